"""TraceSegmenter beside pyopenms."""

import tracemalloc
from functools import partial
from itertools import product

import numpy as np
import pyopenms

from benchmarks.measure import Table, load, seconds
from specalign import TraceSegmenter
from specalign.datasets import make_lcms_run
from specalign.metrics import trace_f1, trace_iou

WINDOWS = ("crowded", "colliding", "interleaved", "five_isotopes", "four_isotopes")
CLASSIC = {"method": "classic", "probability_threshold": 0.3, "rt_reach": 10, "intensity_limit": 0}
N_COMPOUNDS, N_SCANS = 6000, 1000


def accuracy() -> list[Table]:
    """Score the traces on labelled points, and on a whole real run that has no labels."""
    return [_against_labels(), _without_labels()]


def job(scale: int) -> tuple[TraceSegmenter, np.ndarray]:
    """Return a segmenter and a simulated Orbitrap run of about `scale` million points."""
    X = make_lcms_run(N_COMPOUNDS, N_SCANS, random_state=0).X
    later = (X + np.array([0, copy * N_SCANS, 0]) for copy in range(scale))
    return TraceSegmenter(), np.concatenate(list(later))


def speed(scale: int) -> Table:
    """Time both methods, pyopenms and a copy, and measure their memory."""
    default, X = job(scale)
    first = X[: len(X) // scale]
    shuffle = np.random.default_rng(0).permutation
    experiment = _experiment(first)
    peer = scale * seconds(lambda: _openms_traces(experiment, 10, 300, 2, 5), 2, warm_up=False)
    classic = TraceSegmenter(**CLASSIC, resolution=0.01)
    rows = []
    for name, call, part, points in (
        ("TraceSegmenter()", default.fit, first, X),
        ("TraceSegmenter(), rows shuffled", default.fit, shuffle(first), shuffle(X)),
        ("classic", classic.fit, first, X),
        ("array copy", np.copy, first, X),
    ):
        usual = seconds(partial(call, part))
        taken = usual if scale == 1 else seconds(partial(call, points), 2, warm_up=False)
        rows.append((name, taken, peer / taken, taken / usual, _peak_bytes(call, points) / len(X)))
    rows.append(("pyopenms", peer, 1.0, "-", "-"))
    method = (
        "CPU time on one thread, for a simulated Orbitrap run. pyopenms runs MassTraceDetection "
        "(10 ppm) and ElutionPeakDetection on scans that it already holds. Memory is the peak "
        "allocation beyond the input, by tracemalloc."
    )
    if scale > 1:
        method += f" pyopenms was timed on the first {len(first):,} points and scaled by {scale}."
    growth = f"time over that of {len(first):,} points"
    header = ("", "seconds", "times faster than pyopenms", growth, "bytes per point")
    return Table(f"TraceSegmenter: {len(X):,} points", method, header, rows)


def _peak_bytes(call, X):
    tracemalloc.start()
    call(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _against_labels():
    annotated = load("traces/annotated_tof")
    sets = [[(annotated[f"{name}_X"], annotated[f"{name}_y"]) for name in WINDOWS]]
    for instrument in ("orbitrap", "tof"):
        run = make_lcms_run(300, 600, instrument=instrument, random_state=2024)
        sets.append([(run.X, run.y)])
    classics = [TraceSegmenter(**CLASSIC, resolution=h).fit_predict for h in (0.01, 0.03, 0.06)]
    peers = [
        partial(_openms_labels, ppm=ppm, noise=noise, outliers=outliers, fwhm=fwhm)
        for ppm, noise, outliers, fwhm in product((8, 15, 30), (0.5, 1, 4), (1, 2), (5, 12, 20))
    ]
    sizes = (5, 8, 12, 16)
    methods = {
        "TraceSegmenter()": ([TraceSegmenter().fit_predict], [1]),
        "classic, defaults": ([TraceSegmenter("classic").fit_predict], [1]),
        f"classic, best of {len(classics) * len(sizes)} settings": (classics, sizes),
        "pyopenms, defaults": ([_openms_labels], [1]),
        f"pyopenms, best of {len(peers) * len(sizes)} settings": (peers, sizes),
    }
    rows = []
    for name, (candidates, least) in methods.items():
        best = (max(_scores(c, least, data, data is sets[0]) for c in candidates) for data in sets)
        rows.append((name, *(f"{f1:.3f} / {iou:.3f}" for f1, iou in best)))
    method = (
        "Trace F1 / IoU. The real windows hold 72 traces, labelled in part by the Smith laboratory "
        "(Gutierrez, Handy and Smith, 2018). The default's rules were chosen with those windows "
        "and this kind of simulation in view, so expect less elsewhere. A best setting is picked "
        "for each column by its labels, and includes a filter on the size of traces."
    )
    header = ("", "real time-of-flight windows", "simulated Orbitrap", "simulated time of flight")
    return Table("TraceSegmenter: labelled points", method, header, rows)


def _scores(segment, sizes, windows, partly_labelled):
    """Return the best pooled F1, with its IoU, over the smallest sizes of trace to keep."""

    def pool(labels):
        return np.concatenate(
            [np.where(y < 0, -1, y.astype(int) + 10**7 * k) for k, y in enumerate(labels)]
        )

    points = np.concatenate([X for X, _ in windows])
    true, found = pool(y for _, y in windows), pool(segment(X) for X, _ in windows)
    _, traces, counts = np.unique(found, return_inverse=True, return_counts=True)
    return max(
        (trace_f1(true, kept, points, partial=partly_labelled), trace_iou(true, kept, points))
        for kept in (np.where(counts[traces] >= size, found, -1) for size in sizes)
    )


def _without_labels():
    data = load("traces/bsa_orbitrap")
    X = np.column_stack([data["mz"], data["rt"], data["intensity"]])
    methods = {
        "TraceSegmenter()": TraceSegmenter().fit_predict,
        "classic, tuned": TraceSegmenter(**CLASSIC, resolution=0.01, min_points=5).fit_predict,
        "pyopenms, defaults": _openms_labels,
    }
    rows = [(name, *_signs(X, segment(X), data["identified"])) for name, segment in methods.items()]
    method = (
        f"A BSA digest on an LTQ Orbitrap XL, {len(X):,} points, from the OpenMS examples. A trace "
        "is paired if another lies one carbon-13 away (charge 1 to 4, 10 ppm) and their profiles "
        "have a cosine of 0.9. A peptide has a trace if one lies within 10 ppm and 5 s of it."
    )
    header = ("", "traces", "share of intensity in paired traces", "share of peptides with a trace")
    return Table("TraceSegmenter: a real run without labels", method, header, rows)


def _signs(X, labels, identified):
    """Return the number of traces, the paired share of the intensity, and the peptides' recall."""
    traced = np.flatnonzero(labels >= 0)
    traced = traced[np.argsort(labels[traced], kind="stable")]
    traces = np.split(X[traced], np.flatnonzero(np.diff(labels[traced])) + 1)
    mz, start, stop, total = np.transpose(
        [(np.average(t[:, 0], weights=t[:, 2]), t[0, 1], t[-1, 1], t[:, 2].sum()) for t in traces]
    )
    paired = np.zeros(len(traces), dtype=bool)
    for light, charge in product(range(len(traces)), (1, 2, 3, 4)):
        near = np.abs(mz / (mz[light] + 1.003355 / charge) - 1) < 1e-5
        for heavy in np.flatnonzero(near & (start < stop[light]) & (stop > start[light])):
            a, b = traces[light], traces[heavy]
            _, in_a, in_b = np.intersect1d(a[:, 1], b[:, 1], return_indices=True)
            if a[in_a, 2] @ b[in_b, 2] >= 0.9 * np.linalg.norm(a[:, 2]) * np.linalg.norm(b[:, 2]):
                paired[[light, heavy]] = True
    sought, time = identified.T[:, :, None]
    found = (np.abs(mz / sought - 1) < 1e-5) & (start - 5 <= time) & (time <= stop + 5)
    return len(traces), total[paired].sum() / X[:, 2].sum(), found.any(axis=1).mean()


def _experiment(X):
    experiment = pyopenms.MSExperiment()
    for scan in np.split(X, np.flatnonzero(np.diff(X[:, 1])) + 1):
        spectrum = pyopenms.MSSpectrum()
        spectrum.setRT(float(scan[0, 1]))
        spectrum.set_peaks((scan[:, 0].copy(), scan[:, 2].astype(np.float32)))
        experiment.addSpectrum(spectrum)
    return experiment


def _configured(algorithm, **values):
    parameters = algorithm.getDefaults()
    for name, value in values.items():
        parameters.setValue(name, value)
    algorithm.setParameters(parameters)
    algorithm.setLogType(pyopenms.LogType.NONE)
    return algorithm


def _openms_traces(experiment, ppm, noise, outliers, fwhm):
    traces = _configured(
        pyopenms.MassTraceDetection(),
        mass_error_ppm=float(ppm),
        noise_threshold_int=float(noise),
        trace_termination_outliers=outliers,
    ).run(experiment, 0)
    splitter = _configured(
        pyopenms.ElutionPeakDetection(), chrom_fwhm=float(fwhm), width_filtering="off"
    )
    return splitter.detectPeaks(traces) if traces else []


def _openms_labels(X, ppm=20, noise=None, outliers=5, fwhm=5):
    """Label points that are in scan order. `noise` is in multiples of the faintest intensities."""
    floor = 10 if noise is None else noise * np.quantile(X[:, 2], 0.01)
    times, scans = np.unique(X[:, 1], return_inverse=True)
    keys, labels = scans * 1e4 + X[:, 0], np.full(len(X), -1)
    between_times, between_keys = ((values[1:] + values[:-1]) / 2 for values in (times, keys))
    for label, trace in enumerate(_openms_traces(_experiment(X), ppm, floor, outliers, fwhm)):
        time, mz = np.reshape(trace.getConvexhull().getHullPoints(), (-1, 2)).T
        labels[np.searchsorted(between_keys, np.searchsorted(between_times, time) * 1e4 + mz)] = (
            label
        )
    return labels
