"""MisaIcoshift beside pyicoshift and a batched SciPy FFT."""

import logging

import numpy as np
from scipy import fft
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import RepeatedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.measure import Table, load, seconds
from specalign import MisaIcoshift
from specalign.metrics import bin_correlation, peaks_intact

MAX_SHIFT = 100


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


def accuracy():
    """Return the quality on four real sets, and the error of a model on one."""
    wine = load("icoshift/wine_nmr")
    sets = {
        "wine NMR": wine["X"],
        "rat urine NMR": load("icoshift/rat_urine_nmr")["X"],
        "human urine NMR": load("normalize/urine_cohort")["X"][::4].astype(float),
        "GC traces": load("icoshift/gc_traces")["X"].astype(float),
    }
    aligners = {
        "unaligned": FunctionTransformer(),
        "classic": MisaIcoshift(50, method="classic"),
        "default": MisaIcoshift(),
    }
    rows = []
    for name, X in sets.items():
        results = [aligner.fit_transform(X) for aligner in aligners.values()]
        pairs = [f"{bin_correlation(A, X):.3f} / {peaks_intact(A, X):.3f}" for A in results]
        rows.append([f"{name}, {X.shape[0]} x {X.shape[1]:,}", *pairs])
    quality = Table(
        "MisaIcoshift: alignment",
        "`bin_correlation` / `peaks_intact`; higher is better. Classic is the published MISA with "
        "50 segments. The default's constants were chosen on these sets. Data: Larsen et al. "
        "2006 (wine), Winning et al. 2009 (rat urine), every fourth spectrum of the human cohort "
        "used for the normalisers, and Eilers 2004 (GC).",
        ["data", *aligners],
        rows,
    )

    lactate = FunctionTransformer(lambda X: X[:, (wine["ppm"] > 1.33) & (wine["ppm"] < 1.45)])

    def error(aligner, n_components):
        scores = cross_val_score(
            make_pipeline(aligner, lactate, PLSRegression(n_components, scale=False)),
            wine["X"],
            wine["Y"][:, 4],
            cv=RepeatedKFold(n_splits=5, n_repeats=2, random_state=0),
            scoring="neg_mean_squared_error",
        )
        return np.sqrt(-scores.mean())

    prediction = Table(
        "MisaIcoshift: prediction",
        "RMSE of lactic acid in wine, by PLS on 1.33 to 1.45 ppm. Shuffled 5-fold "
        "cross-validation, twice, with the aligner fitted in each fold.",
        ["PLS components", *aligners],
        [[n, *(error(aligner, n) for aligner in aligners.values())] for n in (2, 3, 5)],
    )
    return [quality, prediction]


def job(scale):
    """Return the default aligner and rat urine spectra, padded and rolled at random."""
    X, rng = load("icoshift/rat_urine_nmr")["X"], np.random.default_rng(0)
    X = np.pad(X, ((0, 0), (0, 32768 - X.shape[1])), "reflect")
    rolled = np.empty((1000 * scale, X.shape[1]))
    for row, target in enumerate(rolled):
        target[:] = np.roll(X[row % len(X)], rng.integers(-10, 11))
    return MisaIcoshift(max_shift=MAX_SHIFT), rolled


def speed(scale):
    """Return the time of a transform beside the FFT's, and of a whole job beside pyicoshift's."""
    default, X = job(scale)
    classic = MisaIcoshift(50, method="classic", max_shift=MAX_SHIFT, reference=0).fit(X)
    default.fit(X)
    copy = seconds(X.copy)
    peer = seconds(lambda: batched_fft(X, classic.segments_, X[0]), 2, warm_up=False)
    rows = [["batched SciPy FFT", peer, peer / copy, 1.0]]
    for name, aligner in (("classic transform", classic), ("default transform", default)):
        ours = seconds(lambda aligner=aligner: aligner.transform(X))
        rows.append([name, ours, ours / copy, peer / ours])
    method = f"{X.shape[0]:,} x {X.shape[1]:,} values, shifts of up to {MAX_SHIFT} columns."
    if scale == 1:
        wine = load("icoshift/wine_nmr")["X"]
        peer = seconds(lambda: pyicoshift(wine), 1, warm_up=False)
        ours = seconds(lambda: MisaIcoshift().fit_transform(wine))
        rows += [
            ["wine: pyicoshift", peer, "", 1.0],
            ["wine: default fit and transform", ours, "", peer / ours],
        ]
        method += " The last two rows align the 40 wine spectra, with no limit given."
    header = ["", "seconds", "array copies", "times faster than the peer"]
    return Table(f"MisaIcoshift: speed, {scale} x", method, header, rows)
