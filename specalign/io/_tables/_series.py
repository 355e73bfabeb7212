"""Whether a row or a column of numbers looks like an axis."""

import numpy as np

from specalign._base.arrays import FloatArray

# Fewer values than this may lie in even steps by chance.
CONVINCING = 8


def is_monotonic(values: FloatArray) -> bool:
    """Return whether finite values run one way. Rounding may have made some neighbours equal."""
    if len(values) < 2 or not np.isfinite(values).all():
        return False
    rising, falling = (values[1:] > values[:-1]).sum(), (values[1:] < values[:-1]).sum()
    return bool(min(rising, falling) == 0 and 2 * max(rising, falling) >= len(values))


def is_regular(values: FloatArray) -> bool:
    """Return whether values run one way in steps that hardly change, as those of an axis do."""
    if len(values) < 3 or not is_monotonic(values):
        return False
    steps = np.abs(np.diff(values / 8))
    alike = np.minimum(steps[1:], steps[:-1]) * 2.1 >= np.maximum(steps[1:], steps[:-1])
    return bool(alike[0] and alike.mean() > 0.9)


def is_nearly_monotonic(values: FloatArray) -> bool:
    """Return whether values run one way but for a few steps, as where two detectors overlap."""
    rising, falling = (values[1:] > values[:-1]).sum(), (values[1:] < values[:-1]).sum()
    return bool(np.isfinite(values).all() and max(rising, falling) > 0.9 * len(values))


def starts_with_a_leap(values: FloatArray) -> bool:
    """Return whether the first value lies far from an axis that the others form."""
    if not is_regular(values[1:20]):
        return False
    first_step, second_step = np.abs(np.diff(values[:3] / 2))
    return bool(first_step / 10 > second_step > 0)


def is_counting(values: FloatArray) -> bool:
    """Return whether values are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1))
