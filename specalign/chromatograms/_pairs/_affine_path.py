"""The best path through each similarity matrix, with affine gap costs (Gotoh's recursion).

`affine_align` states the recursion. Each row of similarities is computed, constrained and used in
one sweep, so the kernel for such a row lives here too.

The matrix is never stored. What remains of a cell is one byte, which tells the traceback from
which table a step out of that cell is best taken: two bits each for a step into M, A and B.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.kernel import kernel
from specalign.chromatograms._pairs._constraint import Bands

# How a row follows from the features. With GIVEN, `a` is the matrix itself.
PRODUCT, MASKED_PRODUCT, DOUBLE_ANGLE, DISTANCE, GIVEN = range(5)
# The rolling rows: the three tables, the best of them, and the next row of A.
M, A, B, BEST, NEXT_A = range(5)
EPSILON = 1e-6
# Ctrl-C waits for one call.
_CELLS_PER_CALL = 2**24


@dataclass(frozen=True)
class Matrices:
    """The similarity matrices of a batch of pairs, to be computed a row at a time."""

    kind: int
    # Frozen features of shape (pairs, fragments + 1, points).
    a: FloatArray
    b: FloatArray
    # (pairs, 2): the rows and columns of each matrix.
    shapes: IntArray
    # The dot product from which a cell may be masked.
    strong: FloatArray

    @classmethod
    def of_values(cls, s: FloatArray) -> Self:
        """Describe one matrix that is given in full."""
        values = frozen(s[None])
        return cls(GIVEN, values, values, np.array([s.shape], dtype=np.int64), np.zeros(1))

    def cells(self) -> FloatArray:
        """Return the matrices, each flattened at the start of its row."""
        cells = np.empty((len(self.shapes), max(self.shapes.prod(axis=1).max(), 1)))
        _fill_matrices(self.kind, self.a, self.b, self.shapes, self.strong, cells)
        return cells

    def at(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Return some cells of the first matrix."""
        if self.kind == GIVEN or len(rows) == 0:
            return self.a[0, rows, columns]
        a, b = frozen(self.a[0].T[rows, :, None]), frozen(self.b[0].T[columns, :, None])
        shapes, strong = np.ones((len(rows), 2), dtype=np.int64), self.strong[:1].repeat(len(rows))
        return Matrices(self.kind, a, b, shapes, strong).cells()[:, 0]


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
        _sweep(*similarity, *band, gaps, first, first + height, rolling, last_columns, moves)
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
def _larger(x: float, y: float) -> float:
    """Compile to one instruction, which `max` does not, since it looks out for NaN."""
    return x if x > y else y


