"""What lies beneath the signal: a row's offset, its noise, and the `noise` parameter."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.axis import Axis
from specalign._base.noise import NOISE_BLOCK, noise_levels
from specalign._base.parameters import check_array_of_numbers, check_number, is_option, refuse
from specalign._base.rows import spaced_indices
from specalign._base.stored import Record
from specalign.normalize._columns import run_means

# None to estimate the noise, a threshold for every row, or the columns that hold no signal.
NoiseRule: TypeAlias = float | list[int] | None

# Shorter rows are tables of buckets, whose low and quiet parts are signal like the rest.
LEAST_FOR_OFFSET = 512
LEAST_FOR_NOISE = 32 * NOISE_BLOCK


def check_noise(noise: Any, axis: Axis) -> NoiseRule:
    """Check the `noise` parameter."""
    if is_option(noise, "auto"):
        return None
    forms = (
        "'auto', a threshold or one (start, stop) range that holds no signal; thresholds for each "
        "row go to the call, as in fit_transform(X, noise=thresholds)"
    )
    values = check_array_of_numbers("noise", noise, forms)
    if isinstance(noise, str | bool) or values.shape not in ((), (2,), (1, 2)):
        refuse("noise", noise, forms)
    if values.ndim == 0:
        return check_number("noise", float(values), at_least=0)
    start, stop = axis.column_ranges("noise", noise)[0].tolist()
    if stop - start < 2:
        refuse("noise", noise, "a range of at least 2 columns")
    return [start, stop]


def check_thresholds(noise: Any, n_rows: int) -> FloatArray | None:
    """Check the `noise` argument of a call."""
    if noise is None:
        return None
    thresholds = check_array_of_numbers("noise", noise, "one threshold per row")
    if thresholds.shape != (n_rows,):
        found = f"{thresholds.size} values" if thresholds.ndim == 1 else f"shape {thresholds.shape}"
        raise ValueError(
            f"noise has {found} but X has {n_rows} rows; pass one threshold per row, or set the "
            "estimator's noise parameter to give all rows the same."
        )
    return thresholds


@dataclass(frozen=True, eq=False)
class Offset(Record):
    """The level on which a row rests: the mean of a band of low quantiles of long averages.

    Noise drags long averages down less than it does single values.
    """

    n_runs: int
    low: float
    high: float

    def run(self, n_values: int) -> int:
        """Return over how many of a row's values each average goes."""
        return max(n_values // self.n_runs, 1)

    def of(self, values: FloatArray) -> FloatArray:
        """Return the offset of each row. Stretches blanked with zeros do not count."""
        if values.shape[1] < LEAST_FOR_OFFSET:
            return np.zeros(len(values))
        means = run_means(frozen(values), self.run(values.shape[1]))
        blank = means == 0
        means[blank] = np.inf
        means.sort()
        ranks, n_filled = np.arange(means.shape[1]), (~blank).sum(axis=1, keepdims=True)
        band = (ranks >= np.floor(self.low * n_filled)) & (ranks <= self.high * n_filled)
        return np.where(n_filled[:, 0] > 0, means.mean(axis=1, where=band), 0)


# Under the noise itself, for a threshold.
LOWEST_TENTH = Offset(256, 0.1, 0.1)
# Steadier under noise. The weak signal that it takes in dilutes with the rest, so does no harm.
LOWEST_QUARTER = Offset(128, 0.02, 0.25)


def probe_columns(included: BoolArray) -> IntArray | None:
    """Return evenly spaced blocks of the included columns, just enough to estimate the noise."""
    columns = np.flatnonzero(included)
    if len(columns) < 2 * LEAST_FOR_NOISE:
        return None
    starts = spaced_indices(len(columns) - NOISE_BLOCK + 1, LEAST_FOR_NOISE // NOISE_BLOCK)
    return columns[starts[:, None] + np.arange(NOISE_BLOCK)].ravel()


def estimate_noise(values: FloatArray, scaled: bool = False) -> FloatArray:
    """Return the standard deviation of each row's noise; `scaled` rows reach about 1 at most."""
    if values.shape[1] < LEAST_FOR_NOISE:
        return np.zeros(len(values))
    return noise_levels(values, np.ones(len(values)) if scaled else None)
