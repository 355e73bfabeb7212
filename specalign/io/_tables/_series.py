"""Whether a row or a column of numbers looks like an axis."""

from itertools import pairwise

import numpy as np

from specalign._base.arrays import FloatArray, IntArray

# Fewer values than this may lie in even steps by chance.
CONVINCING = 8
# The share of their range that two axes of one instrument have in common, at least.
_TWIN_OVERLAP = 0.8
# The products nm cm-1, um cm-1 and nm eV.
_RECIPROCAL_UNITS = (1e7, 1e4, 1239.842)
# The share of its range by which rounding may move an axis.
_ROUNDED = 0.005
_ROWS_TRIED = 100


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


def present(values: FloatArray) -> FloatArray:
    """Return the values that are not missing."""
    blank = np.isnan(values)
    return values[~blank] if blank.any() else values


def find_sweeps(positions: FloatArray) -> list[IntArray]:
    """Return the rows of each pass along the axis; none if the column is nothing like an axis."""
    earlier, later = positions[:-1], positions[1:]
    if len(later) and ((later > earlier).all() or (later < earlier).all()):
        return [np.arange(len(positions))]
    rows = np.flatnonzero(~np.isnan(positions))
    values = positions[rows]
    if len(values) < 2:
        return []
    # Sorted by position, as by pandas.melt: each value stands once for every spectrum.
    repeats = int((values != values[0]).argmax())
    if repeats > 1 and len(values) % repeats == 0:
        grid = values.reshape(-1, repeats)
        if (grid == grid[:, :1]).all() and is_monotonic(grid[:, 0]):
            return list(rows.reshape(-1, repeats).T)
    rising, falling = values[1:] > values[:-1], values[1:] < values[:-1]
    turns = np.flatnonzero(falling if rising.sum() >= falling.sum() else rising) + 1
    edges = [0, *turns.tolist(), len(values)]
    if 3 * len(turns) >= len(values) or 2 * (rising | falling).sum() < len(values):
        return []
    return [rows[start:stop] for start, stop in pairwise(edges)]


def runs_along_axis(positions: FloatArray) -> bool:
    """Return whether a column passes along an axis once, or along much the same one again."""
    sweeps = find_sweeps(positions)
    if len(sweeps) < 2:
        return bool(sweeps)
    if is_interleaved(sweeps) or not all(is_monotonic(positions[rows]) for rows in sweeps):
        return False
    long = min(map(len, sweeps)) >= CONVINCING and is_regular(positions[sweeps[0]])
    return long or all(np.array_equal(positions[rows], positions[sweeps[0]]) for rows in sweeps)


def is_interleaved(sweeps: list[IntArray]) -> bool:
    """Return whether passes along an axis take turns, and do not follow each other."""
    return bool(sweeps[1][0] < sweeps[0][-1])


def is_twin(axis: FloatArray, other: FloatArray) -> bool:
    """Return whether `other` is an axis too, over much the same range."""
    if not (len(other) >= CONVINCING and is_regular(other) and len(axis)):
        return False
    overlap = min(axis.max(), other.max()) / 2 - max(axis.min(), other.min()) / 2
    return bool(overlap > _TWIN_OVERLAP * max(np.ptp(axis / 2), np.ptp(other / 2)))


def is_conversion(axis: FloatArray, other: FloatArray) -> bool:
    """Return whether `other` is `axis` as a wavelength, wavenumber, energy or Raman shift."""
    both = np.isfinite(axis) & np.isfinite(other)
    if both.sum() < CONVINCING or not is_regular(other[both]):
        return False
    # A Raman shift is counted from the laser's line, either way, so only differences are compared.
    return any(
        np.ptp(energy + sign * product / wavelength) < _ROUNDED * np.ptp(energy)
        for wavelength, energy in ((axis[both], other[both]), (other[both], axis[both]))
        for product in _RECIPROCAL_UNITS
        for sign in (-1, 1)
        if wavelength.min() > 0
    )


def is_smooth(rows: FloatArray) -> bool:
    """Return whether neighbours in a row are more alike than in a shuffled one, as in a spectrum.

    This is von Neumann's ratio, which is about 1 for values in no order.
    """
    if rows.shape[1] < CONVINCING:
        return False
    rows = np.nan_to_num(rows[:: len(rows) // _ROWS_TRIED + 1], posinf=0, neginf=0)
    steps, variances = np.mean(np.diff(rows) ** 2, axis=1), rows.var(axis=1)
    return bool(np.mean(steps < variances) > 0.5)
