"""Learning the vocabulary: the features of the training runs, and the landmarks to align to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.stored import Record
from specalign.vectorizer._drift import Drift, Search, find_drift, tallest
from specalign.vectorizer._grouping import Scatter, group_peaks, of_members
from specalign.vectorizer._isotopes import link_isotopes
from specalign.vectorizer._pairs import PPM, Table, Tolerance
from specalign.vectorizer._peaks import RunPeaks

# As a share of a run's length: the drift that "auto" allows.
_AUTO_SHIFT = 0.2
# A landmark has a peak in this share of the runs.
_COMMON = 1 / 3
# The run with most peaks may be an odd one, so this many are tried as the first reference.
_REFERENCES_TRIED = 3
# The m/z scatter is this many upper quartiles of the errors, and at least this share of the
# tolerance. A quarter of it is the radius of the first grouping.
_QUARTILES_IN_MZ, _LEAST_MZ_SCATTER = 10.0, 0.05
_LANDMARK = np.dtype([(name, "f8") for name in ("mz", "time", "height")])
COLUMN = np.dtype(
    [(name, "f8") for name in ("mz", "time", "time_min", "time_max", "height")]
    + [(name, "i8") for name in ("n_runs", "envelope", "isotope", "charge")]
)


@dataclass(frozen=True, eq=False)
class Vocabulary(Record):
    """What `transform` needs.

    `features` are all that were found, since one without a column still bounds its neighbours.
    `columns` gives the column that each adds to, or -1, and `leaders` the feature that describes
    each column. `least_agreement` and `n_pairs` are medians of the training runs' drifts.
    """

    features: Table
    columns: IntArray
    leaders: IntArray
    landmarks: Table
    search: Search
    scatter: Scatter
    least_agreement: float
    n_pairs: float

    def by_column(self, values: FloatArray) -> FloatArray:
        """Add up a value of each feature into the columns."""
        return np.bincount(self.columns + 1, values, len(self.leaders) + 1)[1:].astype(float)


@dataclass(frozen=True)
class Request:
    """The estimator's checked parameters. A `max_shift` of None is "auto"."""

    min_runs: int
    max_features: int | None
    max_shift: float | None
    sums_isotopes: bool


def learn_vocabulary(
    given: Sequence[RunPeaks], request: Request
) -> tuple[Vocabulary, Table, list[Drift]]:
    """Return the vocabulary, a description of its columns, and the drift of each given run."""
    # From here on the order is one of value, so that the user's decides nothing.
    order = sorted(
        (index for index, run in enumerate(given) if len(run.table)),
        key=lambda index: (
            -len(given[index].table),
            given[index].table["time"].tobytes(),
            given[index].table.tobytes(),
        ),
    )
    if not (runs := [given[index] for index in order]):
        raise ValueError(
            "No run holds a chromatographic peak. The columns must be m/z, time and intensity; "
            "fit a TraceSegmenter to one run, and look at it with TraceMapDisplay."
        )
    search = _search_of(runs, request.max_shift)
    landmarks, scatter = _landmarks(runs, search)
    search = replace(search, time_tolerance=scatter.time)
    drifts = [find_drift(run.table, landmarks, search) for run in runs]
    min_runs = min(request.min_runs, len(runs))
    peaks, features, members = _group(runs, drifts, search, scatter, min_runs)
    if not len(features):
        raise ValueError(
            f"No clear peak was found in {min_runs} of the runs. Lower min_runs, or raise "
            "max_shift; all runs must come from one method, and give their times in one unit."
        )
    times, heights = (of_members(peaks[name], members) for name in ("time", "height"))
    described = _describe(features, *link_isotopes(features, times, heights, search.tolerance))
    columns, leaders = _choose_columns(described, request)
    aligned = [(drift.least_agreement, len(drift.pair_times)) for drift in drifts if drift.found]
    agreement, n_pairs = np.median(aligned or [(0, 0)], axis=0).tolist()
    vocabulary = Vocabulary(
        features, columns, leaders, landmarks, search, scatter, agreement, n_pairs
    )
    drift_of = dict(zip(order, drifts, strict=True))
    return vocabulary, described[leaders], [drift_of.get(k, Drift()) for k in range(len(given))]