@kernel
def _similarity_row(
    kind: int, a: FloatArray, b: FloatArray, pair: int, i: int, strong: float, row: FloatArray
) -> None:
    """Write the similarity of point `i` of `a` to the first `len(row)` points of `b`.

    The last feature is not a fragment: a product of at least `strong` is masked if its size is
    below the product of those two.
    """
    last, m = a.shape[1] - 1, len(row)
    # A step that does not apply runs for no cell. With branches, numba would count references to
    # the arrays on every row, which is slow.
    multiplied = last if kind < DISTANCE else 0
    for j in range(m * (multiplied < 3)):
        row[j] = 0.0
    for triple in range(multiplied // 3):
        f = 3 * triple
        u, v, w = a[pair, f, i], a[pair, f + 1, i], a[pair, f + 2, i]
        for j in range(m):
            products = u * b[pair, f, j] + v * b[pair, f + 1, j] + w * b[pair, f + 2, j]
            row[j] = row[j] + products if triple else products
    for f in range(multiplied // 3 * 3, multiplied):
        u = a[pair, f, i]
        for j in range(m):
            row[j] += u * b[pair, f, j]
    for j in range(m * (kind == MASKED_PRODUCT)):
        masked = (row[j] >= strong) & (abs(row[j]) < a[pair, last, i] * b[pair, last, j])
        row[j] = 0.0 if masked else row[j]
    for j in range(m * (kind == DOUBLE_ANGLE)):
        row[j] = 2 * row[j] * row[j] - 1
    for f in range(last * (kind == DISTANCE)):
        u = a[pair, f, i]
        for j in range(m):
            row[j] += (u - b[pair, f, j]) * (u - b[pair, f, j])
    for j in range(m * (kind == DISTANCE)):
        row[j] = 1 / (1 + EPSILON + np.sqrt(row[j]))
    for j in range(m * (kind == GIVEN)):
        row[j] = a[pair, i, j]


@kernel
def _fill_matrices(
    kind: int, a: FloatArray, b: FloatArray, shapes: IntArray, strong: FloatArray, out: FloatArray
) -> None:
    """Write each pair's matrix, flattened, into its row of `out`; its first cell fills the rest."""
    for pair in range(len(out)):
        n, m = shapes[pair, 0], shapes[pair, 1]
        for i in range(n):
            _similarity_row(kind, a, b, pair, i, strong[pair], out[pair, i * m : (i + 1) * m])
        for rest in range(n * m, out.shape[1]):
            out[pair, rest] = out[pair, 0] if rest else 0.0


@kernel
def _advance(
    row: FloatArray, border: float, gap_open: float, gap_extend: float, rolling: FloatArray
) -> None:
    """Move the rolling rows of M, A and B down by one. Only B depends on its own row."""
    for j in range(len(row)):
        in_m, in_a = row[j] + rolling[BEST, j], rolling[NEXT_A, j + 1]
        rolling[M, j + 1], rolling[A, j + 1] = in_m, in_a
        row[j] = _larger(in_m, in_a) - gap_open
    rolling[M, 0] = rolling[B, 0] = -np.inf
    rolling[A, 0] = rolling[BEST, 0] = border
    rolling[B, 1] = gap = border - gap_open
    # Each step waits for the one before, so it takes two cells at a time.
    for step in range((len(row) - 1) // 2):
        first, second = row[2 * step], row[2 * step + 1]
        rolling[B, 2 * step + 2] = _larger(first, gap - gap_extend)
        gap = _larger(_larger(second, first - gap_extend), gap - 2 * gap_extend)
        rolling[B, 2 * step + 3] = gap
    for j in range(1 + (len(row) - 1) // 2 * 2, len(row)):
        rolling[B, j + 1] = _larger(row[j - 1], gap - gap_extend)


@kernel
def _choose(
    m: int, gap_open: float, gap_extend: float, rolling: FloatArray, moves: IntArray, i: int
) -> None:
    """Record the best way out of each cell of row `i`. On ties M goes before B, and B before A.

    The bit of B says that it beats M, and the bit of A that it beats both.
    """
    for j in range(m):
        in_m, in_a, in_b = rolling[M, j + 1], rolling[A, j + 1], rolling[B, j + 1]
        opened_m, opened_a, opened_b = in_m - gap_open, in_a - gap_open, in_b - gap_open
        longer_a, longer_b = in_a - gap_extend, in_b - gap_extend
        to_m, to_a = _larger(in_b, in_m), _larger(opened_b, opened_m)
        rolling[BEST, j + 1], rolling[NEXT_A, j + 1] = _larger(in_a, to_m), _larger(longer_a, to_a)
        into_m = (in_a > to_m) * A | (in_b > in_m) * B
        into_a = (longer_a > to_a) * A | (opened_b > opened_m) * B
        into_b = (opened_a > _larger(longer_b, opened_m)) * A | (longer_b > opened_m) * B
        moves[i, j] = into_m << 2 * M | into_a << 2 * A | into_b << 2 * B


@kernel
def _sweep(
    kind: int,
    a: FloatArray,
    b: FloatArray,
    shapes: IntArray,
    strong: FloatArray,
    centres: FloatArray,
    columns: FloatArray,
    widths: FloatArray,
    weights: FloatArray,
    hard: bool,
    gaps: FloatArray,
    first: int,
    stop: int,
    rolling: FloatArray,
    last_columns: FloatArray,
    moves: IntArray,
) -> None:
    """Run the recursion over rows `first` to `stop` of each pair, resuming from `rolling`.

    `gaps` holds the cost of opening and of extending a gap, then the same for a leading gap.
    Where its weight is not 0, a pair is held to a band of `widths` about `centres`.
    """
    buffer = np.empty(moves.shape[2])
    for pair in range(len(shapes)):
        n, m = shapes[pair, 0], shapes[pair, 1]
        row, rows, own_moves = buffer[:m], rolling[pair], moves[pair]
        width, weight = widths[pair], weights[pair]
        gap_open, gap_extend = gaps[pair, 0], gaps[pair, 1]
        for i in range(first, min(stop, n)):
            _similarity_row(kind, a, b, pair, i, strong[pair], row)
            if weight > 0:
                centre = centres[pair, i]
                for j in range(m):
                    excess = abs(centre - columns[pair, j]) - width
                    row[j] -= 0.0 if excess < 0.5 else weight if hard else weight * excess
            _advance(row, -gaps[pair, 2] - i * gaps[pair, 3], gap_open, gap_extend, rows)
            _choose(m, gap_open, gap_extend, rows, own_moves, i)
            for table in range(3):
                last_columns[pair, table, i + 1] = rows[table, m]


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
