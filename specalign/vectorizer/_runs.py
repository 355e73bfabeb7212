"""The user's runs: checking the list, reading one run, caching its peaks, and working on many."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_memory

from specalign._base.arrays import FloatArray
from specalign._base.blocks import check_threads, check_verbose
from specalign._base.messages import held_warnings
from specalign._base.parameters import is_option, refuse
from specalign._base.points import MZ, TIME, check_points
from specalign._base.release import current_version
from specalign.io import read_points
from specalign.io._files import check_path, file_kind
from specalign.traces import TraceSegmenter
from specalign.traces._adaptive import one_point_per_ion
from specalign.traces._scans import Scans
from specalign.vectorizer._chromatograms import NO_TRACE, Series, index_series
from specalign.vectorizer._pairs import Tolerance
from specalign.vectorizer._peaks import PEAK, RunPeaks, pick_peaks, typical_width

# A path, or the user's own array or table of points, which is converted only while it is in use.
Source: TypeAlias = Any
Result = TypeVar("Result")

_RULE = "a list of runs, each a path or an array of points with the columns m/z, time and intensity"


def check_runs(X: Any) -> list[Source]:
    """Return the runs of `X`, having found every fault that shows without reading a file."""
    if isinstance(X, str | os.PathLike):
        raise ValueError(
            f"X is the single path {os.fspath(X)!r}; pass {_RULE}, such as [path] or "
            "sorted(folder.glob('*.mzML'))."
        )
    shape: tuple[int, ...] = getattr(X, "shape", ())
    if len(shape) == 2:
        if shape[1] != 1 or hasattr(X, "toarray"):
            raise ValueError(f"X is a single array of shape {shape}; pass {_RULE}, such as [X].")
        X = np.asarray(X)[:, 0]  # a column of paths, as from a ColumnTransformer
    if not isinstance(X, Iterable) or isinstance(X, Mapping | set | frozenset | bytes):
        refuse("X", X, _RULE)
    if not (runs := [_check_run(index, run) for index, run in enumerate(X)]):
        raise ValueError(
            f"X holds no runs; pass {_RULE}. If it came from a glob, check the pattern."
        )
    return runs


def _check_run(index: int, run: Any) -> Source:
    if not isinstance(run, str | os.PathLike):
        _points_of(run, f"Run {index}")
        return run
    path = check_path(f"X[{index}]", run).absolute()  # a worker has its own working folder
    if not path.exists():
        raise FileNotFoundError(f"Run {index} is {path}, which does not exist; correct the path.")
    file_kind(path)
    return path


def _points_of(run: Any, name: str) -> FloatArray:
    try:
        if (shape := np.shape(run)) == (0, 3):
            return np.empty(shape)
        if len(shape) < 2:
            raise ValueError(f"{name} has shape {shape}, but X must be {_RULE}.")
        return check_points(run, name)
    except (TypeError, ValueError) as error:
        if str(error).startswith(name):
            raise
        raise ValueError(f"{name} is no array of points ({error}); X must be {_RULE}.") from None


def name_of(source: Source, index: int) -> str:
    """Return the file name of a run, or else its place in the list."""
    return source.name if isinstance(source, Path) else f"run {index}"


@dataclass(frozen=True)
class Reader:
    """How a run becomes points and peaks. `memory` has joblib's interface, or is None."""

    segmenter: TraceSegmenter
    options: dict[str, Any]
    memory: Any

    @classmethod
    def checked(cls, segmenter: Any, options: Any, memory: Any) -> Self:
        """Check the estimator's parameters `segmenter`, `read_options` and `memory`."""
        segmenter = TraceSegmenter() if segmenter is None else segmenter
        if not isinstance(segmenter, TraceSegmenter) or is_option(segmenter.method, "classic"):
            rule = "None or a TraceSegmenter with method='adaptive', which has an m/z tolerance"
            refuse("segmenter", segmenter, rule)
        known = list(inspect.signature(read_points).parameters)[1:]
        if not (options is None or (isinstance(options, Mapping) and set(options) <= set(known))):
            refuse("read_options", options, f"None or a dict with keys among {', '.join(known)}")
        if isinstance(memory, os.PathLike):
            memory = os.fspath(memory)
        if not (memory is None or isinstance(memory, str) or hasattr(memory, "cache")):
            refuse("memory", memory, "None, the path of a folder, or a joblib.Memory")
        memory = None if memory is None else check_memory(memory)
        return cls(clone(segmenter), dict(options or {}), memory)


