"""What lies beneath the signal: a row's offset, its noise, and the `noise` parameter."""

from typing import Any, TypeAlias

import numpy as np

from specalign._base.arrays import FloatArray, frozen
from specalign._base.axis import Axis
from specalign._base.noise import NOISE_BLOCK, noise_levels
from specalign._base.parameters import check_array_of_numbers, check_number, is_option, refuse
from specalign.normalize._columns import run_means

# None to estimate the noise, a threshold for every row, or the columns that hold no signal.
NoiseRule: TypeAlias = float | list[int] | None

# The share of a spectrum that is taken to lie at or below its offset.
OFFSET_SHARE = 0.1
# Shorter rows are tables of buckets, whose low and quiet parts are signal like the rest.
LEAST_FOR_OFFSET = 512
_LEAST_FOR_NOISE = 32 * NOISE_BLOCK
_OFFSET_RUNS = 256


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


def offset_run(n_values: int) -> int:
    """Return over how many of a row's values `offsets` averages."""
    return max(n_values // _OFFSET_RUNS, 1)


def offsets(values: FloatArray) -> FloatArray:
    """Return the level on which each row rests. Stretches blanked with zeros do not count.

    It is a low quantile of long averages, which noise drags down less than it does single values.
    """
    if values.shape[1] < LEAST_FOR_OFFSET:
        return np.zeros(len(values))
    means = run_means(frozen(values), offset_run(values.shape[1]))
    blank = means == 0
    means[blank] = np.inf
    means.sort()
    ranks = (OFFSET_SHARE * (~blank).sum(axis=1)).astype(np.int64)
    return np.where(blank.all(axis=1), 0, means[np.arange(len(means)), ranks])


def estimate_noise(values: FloatArray, scaled: bool = False) -> FloatArray:
    """Return the standard deviation of each row's noise; `scaled` rows reach about 1 at most."""
    if values.shape[1] < _LEAST_FOR_NOISE:
        return np.zeros(len(values))
    return noise_levels(values, np.ones(len(values)) if scaled else None)
