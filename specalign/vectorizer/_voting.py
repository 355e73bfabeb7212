"""A first drift, by dynamic programming over the votes of candidate pairs.

At unit resolution, and most of all in GC-MS, a landmark has many peaks at its m/z, and the nearest
one is seldom its own. So each landmark shares one vote among its candidates, on a grid of time and
shift. The path that gathers most votes, less a cost for each change of shift, is

    best[t, s] = votes[t, s] + max over r of (best[t - 1, r] - cost |s - r|).
"""

import numpy as np
from scipy.ndimage import convolve1d

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel

# A cell is a peak wide, unless the grid would then have more cells than this on a side.
_MOST_CELLS = 500
# The share of the votes that a path pays for changing its shift by the whole length of the run.
_STIFFNESS = 0.5
# A pair votes for the cells beside its own too, since compounds stray from the curve.
_BLUR = (0.5, 1.0, 0.5)


def voted_shifts(
    landmarks: IntArray, times: FloatArray, shifts: FloatArray, gains: FloatArray, width: float
) -> FloatArray:
    """Return the best path's shift at the time of each pair.

    Each pair has a landmark, that one's time, a shift, and the logarithm of its ratio of heights.
    """
    likeness = np.exp(-np.minimum(np.abs(gains - np.median(gains)), 50))
    votes = likeness / np.bincount(landmarks, likeness)[landmarks]
    length = max(float(np.ptp(times)), float(np.ptp(shifts)), width)
    cell = max(width, length / _MOST_CELLS)
    rows, columns = (np.rint((x - x.min()) / cell).astype(np.intp) for x in (times, shifts))
    grid = np.zeros((rows.max() + 1, columns.max() + 1))
    np.add.at(grid, (rows, columns), votes)
    # A pair is right about as often as its vote says, so the true path gathers their squares.
    cost = _STIFFNESS * float(votes @ votes) * cell / length
    path = best_path(frozen(convolve1d(grid, _BLUR, axis=1, mode="constant")), float(cost))
    return shifts.min() + cell * path[rows]


@kernel
def best_path(votes: FloatArray, cost: float) -> IntArray:
    """Return a column for each row, with most votes less `cost` for each step sideways."""
    n_rows, n_columns = votes.shape
    best, sources = np.zeros(n_columns), np.empty((n_rows, n_columns), dtype=np.int64)
    for row in range(n_rows):
        for column in range(n_columns):
            sources[row, column] = column
        for way in (1, -1):  # one sweep each way finds the best source of every column
            for step in range(1, n_columns):
                column = step if way == 1 else n_columns - 1 - step
                if best[column - way] - cost > best[column]:
                    best[column] = best[column - way] - cost
                    sources[row, column] = sources[row, column - way]
        for column in range(n_columns):
            best[column] += votes[row, column]
    path, column = np.empty(n_rows, dtype=np.int64), int(best.argmax())
    for row in range(n_rows - 1, -1, -1):
        path[row], column = column, sources[row, column]
    return path
