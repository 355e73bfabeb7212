"""The sweep down a similarity matrix: one row of it at a time, constrained, into the recursion.

The matrix is never stored. What remains of a cell is one byte, which tells the traceback from
which table a step out of that cell is best taken: two bits each for a step into M, A and B.
"""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel

# How a row follows from the features. With GIVEN, `a` is the matrix itself.
PRODUCT, MASKED_PRODUCT, DOUBLE_ANGLE, DISTANCE, GIVEN = range(5)
# The rolling rows: the three tables, the best of them, and the next row of A.
M, A, B, BEST, NEXT_A = range(5)
EPSILON = 1e-6


@kernel
def _similarity_row(
    kind: int, a: FloatArray, b: FloatArray, pair: int, i: int, strong: float, row: FloatArray
) -> None:
    """Write the similarity of point `i` of `a` to the first `len(row)` points of `b`.

    The last feature is not a fragment: a product of at least `strong` is masked if its size is
    below the product of those two.
    """
    last = a.shape[1] - 1
    if kind == GIVEN:
        for j in range(len(row)):
            row[j] = a[pair, i, j]
        return
    for j in range(len(row)):
        row[j] = 0.0
    if kind == DISTANCE:
        for fragment in range(last):
            u = a[pair, fragment, i]
            for j in range(len(row)):
                row[j] += (u - b[pair, fragment, j]) ** 2
        for j in range(len(row)):
            row[j] = 1 / (1 + EPSILON + np.sqrt(row[j]))
        return
    for fragment in range(last):
        u = a[pair, fragment, i]
        if u != 0:
            for j in range(len(row)):
                row[j] += u * b[pair, fragment, j]
    if kind == MASKED_PRODUCT:
        u = a[pair, last, i]
        for j in range(len(row)):
            masked = (row[j] >= strong) & (abs(row[j]) < u * b[pair, last, j])
            row[j] = 0.0 if masked else row[j]
    elif kind == DOUBLE_ANGLE:
        for j in range(len(row)):
            row[j] = 2 * row[j] * row[j] - 1


@kernel
def fill_matrices(
    kind: int, a: FloatArray, b: FloatArray, shapes: IntArray, strong: FloatArray, out: FloatArray
) -> None:
    """Write each pair's similarity matrix, flattened, at the start of its row of `out`."""
    for pair in range(len(out)):
        m = shapes[pair, 1]
        for i in range(shapes[pair, 0]):
            _similarity_row(kind, a, b, pair, i, strong[pair], out[pair, i * m : (i + 1) * m])


@kernel
def _advance(
    row: FloatArray, border: float, gap_open: float, gap_extend: float, rolling: FloatArray
) -> None:
    """Move the rolling rows of M, A and B down by one. Only B depends on its own row."""
    for j in range(len(row)):
        rolling[M, j + 1] = row[j] + rolling[BEST, j]
    for j in range(len(row)):
        rolling[A, j + 1] = rolling[NEXT_A, j + 1]
    rolling[M, 0] = rolling[B, 0] = gap = -np.inf
    rolling[A, 0] = rolling[BEST, 0] = border
    for j in range(len(row)):
        match, skip = rolling[M, j], rolling[A, j]
        row[j] = (match if match > skip else skip) - gap_open
    for j in range(len(row)):
        gap -= gap_extend
        gap = gap if gap > row[j] else row[j]
        rolling[B, j + 1] = gap


@kernel
def _choose(gap_open: float, gap_extend: float, rolling: FloatArray, moves: IntArray) -> None:
    """Record the best way out of each cell of a row. On ties M goes before B, and B before A."""
    for j in range(len(moves)):
        in_m, in_a, in_b = rolling[M, j + 1], rolling[A, j + 1], rolling[B, j + 1]
        opened_m, opened_a, opened_b = in_m - gap_open, in_a - gap_open, in_b - gap_open
        longer_a, longer_b = in_a - gap_extend, in_b - gap_extend

        best = in_b if in_b > in_m else in_m
        to_m = A if in_a > best else B if in_b > in_m else M
        rolling[BEST, j + 1] = in_a if in_a > best else best

        best = opened_b if opened_b > opened_m else opened_m
        to_a = A if longer_a > best else B if opened_b > opened_m else M
        rolling[NEXT_A, j + 1] = longer_a if longer_a > best else best

        best = longer_b if longer_b > opened_m else opened_m
        to_b = A if opened_a > best else B if longer_b > opened_m else M
        moves[j] = to_m << 2 * M | to_a << 2 * A | to_b << 2 * B


@kernel
def sweep(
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
        row, rows, width, weight = buffer[:m], rolling[pair], widths[pair], weights[pair]
        gap_open, gap_extend = gaps[pair, 0], gaps[pair, 1]
        for i in range(first, min(stop, n)):
            _similarity_row(kind, a, b, pair, i, strong[pair], row)
            if weight > 0:
                centre = centres[pair, i]
                for j in range(m):
                    excess = abs(centre - columns[pair, j]) - width
                    row[j] -= 0.0 if excess < 0.5 else weight if hard else weight * excess
            _advance(row, -gaps[pair, 2] - i * gaps[pair, 3], gap_open, gap_extend, rows)
            _choose(gap_open, gap_extend, rows, moves[pair, i, :m])
            for table in range(3):
                last_columns[pair, table, i + 1] = rows[table, m]
