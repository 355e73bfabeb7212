"""The m/z tolerance, and pairs of peaks that lie within it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from specalign._base.arrays import BoolArray, FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign._base.stored import Record

# A structured array of peaks or features, with the fields mz, time and height among others.
Table: TypeAlias = NDArray[Any]

PPM = 1e-6


@dataclass(frozen=True, eq=False)
class Tolerance(Record):
    """How far two readings of one m/z may differ: `size` in `unit`, which is "ppm" or "Th"."""

    size: float
    unit: str

    @classmethod
    def typical(cls, tolerances: Sequence[Self]) -> Self:
        """Return the median of the tolerances in the commoner unit."""
        units = [tolerance.unit for tolerance in tolerances]
        unit = max(("Th", "ppm"), key=units.count)
        return cls(float(np.median([one.size for one in tolerances if one.unit == unit])), unit)

    def at(self, mz: FloatArray) -> FloatArray:
        """Return the tolerance in Th at each m/z."""
        return self.size * PPM * mz if self.unit == "ppm" else np.full(np.shape(mz), self.size)

    def scaled(self, mz: FloatArray) -> FloatArray:
        """Return m/z on an axis whose unit is the tolerance."""
        return np.log(mz) / (self.size * PPM) if self.unit == "ppm" else mz / self.size


def pairs_within(
    wanted: FloatArray, mz: FloatArray, reach: FloatArray
) -> tuple[IntArray, IntArray]:
    """Return every (i, j) for which the rising `mz[j]` is within `reach[i]` of `wanted[i]`."""
    firsts = np.searchsorted(mz, wanted - reach)
    counts = np.searchsorted(mz, wanted + reach, side="right") - firsts
    i = np.repeat(np.arange(len(wanted)), counts)
    return i, np.arange(len(i)) + (firsts - np.cumsum(counts) + counts)[i]


def one_to_one(i: IntArray, j: IntArray, costs: FloatArray) -> IntArray:
    """Return the rising indices of the pairs that are chosen, cheapest first, with no end twice."""
    order = np.argsort(costs, kind="stable")
    return np.sort(order[first_claims(frozen(i[order], np.int64), frozen(j[order], np.int64))])


@kernel
def first_claims(i: IntArray, j: IntArray) -> BoolArray:
    """Mark the pairs that share no end with an earlier marked pair."""
    size = 0
    for pair in range(len(i)):
        size = max(size, i[pair] + 1, j[pair] + 1)
    taken, chosen = np.zeros((2, size), dtype=np.bool_), np.zeros(len(i), dtype=np.bool_)
    for pair in range(len(i)):
        if not (taken[0, i[pair]] or taken[1, j[pair]]):
            taken[0, i[pair]] = taken[1, j[pair]] = chosen[pair] = True
    return chosen


def row_medians(values: FloatArray) -> FloatArray:
    """Return the median of each row's numbers, or NaN, at a fraction of `np.nanmedian`'s cost."""
    ordered, counts = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
