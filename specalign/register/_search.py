"""Where to look for each reference peak."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.axis import Axis
from specalign._base.parameters import check_array_of_numbers, check_number, is_option, refuse
from specalign._base.stored import Record

_MOST_VALUES_PER_ROW = 2**23


def check_peaks(peaks: Any, axis: Axis) -> FloatArray:
    """Return the `peaks` parameter as an array, if they are distinct and on the axis."""
    rule = "a list of peak positions in the units of x_axis, or None to have them found"
    positions = np.atleast_1d(check_array_of_numbers("peaks", peaks, rule))
    if positions.ndim != 1 or not len(positions):
        refuse("peaks", peaks, rule)
    ends = np.sort(axis.values[axis.stretches() - np.array([0, 1])])
    for position in positions:
        if not ((ends[:, 0] <= position) & (position <= ends[:, 1])).any():
            if ends.min() < position < ends.max():
                cause = "lies in a region cut out of x_axis; drop it"
            elif axis.given:
                cause = f"is off the axis: x_axis runs from {axis.values[0]:g} to "
                cause += f"{axis.values[-1]:g}; give positions in its units, or drop this one"
            else:
                cause = "is off the axis: without x_axis, positions are column numbers from 0 to "
                cause += f"{len(axis.values) - 1}; pass x_axis to give them in axis units"
            raise ValueError(f"peaks holds {position:g}, which {cause}.")
    distinct, counts = np.unique(positions, return_counts=True)
    if counts.max() > 1:
        raise ValueError(
            f"peaks holds {distinct[counts.argmax()]:g} more than once; drop the duplicate."
        )
    return positions


def check_max_shift(max_shift: Any, n_peaks: int | None) -> FloatArray | None:
    """Return the limit of each peak, one for all if they are yet to be found, or None if auto."""
    if is_option(max_shift, "auto"):
        return None
    several = f"one for each of the {n_peaks} peaks"
    if not (isinstance(max_shift, list | tuple) or np.ndim(max_shift)):
        otherwise = f"'auto', or {several}" if n_peaks else "'auto'"
        limit = check_number(
            "max_shift", max_shift, at_least=0, allow_infinity=True, otherwise=otherwise
        )
        return np.full(n_peaks or 1, limit)
    if not n_peaks:
        refuse("max_shift", max_shift, "a single number, or list the peaks that the limits are for")
    rule = f"a number of at least 0, or {several}"
    limits = check_array_of_numbers("max_shift", max_shift, rule)
    if limits.shape != (n_peaks,) or limits.min() < 0:
        refuse("max_shift", max_shift, rule)
    return limits


@dataclass(frozen=True, eq=False)
class Search(Record):
    """The peaks that `exclude` leaves, in rising order, on the axis `x`, which rises too.

    On a `falling` axis, columns are counted from the end of a row, so that the direction of the
    axis makes no difference to what is found. `bounds` are the half-open columns that a peak's
    search may read, and `places` are the peaks' indices in the user's list. `sign` is -1 if they
    are dips. `rooms` say how many columns from the guide's guess each is looked for.
    """

    x: FloatArray
    falling: bool
    peaks: FloatArray
    limits: FloatArray
    bounds: IntArray
    places: IntArray
    sign: float = 1.0
    rooms: FloatArray | None = None

    @classmethod
    def of_peaks(
        cls, axis: Axis, included: BoolArray, peaks: FloatArray, limits: FloatArray
    ) -> Self:
        """Lay out the search for `peaks`, each within its limit in axis units."""
        x, stretches = axis.values, axis.stretches(included)
        if axis.falling:
            x, stretches = x[::-1], len(x) - stretches[::-1, ::-1]
        places = np.argsort(peaks)
        owners = np.searchsorted(x[stretches[:, 0]], peaks[places], "right") - 1
        inside = (owners >= 0) & (peaks[places] <= x[stretches[owners, 1] - 1])
        places, bounds = places[inside], stretches[owners[inside]]
        limits = np.broadcast_to(limits, peaks.shape)[places]
        limits = np.minimum(limits, x[bounds[:, 1] - 1] - x[bounds[:, 0]])
        return cls(x, axis.falling, peaks[places], limits, bounds, places)

    def take(self, chosen: BoolArray) -> Self:
        """Return the search for some of the peaks."""
        names = ("peaks", "limits", "bounds", "places", *(() if self.rooms is None else ("rooms",)))
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def columns(self, positions: FloatArray) -> FloatArray:
        """Return the fractional column of a position for each peak, kept within its bounds."""
        right = np.minimum(np.maximum(np.searchsorted(self.x, positions), 1), len(self.x) - 1)
        lengths = np.maximum(self.x[right] - self.x[right - 1], np.finfo(np.float64).tiny)
        columns = right - np.clip(self.x[right] - positions, 0, lengths) / lengths
        return np.clip(columns, self.bounds[:, 0], self.bounds[:, 1] - 1)

    @cached_property
    def steps(self) -> FloatArray:
        """The distance between the two columns around each peak."""
        first, stop = self.bounds.T
        right = np.minimum(np.maximum(np.searchsorted(self.x, self.peaks), first + 1), stop - 1)
        return np.where(right > first, self.x[right] - self.x[right - 1], 1.0)

    @cached_property
    def reaches(self) -> IntArray:
        """The most columns that a peak can move within its limit."""
        home = self.columns(self.peaks)
        left, right = (self.columns(self.peaks + sign * self.limits) for sign in (-1, 1))
        return np.ceil(np.maximum(home - left, right - home)).astype(np.int64)


def check_work(values_per_row: int, search: Search) -> int:
    """Return how many values the search of one row touches, unless that is absurd."""
    if values_per_row > _MOST_VALUES_PER_ROW:
        raise ValueError(
            f"Searching {len(search.peaks):,} peaks within max_shift={search.limits.max():g} takes "
            f"{values_per_row:,} values per spectrum, past the limit of {_MOST_VALUES_PER_ROW:,}; "
            "pass fewer peaks, or a smaller max_shift or search_width."
        )
    return values_per_row
