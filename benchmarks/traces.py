"""TraceSegmenter beside pyopenms, on real and simulated runs."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyopenms

from benchmarks.measure import HAS_DATA, NEEDS_DATA, Table, against, load, seconds
from benchmarks.openms import as_experiment, configured
from specalign import TraceSegmenter
from specalign.datasets import make_lcms_run
from specalign.metrics import trace_f1


class Settings(NamedTuple):
    """Of pyopenms, with its defaults. `fwhm` and `length` are in seconds."""

    ppm: float = 20
    noise: float = 10
    outliers: int = 5
    fwhm: float = 5
    length: float = 5
    min_points: int = 1


# The best settings for each run, chosen by its labels: from 216 for a trace F1, and otherwise by
# varying one value at a time. Of two that score the same, that with fewer traces.
TUNED = {
    "quadrupole_lc": Settings(1000, 10, 2, 30, 10),
    "quadrupole_gc": Settings(1500, 10, 2, 3.5, 2),
    "orbitrap_narrow": Settings(10, 10, 2, 3, 2),
    "orbitrap_humps": Settings(5, 10, 2, 4, 3),
    "orbitrap_extract": Settings(5, 10, 2, 3.5, 1.5),
    "orbitrap_peptides": Settings(10, 10, 2, 15, 5),
    "tof_standards": Settings(15, 100, 2, 3, 3),
    "tof_saturated": Settings(20, 10, 2, 4, 3),
    "windows": Settings(30, 2.5, 2, 20, 5, 12),
    "orbitrap": Settings(8, 400, 2, 5, 5, 5),
    "tof": Settings(8, 400, 2, 5, 5, 8),
}
REAL_RUNS = {
    "quadrupole_lc": "quadrupole LC-MS",
    "quadrupole_gc": "quadrupole GC-MS",
    "orbitrap_narrow": "Orbitrap, narrow isomers",
    "orbitrap_humps": "Orbitrap, peaks among humps",
    "orbitrap_extract": "Orbitrap, pooled extract",
    "orbitrap_peptides": "Orbitrap, peptides",
    "orbitrap_profile": "Orbitrap, profile",
    "tof_standards": "time of flight, dense noise",
    "tof_saturated": "time of flight, saturated",
}
WINDOWS = ("crowded", "colliding", "interleaved", "five_isotopes", "four_isotopes")
CLASSIC = {"method": "classic", "probability_threshold": 0.3, "rt_reach": 10, "intensity_limit": 0}
N_COMPOUNDS, N_SCANS = 6000, 1000


def accuracy() -> Table:
    """Score the default, and pyopenms at its defaults and tuned, on each labelled run."""
    rows = []
    for name, title, measure, score in _cases():
        cells = ["{:.3f} / {:,}".format(*score(TraceSegmenter().fit_predict))]
        if name in TUNED:
            peers = (partial(_openms_labels, settings=each) for each in (Settings(), TUNED[name]))
            cells += ["{:.3f} / {:,}".format(*score(peer)) for peer in peers]
        rows.append((title, measure, *cells, *["-"] * (3 - len(cells))))
    method = (
        "Each cell gives a score and the number of traces. The clear peaks of nine public runs are "
        "model-labelled, by a rule on extracted ion chromatograms: faint peaks and shoulders are "
        "not among them. One is found if a trace holds 90% of its upper half and has its apex "
        "there, which tracing noise does not spoil, so read the count too. The five windows hold "
        "72 traces, labelled in part by the Smith laboratory (Gutierrez, Handy and Smith, 2018). "
        "pyopenms runs MassTraceDetection and ElutionPeakDetection, which need centroids. Its "
        "tuned settings were chosen for each row by that row's labels, and the default's rules "
        "with all rows in view."
    )
    header = ("", "score", "TraceSegmenter()", "pyopenms, defaults", "pyopenms, tuned")
    return Table("TraceSegmenter: accuracy", method, header, rows)


def job(scale: int) -> tuple[TraceSegmenter, np.ndarray]:
    """Return a segmenter and a simulated Orbitrap run of about `scale` million points."""
    X = make_lcms_run(N_COMPOUNDS, N_SCANS, random_state=0).X
    later = (X + np.array([0, copy * N_SCANS, 0]) for copy in range(scale))
    return TraceSegmenter(), np.concatenate(list(later))


def speed() -> Table:
    """Time both methods and pyopenms on a run, and ours on one ten times as long."""
    default, long = job(10)
    X, shuffle = long[: len(long) // 10], np.random.default_rng(0).permutation
    detect = partial(_openms_traces, as_experiment(X), Settings(10, 300, 2))
    peer = seconds(detect, 1, warm_up=False)
    rows = []
    for name, call, arrange in (
        ("TraceSegmenter()", default.fit, np.asarray),
        ("TraceSegmenter(), rows shuffled", default.fit, shuffle),
        ("classic", TraceSegmenter(**CLASSIC, resolution=0.01).fit, np.asarray),
    ):
        usual = seconds(partial(call, arrange(X)))
        tenfold = seconds(partial(call, arrange(long)), 1, warm_up=False)
        rows.append((name, usual, against(usual, peer), tenfold))
    rows.append(("pyopenms", peer, "-", "-"))
    method = (
        f"A simulated Orbitrap run of {len(X):,} points. pyopenms runs MassTraceDetection (10 ppm) "
        "and ElutionPeakDetection on scans that it already holds."
    )
    header = ("", "seconds", "against pyopenms", "seconds for ten times the points")
    return Table("TraceSegmenter: speed", method, header, rows)


def _cases():
    """Yield each run's name, title and measure, and a function that scores a way to segment."""
    if HAS_DATA:
        data = load("traces/real_runs")
        for name, title in REAL_RUNS.items():
            X = np.column_stack([data[f"{name}_{part}"] for part in ("mz", "rt", "intensity")])
            score = partial(_share_found, X.astype(np.float64), data[f"{name}_peak"])
            yield name, f"{title} {NEEDS_DATA}", "clear peaks found", score
        data = load("traces/annotated_tof")
        score = partial(_pooled_f1, [(data[f"{w}_X"], data[f"{w}_y"]) for w in WINDOWS], True)
        yield "windows", f"time of flight, five windows {NEEDS_DATA}", "trace F1", score
    for name, title in (("orbitrap", "Orbitrap"), ("tof", "time of flight")):
        run = make_lcms_run(300, 600, instrument=name, random_state=2024)
        yield name, f"simulated {title}", "trace F1", partial(_pooled_f1, [(run.X, run.y)], False)


