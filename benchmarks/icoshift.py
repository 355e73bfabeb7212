"""MisaIcoshift beside pyicoshift and a batched SciPy FFT."""

import logging
import warnings

import numpy as np
from scipy import fft
from scipy.signal import find_peaks
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import RepeatedKFold
from sklearn.preprocessing import FunctionTransformer

from benchmarks.measure import HAS_DATA, NEEDS_DATA, Table, against, fetched, load, seconds
from specalign import MisaIcoshift, SpecalignWarning
from specalign.datasets import fetch_wine_nmr, make_nmr_spectra
from specalign.metrics import bin_correlation, peaks_intact, peaks_misplaced

MAX_SHIFT = 100
N_MARKERS = 24


def pyicoshift(X):
    """Align with pyicoshift: 50 regular intervals, the median target and no limit."""
    from pyicoshift import Icoshift

    peer = Icoshift()
    peer.signals, peer.inter, peer.target = X, ("n_intervals", 50), "median"
    logging.disable(logging.CRITICAL)
    try:
        peer.run()
    finally:
        logging.disable(logging.NOTSET)
    return peer.result


def batched_fft(X, segments, reference):
    """Align by the classic rule, with one SciPy FFT over all rows for each segment."""
    aligned = np.empty_like(X)
    for start, stop in segments:
        part, width = X[:, start:stop], stop - start
        limit = min(MAX_SHIFT, width - 1)
        length = fft.next_fast_len(width + limit, real=True)
        spectra = fft.rfft(part, length) * fft.rfft(reference[start:stop], length).conj()
        lags = np.arange(-limit, limit + 1)
        shifts = lags[fft.irfft(spectra, length)[:, lags].argmax(axis=1)]
        columns = np.clip(np.arange(width) + shifts[:, None], 0, width - 1)
        aligned[:, start:stop] = np.take_along_axis(part, columns, axis=1)
    return aligned


def with_markers(X):
    """Return `X` with singlets added to every fourth row, their columns, and their width.

    They stand at even steps through the row's peaks, and are ten times as tall as those nearby.
    """
    rng, columns = np.random.default_rng(0), np.arange(X.shape[1])
    sizes = np.subtract(*np.quantile(X, [0.9, 0.1], axis=1, keepdims=True))
    typical = np.median(X / sizes, axis=0)
    peaks, shapes = find_peaks(X[0], prominence=0.2 * sizes[0, 0], width=2)
    width = round(np.median(shapes["widths"]))
    peaks = peaks[(peaks > 22 * width) & (peaks < len(columns) - 22 * width)]
    places = peaks[np.linspace(0, len(peaks) - 1, N_MARKERS).astype(int)]
    places = places + rng.integers(-10 * width, 10 * width, N_MARKERS)
    marked = X.copy()
    for place in places:
        height = 10 * np.ptp(typical[place - 12 * width : place + 12 * width])
        marked[::4] += height * sizes[::4] / (1 + (2 * (columns - place) / width) ** 2)
    return marked, places, width


def markers_moved(aligned, marked, places, width):
    """Return the share of markers whose top is not found within two line widths of its place."""
    tops, near = marked[::4, places, None], places[:, None] + np.arange(-2 * width, 2 * width + 1)
    return 1 - np.isclose(aligned[::4][:, near], tops, rtol=1e-6, atol=0).any(axis=2).mean()


def lactic_acid_errors(wine, aligner):
    """Return the cross-validated RMSE with 2 and with 5 PLS components."""
    band = (wine.x_axis > 1.33) & (wine.x_axis < 1.45)
    y, squares = wine.metadata["lactic_acid"], []
    for train, test in RepeatedKFold(n_splits=5, n_repeats=2, random_state=0).split(wine.X):
        X = aligner.fit(wine.X[train]).transform(wine.X)[:, band]
        models = (PLSRegression(n, scale=False).fit(X[train], y[train]) for n in (2, 5))
        squares.append([np.mean((model.predict(X[test]) - y[test]) ** 2) for model in models])
    return np.sqrt(np.mean(squares, axis=0))


