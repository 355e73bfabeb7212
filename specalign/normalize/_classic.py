"""The method of hmNorm: fixed bins, a threshold per row, and a golden-section search.

The original bins logarithms. Binning the intensities between the antilogarithms of its edges gives
the same counts, and in a sorted row takes one binary search per edge.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, unit_scales
from specalign._base.kernel import kernel
from specalign._base.stored import Record
from specalign.normalize._background import LOWEST_TENTH, NoiseRule, estimate_noise
from specalign.normalize._columns import has_signal, take_columns
from specalign.normalize._training import Training

_GOLDEN = (math.sqrt(5) + 1) / 2
# Enough to exhaust the precision of any allowed bounds, where `tol` might never be met.
_MOST_ROUNDS = 200
_TRIMMED = 0.05
_COLUMNS_PER_EDGE = 200


@dataclass(frozen=True, eq=False)
class Thresholds(Record):
    """Which points of a row count as signal."""

    included: BoolArray
    noise: NoiseRule
    noise_multiple: float

    def signal(self, block: FloatArray, thresholds: FloatArray | None = None) -> FloatArray:
        """Return the included columns, with zeros for all but the points above the threshold."""
        values = take_columns(block, self.included).astype(np.float64)
        if thresholds is None:
            thresholds = self.estimate(block)
        kept = values > np.where(has_signal(values), np.maximum(thresholds, 0), np.inf)[:, None]
        values *= kept
        return values

    def estimate(self, block: FloatArray) -> FloatArray:
        """Return each row's threshold by the `noise` parameter."""
        if isinstance(self.noise, float):
            return np.full(len(block), self.noise)
        seen = block[:, slice(*self.noise)] if self.noise else take_columns(block, self.included)
        scales = unit_scales(np.abs(seen).max(axis=1))
        seen = seen * scales[:, None]
        if self.noise:
            cut = int(_TRIMMED * seen.shape[1])
            level = np.sort(seen)[:, cut : seen.shape[1] - cut].mean(axis=1)
            spread = seen.std(axis=1, ddof=1)
        else:
            level, spread = LOWEST_TENTH.of(seen), estimate_noise(seen, scaled=True)
        with np.errstate(over="ignore"):
            return (level + self.noise_multiple * spread) / scales


@dataclass(frozen=True, eq=False)
class Classic(Record):
    """The bins and the reference counts, and the settings of the search."""

    rule: Thresholds
    # On the multiplier, which is the inverse of the dilution factor.
    bounds: list[float]
    tol: float
    edges: FloatArray
    counts: FloatArray

    @classmethod
    def learn(
        cls,
        rule: Thresholds,
        training: Training,
        reference: str | FloatArray,
        factor_bounds: list[float],
        bin_width: float,
        tol: float,
    ) -> Self:
        """Learn the bins, and count in them the `reference`: a signal, or a rule's spectrum."""
        usable, least, most, shared = _survey(rule, training)
        if isinstance(reference, str):
            spectrum = training.typical(reference, usable.astype(np.float64))
            reference = spectrum[rule.included][shared]
        elif not usable.any():
            least, most = 0.0, float(reference.max())
        low, high = 1 / factor_bounds[1], 1 / factor_bounds[0]
        first, last = (min(end + 1, 1e308) for end in (low * min(least, most), high * most))
        n_edges = math.ceil((math.log2(last) - math.log2(first)) / bin_width)
        edges = np.geomspace(first, last, max(n_edges, 2))
        empty = cls(rule, [low, high], tol, edges, np.zeros(0))
        return replace(empty, counts=empty._count(reference[reference > 0] + 1))

    @property
    def cost(self) -> int:
        """The least work that a row takes, as a number of columns."""
        return _COLUMNS_PER_EDGE * len(self.edges)

    @property
    def ignores_offset(self) -> bool:
        """Whether adding a constant to a row leaves its factor alone."""
        return False

    def log_factors(self, block: FloatArray, thresholds: FloatArray | None = None) -> FloatArray:
        """Return log2 of each row's factor; NaN if it has nothing to match."""
        if not self.counts.any():
            return np.full(len(block), np.nan)
        signal = self.rule.signal(block, thresholds)
        signal.sort()
        low, high = self.bounds
        multipliers = golden_sections(signal, self.edges, self.counts, low, high, self.tol)
        return np.where(signal[:, -1] > 0, -np.log2(multipliers), np.nan)

    def reference_histogram(self, level: float) -> tuple[FloatArray, FloatArray]:
        """Return the counts and log2 edges, given the log factor that stands for 1."""
        return self.counts.copy(), np.log2(self.edges) + level

    def row_histogram(self, row: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """Return the counts, log2 edges and log2 floor of a block of one row."""
        signal = self.rule.signal(row)[0]
        logs = np.log2(signal[signal > 0])
        width = np.log2(self.edges[1] / self.edges[0])
        edges = np.arange(logs.min(), logs.max() + 2 * width, width)
        return np.histogram(logs, edges)[0].astype(np.float64), edges, logs.min()

    def _count(self, values: FloatArray) -> FloatArray:
        return np.diff(np.searchsorted(np.sort(values), self.edges, "right")).astype(np.float64)


def _survey(rule: Thresholds, training: Training) -> tuple[BoolArray, float, float, BoolArray]:
    """Return the rows with signal, its extremes, and the columns that all those rows keep."""
    shared = np.ones(np.count_nonzero(rule.included), dtype=np.bool_)

    def survey(block: FloatArray, thresholds: FloatArray | None) -> FloatArray:
        signal = rule.signal(block, thresholds)
        kept, highest = signal > 0, signal.max(axis=1)
        # Threads only ever write False, so their order does not matter.
        shared[~kept[highest > 0].all(axis=0)] = False
        return np.array([np.where(kept, signal, np.inf).min(axis=1), highest])

    lowest, highest = np.hstack(training.map(survey))
    return highest > 0, float(lowest.min()), float(highest.max()), shared


@kernel
def golden_sections(
    rows: FloatArray, edges: FloatArray, counts: FloatArray, low: float, high: float, tol: float
) -> FloatArray:
    """Return, for each sorted row, the multiplier at which the search for least cost ends."""
    multipliers = np.empty(len(rows))
    for row in range(len(rows)):
        start, stop = low, high
        for _ in range(_MOST_ROUNDS):
            if stop - start <= tol:
                break
            left, right = stop - (stop - start) / _GOLDEN, start + (stop - start) / _GOLDEN
            if mismatch(rows[row], left, edges, counts) < mismatch(rows[row], right, edges, counts):
                stop = right
            else:
                start = left
        multipliers[row] = (start + stop) / 2
    return multipliers


@kernel
def mismatch(row: FloatArray, multiplier: float, edges: FloatArray, counts: FloatArray) -> float:
    """Return the squared difference between `counts` and those of a sorted, multiplied row."""
    cost, passed = 0.0, 0
    for index in range(len(edges)):
        low, high = passed, len(row)
        while low < high:
            middle = (low + high) // 2
            if row[middle] * multiplier <= edges[index]:
                low = middle + 1
            else:
                high = middle
        if index > 0:
            cost += (low - passed - counts[index - 1]) ** 2
        passed = low
    return cost