def _search_of(runs: Sequence[RunPeaks], max_shift: float | None) -> Search:
    width, length = np.median([(run.width, np.ptp(run.extent[1])) for run in runs], axis=0).tolist()
    tolerance = Tolerance.typical([run.tolerance for run in runs])
    return Search(tolerance, width, width, max_shift or _AUTO_SHIFT * length, max_shift != 0)


def _landmarks(runs: Sequence[RunPeaks], search: Search) -> tuple[Table, Scatter]:
    """Align the runs to one of them, and return their common features on their mean axes.

    The scatter is measured here too: later, each run is compared with medians that it is part of.
    """
    attempts = []
    for reference in runs[:_REFERENCES_TRIED]:
        peaks = tallest(reference.table)
        drifts = [
            Drift() if run is reference else find_drift(run.table, peaks, search) for run in runs
        ]
        attempts.append((sum(drift.found for drift in drifts), peaks, drifts))
        if 2 * attempts[-1][0] >= len(runs) - 1:
            break
    n_aligned, peaks, drifts = max(attempts, key=lambda attempt: attempt[0])
    scatter = _scatter(drifts, search)
    if n_aligned:
        min_runs = max(round(_COMMON * (n_aligned + 1)), 2)
        common = _group(runs, drifts, search, scatter, min_runs)[1]
        peaks = tallest(common) if len(common) else peaks
    # Drifts that were not found are zero, as is the reference's own.
    shifts = sum(drift.to_run(peaks["time"]) - peaks["time"] for drift in drifts)
    landmarks = np.empty(len(peaks), _LANDMARK)
    landmarks["mz"] = peaks["mz"] * (1 + PPM * sum(d.mz_shift for d in drifts) / (n_aligned + 1))
    landmarks["time"] = peaks["time"] + shifts / (n_aligned + 1)
    landmarks["height"] = peaks["height"]
    return landmarks, scatter


def _scatter(drifts: Sequence[Drift], search: Search) -> Scatter:
    found = [(d.spread, np.quantile(np.abs(d.mz_errors), 0.75)) for d in drifts if d.found]
    time, mz = np.median(found or [(0, 1)], axis=0).tolist()
    time /= 2**0.5  # the spread is that between two peaks, and a feature lies in their middle
    return Scatter(max(time, search.width), min(max(_QUARTILES_IN_MZ * mz, _LEAST_MZ_SCATTER), 1))


def _group(
    runs: Sequence[RunPeaks],
    drifts: Sequence[Drift],
    search: Search,
    scatter: Scatter,
    min_runs: int,
) -> tuple[Table, Table, IntArray]:
    """Return the aligned peaks of all runs, their features, and each feature's peaks."""
    tables = [drift.corrected(run.table) for run, drift in zip(runs, drifts, strict=True)]
    peaks, numbers = np.concatenate(tables), np.repeat(range(len(runs)), list(map(len, tables)))
    gains = np.array([drift.gain for drift in drifts])
    limits = np.array([run.detection_limit for run in runs])
    return peaks, *group_peaks(peaks, numbers, gains, limits, search.tolerance, scatter, min_runs)


def _describe(features: Table, envelopes: IntArray, isotopes: IntArray, charges: IntArray) -> Table:
    described = np.empty(len(features), COLUMN)
    for name in ("mz", "time", "height", "n_runs"):
        described[name] = features[name]
    described["time_min"] = features["time"] - features["before"]
    described["time_max"] = features["time"] + features["after"]
    described["envelope"], described["isotope"], described["charge"] = envelopes, isotopes, charges
    return described


def _choose_columns(features: Table, request: Request) -> tuple[IntArray, IntArray]:
    """Return the column of each feature, or -1, and the feature that describes each column."""
    groups = features["envelope"] if request.sums_isotopes else np.arange(len(features))
    leaders = np.unique(groups, return_index=True)[1]
    strengths = np.bincount(groups, features["height"] * features["n_runs"])
    kept = np.sort(np.argsort(-strengths, kind="stable")[: request.max_features])
    columns = np.full(len(leaders), -1)
    columns[kept] = np.arange(len(kept))
    return columns[groups], leaders[kept]
