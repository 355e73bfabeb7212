"""How the spectra of many files come onto one axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from specalign._base.arrays import FloatArray
from specalign.io._files import listed
from specalign.io._spectra._block import Block
from specalign.io._spectra._result import Spectra
from specalign.io._tables._names import distinct
from specalign.io._tables._series import is_monotonic

# Axes that differ by less than this share of a step were only rounded differently.
_SAME_AXIS = 0.01


def combine(
    files: Sequence[tuple[str, list[Block]]], resample: bool | FloatArray, cubic: bool
) -> Spectra:
    """Stack the blocks of each named file."""
    blocks = [block for _, found in files for block in found]
    names = _names(files)
    starts = np.cumsum([0] + [len(block.X) for block in blocks]).tolist()
    owners = [name if len(found) == 1 else None for name, found in files for _ in found]
    titles = [owner or names[start] for owner, start in zip(owners, starts, strict=False)]
    x_axis = _choose_axis(blocks, titles, resample)
    rows = [_on_axis(b, x_axis, title, cubic) for b, title in zip(blocks, titles, strict=True)]
    X = rows[0] if len(rows) == 1 else np.concatenate(rows)
    return Spectra(np.ascontiguousarray(X), np.array(x_axis), names, _metadata(blocks))


def _names(files: Sequence[tuple[str, list[Block]]]) -> list[str]:
    """Keep the names that tables give, behind the name of the file if several files share one."""
    given = [[name for block in found for name in block.names] for _, found in files]
    shared = sum(len(set(names) - {""}) for names in given) > len(set().union(*given) - {""})
    result = []
    for (file, _), names in zip(files, given, strict=True):
        for name, numbered in zip(names, distinct([file] * len(names)), strict=True):
            result.append((f"{file}:{name}" if shared else name) if name else numbered)
    return result


def _metadata(blocks: Sequence[Block]) -> dict[str, NDArray[Any]]:
    metadata = {}
    labels = [b.metadata | {k: [v] * len(b.X) for k, v in b.experiment.items()} for b in blocks]
    for title in dict.fromkeys(title for found in labels for title in found):
        values = [
            value
            for block, found in zip(blocks, labels, strict=True)
            for value in found.get(title, [None] * len(block.X))
        ]
        if any(isinstance(value, str) for value in values):
            metadata[title] = np.array(["" if value is None else str(value) for value in values])
        else:
            metadata[title] = np.array([np.nan if value is None else value for value in values])
    return metadata


def _is_same(axis: FloatArray, other: FloatArray) -> bool:
    if axis is other or np.array_equal(axis, other):
        return True
    if len(axis) != len(other) or len(axis) < 2:
        return False
    step = np.median(np.abs(np.diff(axis / 4)))
    return bool(np.abs(axis / 4 - other / 4).max() <= _SAME_AXIS * step)


def on_other_axes(blocks: Sequence[Block]) -> list[int]:
    """Return the indices of the blocks whose axis is not the first one's, either way round."""
    first = blocks[0].x_axis
    return [
        index
        for index, block in enumerate(blocks)
        if not (_is_same(first, block.x_axis) or _is_same(first, block.x_axis[::-1]))
    ]


def _span(axis: FloatArray) -> str:
    return f"{len(axis)} points from {axis[0]:.8g} to {axis[-1]:.8g}"


def _choose_axis(
    blocks: Sequence[Block], titles: list[str], resample: bool | FloatArray
) -> FloatArray:
    first = blocks[0].x_axis
    if not isinstance(resample, bool):
        return resample
    differing = on_other_axes(blocks)
    if not differing:
        return first
    if not resample:
        raise ValueError(
            f"The spectra lie on different axes: {titles[0]!r} has {_span(first)}, but "
            f"{titles[differing[0]]!r} has {_span(blocks[differing[0]].x_axis)}. Those that differ "
            f"from the first are {listed(titles[index] for index in differing)}. Pass "
            "resample=True to interpolate them onto the range that all cover, or pass an axis."
        )
    lows, highs = zip(*((b.x_axis.min(), b.x_axis.max()) for b in blocks), strict=True)
    common = first[(first >= max(lows)) & (first <= min(highs))]
    if len(common) < 2:
        raise ValueError(
            f"The spectra share no range: {titles[np.argmax(lows)]!r} starts at {max(lows):g} and "
            f"{titles[np.argmin(highs)]!r} ends at {min(highs):g}; check that their units agree."
        )
    return common


def _on_axis(block: Block, x_axis: FloatArray, title: str, cubic: bool) -> FloatArray:
    for direction in (1, -1):
        if _is_same(x_axis, block.x_axis[::direction]):
            return block.X[:, ::direction]
    if not is_monotonic(block.x_axis):
        raise ValueError(f"{title!r} cannot be resampled: its axis does not rise or fall steadily.")
    rising = slice(None, None, 1 if block.x_axis[-1] > block.x_axis[0] else -1)
    positions = block.x_axis[rising]
    if x_axis.max() < positions[0] or x_axis.min() > positions[-1]:
        raise ValueError(
            f"{title!r} has {_span(block.x_axis)}, all outside the axis in resample "
            f"({_span(x_axis)}); check that their units agree."
        )
    rows = block.X[:, rising]
    result = np.array([np.interp(x_axis, positions, row, np.nan, np.nan) for row in rows])
    if cubic:
        # A position that rounding has repeated keeps its first value.
        unique, kept = np.unique(positions, return_index=True)
        for row, resampled in zip(rows[:, kept], result, strict=True):
            _refine(unique, row, x_axis, resampled)
    return result


def _refine(positions: FloatArray, row: FloatArray, x_axis: FloatArray, out: FloatArray) -> None:
    """Overwrite `out` with a cubic spline through each stretch that has no missing value."""
    edges = np.flatnonzero(np.diff(np.isfinite(row), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        if stop - start > 2:
            inside = (x_axis >= positions[start]) & (x_axis <= positions[stop - 1])
            out[inside] = CubicSpline(positions[start:stop], row[start:stop])(x_axis[inside])