def _share_found(X, peaks, segment):
    labels, order = segment(X), np.argsort(X[:, 2], kind="stable")
    apex_times = np.zeros(labels.max() + 2)
    apex_times[labels[order]] = X[order, 1]
    rows, found = np.flatnonzero(peaks >= 0), []
    for top in (rows[peaks[rows] == peak] for peak in np.unique(peaks[rows])):
        shares = np.bincount(labels[top] + 1, X[top, 2], 2)[1:] / X[top, 2].sum()
        apex = apex_times[shares.argmax()]
        found.append(shares.max() >= 0.9 and X[top, 1].min() <= apex <= X[top, 1].max())
    return np.mean(found), _count(labels)


def _pooled_f1(windows, partly_labelled, segment):
    def pool(labels):
        return np.concatenate(
            [np.where(y < 0, -1, y.astype(int) + 10**7 * k) for k, y in enumerate(labels)]
        )

    points = np.concatenate([X for X, _ in windows])
    true, found = pool(y for _, y in windows), pool(segment(X) for X, _ in windows)
    return trace_f1(true, found, points, partial=partly_labelled), _count(found)


def _count(labels):
    return len(np.unique(labels[labels >= 0]))


def _openms_traces(experiment, settings):
    traces = configured(
        pyopenms.MassTraceDetection(),
        mass_error_ppm=float(settings.ppm),
        noise_threshold_int=float(settings.noise),
        trace_termination_outliers=settings.outliers,
        min_trace_length=float(settings.length),
    ).run(experiment, 0)
    splitter = configured(
        pyopenms.ElutionPeakDetection(), chrom_fwhm=float(settings.fwhm), width_filtering="off"
    )
    return splitter.detectPeaks(traces) if traces else []


def _openms_labels(X, settings):
    """Label points that are in scan order."""
    times, scans = np.unique(X[:, 1], return_inverse=True)
    keys, labels = scans * 1e4 + X[:, 0], np.full(len(X), -1)
    between_times, between_keys = ((values[1:] + values[:-1]) / 2 for values in (times, keys))
    for label, trace in enumerate(_openms_traces(as_experiment(X), settings)):
        if trace.getSize() >= settings.min_points:
            time, mz = np.reshape(trace.getConvexhull().getHullPoints(), (-1, 2)).T
            rows = np.searchsorted(between_keys, np.searchsorted(between_times, time) * 1e4 + mz)
            labels[rows] = label
    return labels
