"""The best path through each similarity matrix, with affine gap costs."""

from dataclasses import dataclass

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign.chromatograms._constraint import Bands
from specalign.chromatograms._similarity import Matrices
from specalign.chromatograms._sweep import BEST, NEXT_A, A, B, M, sweep

# A byte each.
MOST_CELLS = 1_000_000_000
# Ctrl-C waits for one call.
_CELLS_PER_CALL = 2**24


@dataclass(frozen=True)
class Paths:
    """The path of each pair in a batch."""

    # (pairs, 2, steps): the point of a and of b at each step, or -1 for a gap. A path fills the
    # end of its row, from `starts` on.
    steps: IntArray
    starts: IntArray
    # (pairs, points of a): the point of b that each was matched with, or -1.
    partners: IntArray
    # The step at which the free trailing gap begins.
    stops: IntArray


def require_few_cells(n: float, m: float, name: str, limit: int = MOST_CELLS) -> None:
    """Refuse a matrix that would take too much memory."""
    if n * m > limit:
        raise ValueError(
            f"{name} makes a matrix of {n:,.0f} x {m:,.0f} cells, past the limit of {limit:,}; "
            "cut the traces to a window around the peak or thin them, and check that all times "
            "are in one unit."
        )


def best_paths(
    matrices: Matrices,
    bands: Bands,
    gaps: FloatArray,
    overlap: bool,
    n_points: int,
    tables: FloatArray | None = None,
) -> Paths:
    """Align each pair. `gaps` is (pairs, 2), and `n_points` the padded length of the side a.

    `tables`, of shape (3, n + 1, m + 1), receives M, A and B of the first pair.
    """
    shapes = matrices.shapes
    count, (n, m) = len(shapes), shapes.max(axis=0).tolist()
    gaps = np.hstack([gaps, gaps * (not overlap)])
    rolling = np.full((count, NEXT_A + 1, m + 1), -np.inf)
    rolling[:, M, 0] = rolling[:, BEST, 0] = 0
    rolling[:, B, 1:] = rolling[:, BEST, 1:] = 0 - gaps[:, 2:3] - np.arange(m) * gaps[:, 3:]
    rolling[:, NEXT_A] = rolling[:, BEST] - gaps[:, :1]
    last_columns = np.empty((count, 3, n + 1))
    last_columns[:, :, 0] = rolling[np.arange(count), :3, shapes[:, 1]]
    moves = np.empty((count, n, m), dtype=np.uint8)

    similarity = (matrices.kind, matrices.a, matrices.b, shapes, matrices.strong)
    band = (bands.centres, bands.columns, bands.widths, bands.weights, bands.hard)
    height = max(_CELLS_PER_CALL // max(count * m, 1), 1) if tables is None else 1
    for first in range(0, n, height):
        if tables is not None:
            tables[:, first] = rolling[0, :3]
        sweep(*similarity, *band, gaps, first, first + height, rolling, last_columns, moves)
    if tables is not None:
        tables[:, n] = rolling[0, :3]

    paths = Paths(
        np.full((count, 2, n + m), -1, dtype=np.int64),
        np.empty(count, dtype=np.int64),
        np.full((count, n_points), -1, dtype=np.int64),
        np.empty(count, dtype=np.int64),
    )
    ends = (rolling, last_columns, overlap)
    _trace_back(moves, shapes, *ends, paths.steps, paths.starts, paths.stops, paths.partners)
    return paths


def running_scores(
    matrices: Matrices, bands: Bands, gaps: FloatArray, overlap: bool, paths: Paths
) -> FloatArray:
    """Return the score after each step of the first path."""
    index_a, index_b = paths.steps[0, :, paths.starts[0] :]
    tables = np.where(index_b < 0, A, np.where(index_a < 0, B, M))
    gains = -np.where(np.diff(tables, prepend=M) == 0, gaps[0, 1], gaps[0, 0])
    rows, columns = index_a[tables == M], index_b[tables == M]
    gains[tables == M] = matrices.at(rows, columns) - bands.penalties(rows, columns)
    if overlap:
        gains[np.logical_and.accumulate(tables == tables[0]) & (tables != M)] = 0
        gains[paths.stops[0] - paths.starts[0] :] = 0
    return np.cumsum(gains)


@kernel
def _trace_back(
    moves: IntArray,
    shapes: IntArray,
    last_rows: FloatArray,
    last_columns: FloatArray,
    overlap: bool,
    steps: IntArray,
    starts: IntArray,
    stops: IntArray,
    partners: IntArray,
) -> None:
    """Find where each path ends, and follow the moves from there to the first cell."""
    for pair in range(len(shapes)):
        n, m = shapes[pair, 0], shapes[pair, 1]
        # Down the last column, then along the last row. The last of equal cells wins, and within
        # a cell M goes before A, and A before B.
        best, end_i, end_j, table = -np.inf, n, m, 0
        for place in range(0 if overlap else n + m, n + m + 1):
            i, j = (place, m) if place < n else (n, place - n)
            for candidate in range(B, M - 1, -1):
                score = last_columns[pair, candidate, i] if i < n else last_rows[pair, candidate, j]
                if score >= best:
                    best, end_i, end_j, table = score, i, j, candidate

        i, j, step = n, m, steps.shape[2]
        stops[pair] = step - (n - end_i) - (m - end_j)
        while i > 0 or j > 0:
            step -= 1
            free = step >= stops[pair]
            move = A if i > end_i or j == 0 else B if j > end_j or i == 0 else table
            if move != B:
                i -= 1
                steps[pair, 0, step] = i
            if move != A:
                j -= 1
                steps[pair, 1, step] = j
            if move == M:
                partners[pair, i] = j
            if not free and i > 0 and j > 0:
                bits = moves[pair, i - 1, j - 1] >> 2 * move
                table = A if bits & A else bits & B
        starts[pair] = step