class Run:
    """One run while it is worked on. Its file is read at most once, and only if that is needed."""

    def __init__(self, source: Source, reader: Reader) -> None:
        self._source, self._reader = source, reader
        self._series: list[Series] | None = None

    def peaks(self) -> RunPeaks:
        """Return the run's peaks, from the cache if they are there."""
        if self._reader.memory is None:
            return self.find_peaks()
        cached = self._reader.memory.cache(_peaks_of, ignore=["run"])
        peaks: RunPeaks = cached(self._fingerprint(), self)
        return peaks

    def series(self, centroided: bool) -> list[Series]:
        """Return the run's points, ready for chromatograms to be read."""
        if self._series is None:
            with held_warnings():  # they are among the notes of the peaks
                points = self._read()
            self._series = []
            if len(points):
                self._series = index_series(one_point_per_ion(Scans.of(points), centroided)[0])
        return self._series

    def find_peaks(self) -> RunPeaks:
        """Read and segment the run, and pick its peaks."""
        with held_warnings() as notes:
            if not len(points := self._read()):
                nothing, nowhere = np.empty(0, PEAK), np.full((2, 2), np.nan)
                return RunPeaks(nothing, np.nan, Tolerance(np.nan, "ppm"), 0.0, nowhere, True, ())
            scans = Scans.of(points)
            segmenter = clone(self._reader.segmenter).fit(scans.points)
        ions, labels = one_point_per_ion(scans, segmenter.centroided_)[0], segmenter.labels_
        if ions.places is not None:
            traced, labels = labels >= 0, np.full(len(ions.points), NO_TRACE)
            labels[ions.places[traced]] = segmenter.labels_[traced]
        self._series = index_series(ions, labels)
        width = typical_width(segmenter.traces_)
        tolerance = Tolerance(segmenter.mz_tolerance_, segmenter.mz_unit_)
        table = pick_peaks(self._series, segmenter.traces_, width, tolerance)
        ends = scans.points[np.append(scans.starts[:-1], scans.starts[1:] - 1)][:, [MZ, TIME]]
        extent = np.column_stack([ends.min(axis=0), ends.max(axis=0)])
        return RunPeaks(
            table,
            width,
            tolerance,
            ions.detection_limit(),
            extent,
            segmenter.centroided_,
            tuple(notes),
        )

    def _read(self) -> FloatArray:
        if isinstance(self._source, Path):
            return _points_of(read_points(self._source, **self._reader.options), str(self._source))
        return _points_of(self._source, "A run")

    def _fingerprint(self) -> tuple[Any, ...]:
        """Return all that decides the peaks. A file counts by its content, not by its date."""
        segmenter = self._reader.segmenter
        settings = segmenter.get_params() | {"n_jobs": None, "verbose": 0}
        if not isinstance(self._source, Path):
            content: Any = joblib.hash(self._read())
        else:
            with self._source.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest(), self._reader.options
        return content, type(segmenter).__qualname__, settings, current_version()


def _peaks_of(fingerprint: tuple[Any, ...], run: Run) -> RunPeaks:
    """Return the peaks that the cache files under `fingerprint`."""
    return run.find_peaks()


class _Parallel(joblib.Parallel):
    """joblib's runner, with its progress shown in a bar."""

    bar: Any = None

    def print_progress(self) -> None:
        if self.bar is not None:
            self.bar.update(self.n_completed_tasks - self.bar.n)


def map_runs(
    work: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    *,
    n_jobs: int | None,
    verbose: int,
    label: str,
) -> list[Result]:
    """Return `work(*each)` for each run: in threads, or in the user's joblib backend."""
    check_threads(n_jobs)
    parallel = _Parallel(None if n_jobs is None else int(n_jobs), prefer="threads")
    tasks = (joblib.delayed(work)(*each) for each in arguments)
    if not check_verbose(verbose):
        return list(parallel(tasks))
    from tqdm.auto import tqdm  # probes for a notebook, which silent work need not pay for

    with tqdm(desc=label, total=len(arguments), unit="run") as parallel.bar:
        results = list(parallel(tasks))
        parallel.bar.update(len(results) - parallel.bar.n)
    return results