def accuracy():
    """Return the quality of alignment on real spectra, and the error of a model on one set."""
    wine = fetched(fetch_wine_nmr)
    sets = {"wine NMR": wine.X}
    if HAS_DATA:
        sets |= {
            f"rat urine NMR {NEEDS_DATA}": load("icoshift/rat_urine_nmr")["X"],
            f"human urine NMR {NEEDS_DATA}": load("normalize/urine_cohort")["X"][::4],
            f"GC traces {NEEDS_DATA}": load("icoshift/gc_traces")["X"],
        }
    aligners = {
        "unaligned": FunctionTransformer(),
        "pyicoshift": FunctionTransformer(pyicoshift),
        "classic": MisaIcoshift(50, method="classic"),
        "default": MisaIcoshift(),
    }
    rows = []
    for name, X in sets.items():
        X = X.astype(float)
        marked, places, width = with_markers(X)
        for method, aligner in aligners.items():
            # The peer is too slow for the long urine spectra.
            if method == "pyicoshift" and "urine" in name:
                continue
            with warnings.catch_warnings(action="ignore", category=SpecalignWarning):
                aligned, aligned_marked = (aligner.fit_transform(part) for part in (X, marked))
            moved = markers_moved(aligned_marked, marked, places, width)
            modelled = name == "wine NMR" and method != "pyicoshift"
            errors = lactic_acid_errors(wine, aligner) if modelled else ()
            rows.append(
                [
                    f"{name}, {X.shape[0]} x {X.shape[1]:,}" if method == "unaligned" else "",
                    method,
                    f"{bin_correlation(aligned, X):.3f}",
                    f"{peaks_intact(aligned, X):.3f}",
                    f"{peaks_misplaced(aligned, X):.0%}",
                    f"{moved:.0%}" if "NMR" in name else "",
                    " / ".join(f"{error:.3f}" for error in errors),
                ]
            )
    return Table(
        "MisaIcoshift: accuracy",
        "`bin_correlation` and `peaks_intact` should be high, and `peaks_misplaced` low. For "
        f"markers moved, {N_MARKERS} singlets, ten times as tall as the peaks near them, are added "
        "to every fourth row; one counts if it ends over two line widths away (the GC traces "
        "truly drift by more). Those traces have only a handful of outsized peaks, so one that is "
        "misplaced counts for much. The RMSE is that of PLS with 2 / 5 "
        "components on 1.33 to 1.45 ppm, in 5 shuffled folds, twice, with the aligner fitted in "
        "each. pyicoshift has 50 regular intervals and the median target; classic is the published "
        "MISA with 50 segments. The default's constants were chosen on these sets. Data: Larsen et "
        "al. 2006 (wine), Winning et al. 2009 (rat urine), every fourth spectrum of MetaboLights "
        "MTBLS1 (human urine), and Eilers 2004 (GC).",
        [
            "data",
            "method",
            "correlation per bin",
            "peaks intact",
            "peaks misplaced",
            "markers moved",
            "lactic acid RMSE",
        ],
        rows,
    )


def job(scale):
    """Return the default aligner and 1,000 spectra for each unit of `scale`, rolled at random."""
    rng = np.random.default_rng(0)
    if HAS_DATA:
        X = load("icoshift/rat_urine_nmr")["X"]
        X = np.pad(X, ((0, 0), (0, 32768 - X.shape[1])), "reflect")
    else:
        X = make_nmr_spectra(16, 32768, random_state=0).X
    rolled = np.empty((1000 * scale, X.shape[1]))
    for row, target in enumerate(rolled):
        target[:] = np.roll(X[row % len(X)], rng.integers(-10, 11))
    return MisaIcoshift(max_shift=MAX_SHIFT), rolled


def transform_times(scale):
    """Return the seconds of the batched FFT, of the classic transform and of the default one."""
    default, X = job(scale)
    classic = MisaIcoshift(50, method="classic", max_shift=MAX_SHIFT, reference=0).fit(X[:1000])
    default.fit(X[:1000])
    calls = (
        lambda: batched_fft(X, classic.segments_, X[0]),
        lambda: classic.transform(X),
        lambda: default.transform(X),
    )
    return [seconds(call, 2 if scale == 1 else 1, warm_up=False) for call in calls]


def speed():
    """Return the time of a whole job beside pyicoshift's, and of a transform beside the FFT's."""
    wine = fetched(fetch_wine_nmr).X
    ours = seconds(lambda: MisaIcoshift().fit_transform(wine))
    peer = seconds(lambda: pyicoshift(wine), 1, warm_up=False)
    rows = [["wine: default fit and transform", ours, "pyicoshift", against(ours, peer), "", ""]]
    (peer, *usual), (large_peer, *large) = transform_times(1), transform_times(10)
    source = f"rat urine {NEEDS_DATA}" if HAS_DATA else "simulated"
    for name, time, large_time in zip(("classic", "default"), usual, large, strict=True):
        versus = ["batched SciPy FFT", against(time, peer), large_time]
        rows.append([f"{source}: {name} transform", time, *versus, against(large_time, large_peer)])
    return Table(
        "MisaIcoshift: speed",
        "The 40 wine spectra are aligned with no limit given. The transforms take 1,000 x 32,768 "
        f"values, or ten times the rows, with shifts of up to {MAX_SHIFT} columns. The batched FFT "
        "is the classic rule in a dozen lines of SciPy.",
        ["job", "seconds", "peer", "we are", "seconds, tenfold", "we are, tenfold"],
        rows,
    )
