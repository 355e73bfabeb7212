"""The x axis: one value per column, rising or falling, even or not, perhaps with gaps."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.ndimage import median_filter

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.labels import column_labels
from specalign._base.parameters import check_array_of_numbers, check_ranges, is_option

# An axis saved with few decimals can have steps twice their neighbours'; a gap is well past that.
_GAP_IN_STEPS = 3.5
_STEPS_COMPARED = 9


@dataclass(frozen=True)
class Axis:
    """A checked axis. If none was `given`, `values` are the column numbers."""

    values: FloatArray
    given: bool = True

    @classmethod
    def from_parameter(cls, x_axis: Any, n_columns: int, X: Any = None) -> Self:
        """Check an `x_axis` parameter. `X` is the user's own input, for its column labels."""
        if x_axis is None:
            return cls(np.arange(n_columns, dtype=np.float64), given=False)
        if is_option(x_axis, "columns"):
            x_axis = column_labels(X)
            if x_axis is None:
                raise ValueError(
                    "x_axis='columns' needs a DataFrame whose column labels are all numbers; pass "
                    "the axis values instead. Inside a Pipeline, call "
                    "set_output(transform='pandas') so that the labels reach this step, and give "
                    "them as text, since the steps of other libraries drop numeric ones."
                )
        values = check_array_of_numbers(
            "x_axis", x_axis, "one number per column, 'columns' or None"
        )
        if values.shape != (n_columns,):
            found = f"{values.size} values" if values.ndim == 1 else f"shape {values.shape}"
            raise ValueError(
                f"x_axis has {found} but X has {n_columns} columns; pass one value per column. "
                "If an earlier step crops the spectra, pass the cropped axis."
            )
        directions = np.sign(np.diff(values))
        wrong = np.flatnonzero(directions * (np.sign(directions.sum()) or 1) <= 0)
        if len(wrong):
            column = wrong[0]
            raise ValueError(
                f"x_axis must be strictly monotonic, but it goes from {values[column]:g} to "
                f"{values[column + 1]:g} at column {column + 1}; sort the columns by the axis "
                "and drop repeated values."
            )
        return cls(values)

    @property
    def falling(self) -> bool:
        """Whether the values decrease, as on a ppm axis."""
        return bool(self.values[-1] < self.values[0])

    def steps(self) -> FloatArray:
        """Return the usual distance between columns at each column, which a gap leaves alone."""
        if len(self.values) < 2:
            return np.ones(1)
        distances = np.abs(np.diff(self.values))
        usual = median_filter(distances, _STEPS_COMPARED, mode="mirror")
        distances = np.where(distances > _GAP_IN_STEPS * usual, usual, distances)
        return np.append(distances, distances[-1])

    def column_ranges(self, name: str, ranges: Any) -> IntArray:
        """Turn the (start, stop) pairs of parameter `name` into half-open column ranges.

        On a given axis both ends belong to the range, and they may come in either order.
        Otherwise the pairs are half-open column ranges already.
        """
        pairs = check_ranges(name, ranges)
        columns = np.empty(pairs.shape, dtype=np.int64)
        for index, (start, stop) in enumerate(pairs):
            if self.given:
                inside = (self.values >= min(start, stop)) & (self.values <= max(start, stop))
                rule = f"x_axis runs from {self.values[0]:g} to {self.values[-1]:g}"
                remedy = "give ranges in its units that hold at least one column"
            else:
                inside = (self.values >= start) & (self.values < stop)
                inside &= start >= 0 and stop <= len(self.values) and start % 1 == stop % 1 == 0
                rule = f"without x_axis it must be whole columns within (0, {len(self.values)})"
                remedy = "put start before stop, or pass x_axis to give ranges in axis units"
            if not inside.any():
                raise ValueError(
                    f"{name} holds ({start:g}, {stop:g}), which is off the axis or empty: "
                    f"{rule}; {remedy}."
                )
            columns[index] = np.flatnonzero(inside)[[0, -1]] + [0, 1]
        return columns

    def included(self, exclude: Any) -> BoolArray:
        """Return the mask of the columns that the `exclude` parameter leaves."""
        included = np.ones(len(self.values), dtype=np.bool_)
        if exclude is not None:
            pairs = [pair for pair in check_ranges("exclude", exclude) if not self._in_gap(pair)]
            for start, stop in self.column_ranges("exclude", pairs):
                included[start:stop] = False
        if not included.any():
            raise ValueError(f"exclude={exclude!r} leaves no column; exclude narrower ranges.")
        return included

    def _in_gap(self, pair: FloatArray) -> bool:
        """Return whether a range has been cut out of the axis already."""
        low, high = np.sort(pair)
        sides = self.values < low, self.values > high
        n_before = sides[self.falling].sum()
        return bool((sides[0] | sides[1]).all() and n_before in self.stretches()[1:, 0])

    def stretches(self, included: BoolArray | None = None) -> IntArray:
        """Return the half-open ranges of included columns that no gap in the axis interrupts."""
        if included is None:
            included = np.ones(len(self.values), dtype=np.bool_)
        gaps = np.abs(np.diff(self.values)) > self.steps()[:-1]
        joined = included[:-1] & included[1:] & ~gaps
        starts = np.flatnonzero(included & ~np.append(False, joined))
        stops = np.flatnonzero(included & ~np.append(joined, False)) + 1
        return np.column_stack([starts, stops]).astype(np.int64)
