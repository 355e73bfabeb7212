"""The adaptive method, step by step."""

from dataclasses import dataclass, replace

import numpy as np

from specalign._base.arrays import IntArray
from specalign._base.blocks import run_blocks
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ, TIME
from specalign.traces._evidence import Pieces, convincing, weigh_pieces
from specalign.traces._noise_model import TOLERANCE_IN_ERRORS, NoiseModel
from specalign.traces._profile import centroid, is_profile
from specalign.traces._scans import Scans
from specalign.traces._series import in_series
from specalign.traces._splitting import split_chains, typical_width
from specalign.traces._strips import Strip, cut_strips
from specalign.traces._tracing import Chains, follow_chains

# The size of the smallest trace. A GC peak may stand above the noise for only three scans.
_FEWEST_POINTS, _FEWEST_AT_UNIT_RESOLUTION = 5, 3


@dataclass(frozen=True)
class AdaptiveOptions:
    """Checked parameters. A tolerance of None is learnt."""

    mz_tolerance: float | None
    mz_unit: str
    max_gap: int
    split_peaks: bool
    valley_ratio: float
    min_evidence: float
    min_points: int = _FEWEST_POINTS


def one_point_per_ion(scans: Scans, centroided: bool | None) -> tuple[Scans, bool]:
    """Return scans in which an ion is one positive point and consecutive scans see the same ions.

    Also return whether the run was centroided already, which None leaves to be found out.
    """
    ions = replace(scans, places=None).positive()
    if centroided is None:
        centroided = not is_profile(ions)
    if not centroided:
        ions = centroid(ions)
    return in_series(ions), centroided


def fewest_points(model: NoiseModel) -> int:
    """Return the `min_points` that "auto" stands for."""
    return _FEWEST_AT_UNIT_RESOLUTION if model.is_unit_resolution else _FEWEST_POINTS


def segment_adaptively(
    ions: Scans, model: NoiseModel, options: AdaptiveOptions, n_jobs: int | None, verbose: int
) -> IntArray:
    """Return a trace for each point, or -1, numbered in no particular order."""
    labels = np.full(len(ions.points), -1, dtype=np.int64)
    if not len(labels):
        return labels
    if options.mz_tolerance is not None:
        model = model.with_tolerance(options.mz_tolerance, options.mz_unit)

    def follow(strip: Strip) -> Chains:
        return follow_chains(ions, strip, model, options.max_gap, options.min_points)

    strips = cut_strips(ions, _usual_reach(ions, model), only_gaps=False)
    chains = run_blocks(follow, strips, n_jobs=n_jobs, verbose=verbose, label="TraceSegmenter")
    width = typical_width(chains)

    def weigh(part: Chains) -> Pieces:
        bounds = part.bounds
        if options.split_peaks:
            bounds = split_chains(part, model, width, options.valley_ratio, options.min_points)
        return weigh_pieces(part, bounds, model, trim=options.min_evidence > 0)

    pieces = run_blocks(weigh, chains, n_jobs=n_jobs, verbose=verbose, label="TraceSegmenter")
    chosen = convincing(
        pieces, options.min_points, options.min_evidence, width, model.is_unit_resolution
    )
    first_labels = np.cumsum([0] + [kept.sum() for kept in chosen])

    def paint(strip: int) -> None:
        firsts, stops = pieces[strip].firsts[chosen[strip]], pieces[strip].stops[chosen[strip]]
        paint_pieces(labels, chains[strip].rows, firsts, stops, first_labels[strip])

    run_blocks(paint, range(len(strips)), n_jobs=n_jobs)
    return labels


def _usual_reach(ions: Scans, model: NoiseModel) -> float:
    """Return the width in Th of the band that holds a trace of weak points."""
    points = ions.points[ions.sample()[0]]
    variances = model.variances(points[:, MZ], points[:, TIME], model.levels(points[:, INTENSITY]))
    return (
        2 * TOLERANCE_IN_ERRORS * float(np.quantile(np.sqrt(variances) * points[:, MZ], 0.9)) / 1e6
    )


@kernel
def paint_pieces(
    labels: IntArray, rows: IntArray, firsts: IntArray, stops: IntArray, first_label: int
) -> None:
    """Give the rows of each piece the next label."""
    for piece in range(len(firsts)):
        for index in range(firsts[piece], stops[piece]):
            labels[rows[index]] = first_label + piece
