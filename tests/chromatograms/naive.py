"""Slow, obvious versions of the kernels."""

import numpy as np

M, A, B = range(3)


def similarity(a, b, name, mask_quantile=0.96, mask_cosine=0.3):
    def cosine(u, v):
        return u @ v / ((np.linalg.norm(u) + 1e-6) * (np.linalg.norm(v) + 1e-6))

    def matrix(cell):
        return np.array([[cell(u, v) for v in b.T] for u in a.T])

    if name == "dotProductMasked":
        products, hundredths = a.T @ b, np.floor(100 * np.abs(matrix(cosine))) / 100
        strong = products >= np.quantile(products, mask_quantile)
        return np.where(strong & (2 * hundredths**2 - 1 <= mask_cosine), 0, products)
    cells = {
        "dotProduct": np.dot,
        "cosineAngle": cosine,
        "cosine2Angle": lambda u, v: 2 * cosine(u, v) ** 2 - 1,
        "euclideanDist": lambda u, v: 1 / (1 + 1e-6 + np.linalg.norm(u - v)),
        "covariance": lambda u, v: np.cov(u, v)[0, 1] if len(u) > 1 else 0.0,
        "correlation": lambda u, v: np.corrcoef(u, v)[0, 1] if np.ptp(u) and np.ptp(v) else 0.0,
    }
    return matrix(cells[name])


def affine_align(s, gap_open, gap_extend, overlap):
    """Return the three tables and the steps of the path."""
    n, m = s.shape
    tables = np.full((3, n + 1, m + 1), -np.inf)
    tables[M, 0, 0] = 0
    tables[A, 1:, 0] = 0 if overlap else -gap_open - gap_extend * np.arange(n)
    tables[B, 0, 1:] = 0 if overlap else -gap_open - gap_extend * np.arange(m)

    def ways_into(table, i, j):
        before = tables[:, i - (table != B), j - (table != A)]
        if table == M:
            return before + s[i - 1, j - 1]
        return before - [gap_extend if source == table else gap_open for source in range(3)]

    for i, j in np.ndindex(n, m):
        tables[:, i + 1, j + 1] = [ways_into(table, i + 1, j + 1).max() for table in range(3)]

    edge = [(i, m) for i in range(n + 1)] + [(n, j) for j in range(m + 1)]
    i, j = max(edge[::-1], key=lambda cell: tables[:, *cell].max()) if overlap else (n, m)
    table = tables[:, i, j].argmax()
    steps = [(k, -1) for k in range(i, n)] + [(-1, k) for k in range(j, m)]
    while i and j:
        steps.insert(0, (i - 1 if table != B else -1, j - 1 if table != A else -1))
        ways = ways_into(table, i, j)
        i, j, table = i - (table != B), j - (table != A), max((M, B, A), key=ways.__getitem__)
    return tables, [(k, -1) for k in range(i)] + [(-1, k) for k in range(j)] + steps


def gaussian(distances, sigma):
    return np.exp(-0.5 * (distances / sigma) ** 2) * (np.abs(distances) <= 3 * sigma)


def sharpen(a, b, i, offset):
    """Return the offset at which `b` correlates best with `a` around point `i`."""
    points = np.arange(i - 9, i + 10)
    window = gaussian(points - i, 3)

    def read(group, shift):
        return np.pad(group, ((0, 0), (100, 100)))[:, points + shift + 100]

    def peak(other, shifts):
        parts = [read(other, shift) for shift in shifts]
        scores = [(window * read(a, 0) * p).sum() / np.sqrt((window * p**2).sum()) for p in parts]
        curve = np.polyfit(shifts, scores, 2) if len(shifts) == 3 else None
        return shifts[np.argmax(scores)] if curve is None else -curve[1] / (2 * curve[0])

    whole, around = round(offset), np.arange(-1, 2)
    best = peak(b, whole + np.arange(-2, 3))
    return offset if abs(best - whole) == 2 else peak(b, best + around) - peak(a, around)


def local_line(x, y, weights, neighbours, i, alone):
    distances = np.abs(x - x[i])
    weights = (
        weights * (1 - np.minimum(distances / np.sort(distances)[neighbours - 1], 1) ** 3) ** 3
    )
    weights[i] *= not alone
    return np.polyfit(x - x[i], y, 1, w=np.sqrt(weights))[1]
