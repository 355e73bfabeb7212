"""Threads, memory, interrupts and start-up, for every estimator."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.measure import Table, seconds

FIRST_USE = """
import pickle, sys, time
import numba, sklearn.base
start = time.perf_counter()
import specalign
imported = time.perf_counter()
with open(sys.argv[1], "rb") as file:
    estimator, X = pickle.load(file)
loaded = time.perf_counter()
estimator.fit_transform(X) if hasattr(estimator, "transform") else estimator.fit(X)
print(imported - start, time.perf_counter() - loaded)
"""


def main_work(estimator):
    """Return the method that does an estimator's work: `transform`, or a clusterer's `fit`."""
    return getattr(estimator, "transform", estimator.fit)


def peak_allocation(call):
    """Return the most bytes that `call` holds at once."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def longest_deafness(call):
    """Return the longest time for which `call` would leave a Ctrl-C unanswered."""
    heard = [time.perf_counter()]
    done = threading.Event()

    def press():
        while not done.wait(0.005):
            signal.raise_signal(signal.SIGINT)

    usual = signal.signal(signal.SIGINT, lambda *_: heard.append(time.perf_counter()))
    (finger := threading.Thread(target=press)).start()
    try:
        call()
    finally:
        done.set()
        finger.join()
        signal.signal(signal.SIGINT, usual)
    return np.diff([*heard, time.perf_counter()]).max()


def scaling_row(job):
    """Measure one job."""
    estimator, X = job(1)
    fit = seconds(lambda: estimator.fit(X), 1)

    def wall_time(n_jobs):
        work = main_work(estimator.set_params(n_jobs=n_jobs))
        return seconds(lambda: work(X), 1, warm_up=False, clock=time.perf_counter)

    # Taking turns exposes both to the same spells of a busy machine.
    one, two = np.min([[wall_time(1), wall_time(2)] for _ in range(12)], 0)
    work = main_work(estimator.set_params(n_jobs=None))
    deafness = max(longest_deafness(lambda call=call: call(X)) for call in (estimator.fit, work))
    memory = peak_allocation(lambda: work(X)) / X.nbytes
    shape = " x ".join(f"{size:,}" for size in X.shape)
    return [type(estimator).__name__, shape, fit, one, one / two, memory, deafness]


def scaling(jobs):
    """Return time, threads, memory and the delay of Ctrl-C."""
    return Table(
        "Threads and memory",
        "The work is `transform`, or `fit` for TraceSegmenter, timed by the wall clock. Memory is "
        "its peak allocation, output included. The last column is the longest wait for Ctrl-C.",
        ["estimator", "X", "fit, s", "work, s", "gain on 2 threads", "memory / X", "Ctrl-C, s"],
        [scaling_row(job) for job in jobs],
    )


def start_up(jobs):
    """Return the cost of the import and of the first call, in new processes."""
    rows = []
    for job in jobs:
        estimator, X = job(1)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "job")
            path.write_bytes(pickle.dumps((estimator, X[: max(len(X) // 20, 2)])))
            (_, cold), (importing, warm) = (
                subprocess.check_output(
                    [sys.executable, "-c", FIRST_USE, path],
                    # An installed package has its bytecode.
                    env=os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""},
                ).split()
                for _ in range(2)
            )
        rows.append([type(estimator).__name__, *map(float, (importing, cold, warm))])
    return Table(
        "Start-up",
        "Seconds in a new process: importing specalign after `sklearn.base` and numba, then the "
        "first fit and transform of a twentieth of the usual job.",
        ["estimator", "import", "first call, empty cache", "first call, warm cache"],
        rows,
    )
