"""Probabilistic quotient normalisation: the median ratio of a row to the reference."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.axis import Axis
from specalign._base.reference import column_medians
from specalign.normalize._background import estimate_noise
from specalign.normalize._columns import bucket_means, has_signal, log_medians, take_columns
from specalign.normalize._training import Training

# In standard deviations of the noise.
_DEEPEST_DIP = 5
_PLOTTED_BINS = 100


@dataclass(frozen=True)
class Quotients:
    """Buckets of the included columns, and the reference's level in them."""

    included: BoolArray
    starts: IntArray
    # NaN for a bucket that does not count.
    log_reference: FloatArray

    @classmethod
    def learn(
        cls, reference: FloatArray, axis: Axis, included: BoolArray, bucket_width: float | None
    ) -> Self:
        """Lay out the buckets. Without a width, each column is one and all positive ones count."""
        columns = np.flatnonzero(included)
        starts = np.arange(len(columns))
        if bucket_width is not None:
            distances = np.abs(axis.values[columns] - axis.values[columns[0]])
            # The nudge keeps a column that lies on an edge, but for rounding, in the later bucket.
            with np.errstate(over="ignore"):
                buckets = np.floor(distances / bucket_width + 1e-9).clip(max=2**62)
            starts = np.flatnonzero(np.diff(buckets, prepend=-1))
        logs = _positive_logs(bucket_means(reference[None, included], starts))
        if bucket_width is not None:
            logs[logs < log_medians(logs)] = np.nan
        return cls(included, starts, logs[0])

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild the model from `dataclasses.asdict` of it."""
        return cls(**state)

    @property
    def cost(self) -> int:
        """The least work that a row takes, as a number of columns."""
        return 1

    def log_factors(self, block: FloatArray, thresholds: FloatArray | None = None) -> FloatArray:
        """Return log2 of each row's factor; NaN if it has nothing to match."""
        values = take_columns(block, self.included)
        levels = bucket_means(values, self.starts)
        # Noise that dips below zero counts as low; leaving it out would flatter every dilute row.
        dips = (levels < 0) & (levels / _DEEPEST_DIP > -estimate_noise(levels)[:, None])
        quotients = _positive_logs(levels)
        quotients[dips] = -np.inf
        quotients -= self.log_reference
        return np.where(has_signal(values), log_medians(quotients), np.nan)

    def row_histogram(self, row: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """Return the counts, log2 edges and log2 floor of a block of one row."""
        logs = _positive_logs(bucket_means(take_columns(row, self.included), self.starts))[0]
        logs = logs[~np.isnan(logs + self.log_reference)]
        counts, edges = np.histogram(logs, min(_PLOTTED_BINS, int(2 * len(logs) ** 0.5)))
        return counts.astype(np.float64), edges, -np.inf


def median_spectrum(training: Training, included: BoolArray) -> FloatArray:
    """Return the median of the rows that have signal, each scaled to a mean size of 1."""

    def sizes_of(block: FloatArray, _: FloatArray | None) -> FloatArray:
        values = take_columns(block, included)
        shares = np.abs(values, dtype=np.float64) / values.shape[1]
        return shares.sum(axis=1) * has_signal(values)

    sizes = np.concatenate(training.map(sizes_of))
    usable = sizes > 0
    if not usable.any():
        return np.zeros(len(included))
    return column_medians(training.X, usable, divisors=sizes[usable], n_jobs=training.n_jobs)


def _positive_logs(values: FloatArray) -> FloatArray:
    """Overwrite `values` with their log2, or with NaN where they have none."""
    values[values <= 0] = np.nan
    return np.log2(values, out=values)
