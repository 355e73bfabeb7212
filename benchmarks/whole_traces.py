"""Whole chromatograms: ChromatogramAligner beside MisaIcoshift, on the same traces."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening, uniform_filter1d
from scipy.signal import find_peaks, peak_widths

from benchmarks.measure import HAS_DATA, NEEDS_DATA, Table, load, seconds
from specalign import ChromatogramAligner, MisaIcoshift

_WIDTH = 10
_METHODS = {
    "no alignment": None,
    "ChromatogramAligner": ChromatogramAligner(0),
    'with `kind="groups"`': ChromatogramAligner(0, kind="groups"),
    "MisaIcoshift": MisaIcoshift(reference=0),
}


def accuracy() -> Table:
    """Compare where peaks land and what becomes of their areas."""
    rows = []
    for label, jitter in (("a smooth drift", 0), ("each peak moves by itself too", 0.7)):
        runs = [_simulate(seed, jitter) for seed in range(6)]
        shares = [np.mean([_misplaced(m, *run) for run in runs]) for m in _METHODS.values()]
        rows.append([f"{label}: % of peaks over half a width off", *(100 * s for s in shares)])
    if HAS_DATA:
        real = {
            "GC": (load("icoshift/gc_traces")["X"][np.r_[7, :7, 8:16]], 9),
            "HPLC": (load("chromatograms/goldenrod_dad")["X"][[2, 0, 1, 3], 5], 13),
        }
        for name, (X, width) in real.items():
            figures = [_likeness_and_areas(m, X.astype(float), width) for m in _METHODS.values()]
            likeness, changed = zip(*figures, strict=True)
            rows.append([f"{name}: correlation {NEEDS_DATA}", *likeness])
            rows.append([f"{name}: % of areas changed by over a tenth {NEEDS_DATA}", *changed])
    return Table(
        "Whole traces: accuracy",
        "The simulated traces have 25 separate peaks whose heights vary twofold between runs, on a "
        "curved baseline, and drift by up to 4 peak widths. The real ones are 16 GC runs (Eilers, "
        "2004) and 4 HPLC runs of goldenrod at 210 nm (Ethan Bass). The correlation is that of the "
        "root of the signal, less its baseline, with the reference.",
        ["measure", *_METHODS],
        rows,
    )


def speed() -> Table:
    """Time both estimators at two lengths of trace."""
    sets = [_simulate(0, 0, n_peaks=count, n_runs=20)[0] for count in (60, 600)]
    rows = [
        [name, *(seconds(lambda X=X, m=_METHODS[name]: m.fit_transform(X), 1) for X in sets)]
        for name in ("ChromatogramAligner", "MisaIcoshift")
    ]
    return Table(
        "Whole traces: speed",
        "Seconds for `fit_transform` of 20 simulated runs.",
        ["estimator", *(f"{X.shape[1]:,} points" for X in sets)],
        rows,
    )


def _simulate(seed, jitter, n_peaks=25, n_runs=6):
    """Return traces and their apexes. `jitter` is each peak's own move, in peak widths."""
    rng, t = np.random.default_rng(seed), np.arange(8.0 * _WIDTH * (n_peaks + 2))
    centres = 8 * _WIDTH * (1.5 + np.arange(n_peaks) + rng.uniform(-0.25, 0.25, n_peaks))
    moves = rng.uniform(-4, 4, (n_runs, 1)) * np.sin(2 * centres / len(t))
    moves += rng.normal(0, jitter, moves.shape)
    apexes = centres + _WIDTH * moves * (np.arange(n_runs) > 0)[:, None]
    heights = rng.lognormal(0, 0.7, n_peaks) * rng.lognormal(0, 0.7, apexes.shape)
    X = 2 + np.sin(3 * t / len(t)) + rng.normal(0, 0.01, (n_runs, len(t)))
    for height, apex in zip(heights.T, apexes.T, strict=True):
        X += height[:, None] * np.exp(-2.77 * ((t - apex[:, None]) / _WIDTH) ** 2)
    return X, apexes


def _origins(method, X):
    """Return the place in its raw trace that each aligned point was read from."""
    points = np.tile(np.arange(X.shape[1], dtype=float), (len(X), 1))
    return points if method is None else method.fit(X).align(X).apply(points)


def _misplaced(method, X, apexes):
    found = _origins(method, X)[:, apexes[0].round().astype(int)]
    return np.mean(np.abs(found - apexes)[1:] > _WIDTH / 2)


def _likeness_and_areas(method, X, width):
    size, points = 10 * width + 1, np.arange(X.shape[1])
    smooth = gaussian_filter1d(X, width / 6)
    signals = X - uniform_filter1d(grey_opening(smooth, (1, size)), size)
    aligned, changes = [], []
    for signal, origins in zip(signals, _origins(method, X), strict=True):
        aligned.append(np.interp(origins, points, signal))
        envelope = gaussian_filter1d(signal, width / 8)
        apexes = find_peaks(envelope, prominence=0.03 * signal.max())[0]
        for start, stop in np.transpose(peak_widths(envelope, apexes, 0.9)[2:]):
            if len(aligned) > 1 and origins.min() < start and stop < origins.max():
                after = aligned[-1][(origins > start) & (origins < stop)].sum()
                changes.append(after / signal[(points > start) & (points < stop)].sum() - 1)
    likeness = np.corrcoef(np.sqrt(np.clip(aligned, 0, None)))[0, 1:].mean()
    return likeness, 100 * np.mean(np.abs(changes) > 0.1)
