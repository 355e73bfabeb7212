"""Probabilistic quotient normalisation: the median ratio of a row to the reference."""

from dataclasses import dataclass
from threading import Lock
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.axis import Axis
from specalign._base.buckets import lay_out_buckets
from specalign._base.stored import Record
from specalign.normalize._background import estimate_noise
from specalign.normalize._columns import bucket_means, has_signal, log_medians, take_columns
from specalign.normalize._extent import Extent
from specalign.normalize._training import Training

# In standard deviations of the noise.
_DEEPEST_DIP = 5
_PLOTTED_BINS = 100


@dataclass(frozen=True, eq=False)
class Quotients(Record):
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
        starts: IntArray = np.arange(np.count_nonzero(included))
        if bucket_width is not None:
            # Empty ends would let buckets of mere baseline into the stronger half.
            included = Extent.of_spectrum(reference, included).columns
            # Mirrored, a falling axis too puts a column on an edge into the later bucket.
            rising = Axis(-axis.values) if axis.falling else axis
            starts = lay_out_buckets(rising, included, bucket_width)[0]
        logs = _positive_logs(bucket_means(reference[None, included], starts))
        if bucket_width is not None:
            logs[logs < log_medians(logs)] = np.nan
        return cls(included, starts, logs[0])

    @property
    def cost(self) -> int:
        """The least work that a row takes, as a number of columns."""
        return 1

    @property
    def ignores_offset(self) -> bool:
        """Whether adding a constant to a row leaves its factor alone."""
        return False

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


def survey(training: Training, included: BoolArray) -> tuple[FloatArray, IntArray]:
    """Return each row's mean size, or 0 if it has no signal, and how many rows lack each column."""

    def survey_block(block: FloatArray, _: FloatArray | None) -> FloatArray:
        values = take_columns(block, included)
        shares = np.abs(values, dtype=np.float64) / values.shape[1]
        missing, usable = np.isnan(shares), has_signal(values)
        shares[missing] = 0
        with lock:
            n_missing[included] += missing[usable].sum(axis=0)
        return shares.sum(axis=1) * usable

    n_missing, lock = np.zeros(len(included), dtype=np.int64), Lock()
    return np.concatenate(training.map(survey_block)), n_missing


def most_complete(n_missing: IntArray, included: BoolArray) -> BoolArray:
    """Return the included columns that are missing least often: a third of them, or more.

    Near its detection limit, a feature shows in a dilute row only when it happens to be high.
    """
    return included & (n_missing <= np.quantile(n_missing[included], 1 / 3, method="higher"))


def _positive_logs(values: FloatArray) -> FloatArray:
    """Overwrite `values` with their log2, or with NaN where they have none."""
    values[values <= 0] = np.nan
    return np.log2(values, out=values)
