"""One run against the vocabulary: the work that a thread or a worker does for a row."""

from dataclasses import dataclass

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.vectorizer._chromatograms import (
    NO_TRACE,
    bridge_dropouts,
    read_chromatogram,
    root_sum,
    scans_per_width,
)
from specalign.vectorizer._confidence import Verdict, judge
from specalign.vectorizer._drift import Drift, find_drift
from specalign.vectorizer._integration import AREA, BASELINE, LIMITS, ROOT_SUM, integrate
from specalign.vectorizer._pairs import Table
from specalign.vectorizer._peaks import RunPeaks
from specalign.vectorizer._runs import Reader, Run, Source
from specalign.vectorizer._vocabulary import Vocabulary
from specalign.vectorizer._windows import place_windows


@dataclass(frozen=True)
class Row:
    """A run's area and apex time in each column, and its drift."""

    areas: FloatArray
    apex_times: FloatArray
    drift: Drift
    verdict: Verdict


def peaks_of(source: Source, reader: Reader) -> RunPeaks:
    """Return a run's peaks, and let go of its points."""
    return Run(source, reader).peaks()


def row_of(
    source: Source,
    reader: Reader,
    vocabulary: Vocabulary,
    peaks: RunPeaks | None = None,
    drift: Drift | None = None,
) -> Row:
    """Align and integrate a run. Its `peaks` and `drift` are found, unless `fit` has them."""
    run = Run(source, reader)
    peaks = peaks or run.peaks()
    drift = drift or find_drift(peaks.table, vocabulary.landmarks, vocabulary.search)
    windows = place_windows(peaks.table, drift, vocabulary)
    measures = integrate(run.series(peaks.centroided), windows, vocabulary.search.width)[0]
    apex_times = np.where(windows["matched"], windows["time"], np.nan)[vocabulary.leaders]
    verdict = judge(peaks, drift, vocabulary)
    return Row(vocabulary.by_column(measures[:, AREA]), apex_times, drift, verdict)


def chromatogram_of(
    source: Source, reader: Reader, vocabulary: Vocabulary, column: int, margin: float
) -> tuple[FloatArray, Table]:
    """Return what a run adds to a column, and `margin` peak widths around it, for a display.

    That is the time, intensity and baseline of each scan, and the window, all on the reference's
    axis.
    """
    run, width = Run(source, reader), vocabulary.search.width
    peaks = run.peaks()
    drift = find_drift(peaks.table, vocabulary.landmarks, vocabulary.search)
    window = place_windows(peaks.table, drift, vocabulary)[vocabulary.leaders[[column]]]
    curves = np.empty((3, 0))
    if all_series := run.series(peaks.centroided):
        measures, (number,) = integrate(all_series, window, width)
        (low, high, start, stop), series = window[list(LIMITS)].item(), all_series[number]
        scans = slice(
            *np.searchsorted(series.times, [start - margin * width, stop + margin * width])
        )
        curves = np.tile(drift.to_reference(series.times[scans]), (3, 1))
        read_chromatogram(series, low, high, NO_TRACE, int(scans.start), curves[1])
        bridge_dropouts(curves[1], scans_per_width(series, width))
        curves[2] = measures[0, BASELINE]
    return curves, drift.corrected(window)


def score_of(source: Source, reader: Reader, vocabulary: Vocabulary) -> float:
    """Return the geometric mean of a vocabulary's precision and recall on one run.

    Recall is a share of the raw signal and not of the peaks, which a strict segmenter could make
    few. It counts square roots, or a dozen ions would hold most of it. A peak earns less the
    further it lies from where it was expected, so that a wide tolerance gains nothing by chance.
    """
    run = Run(source, reader)
    peaks = run.peaks()
    drift = find_drift(peaks.table, vocabulary.landmarks, vocabulary.search)
    windows, series = place_windows(peaks.table, drift, vocabulary), run.series(peaks.centroided)
    if not series:
        return 0.0
    used = vocabulary.columns >= 0
    signal = integrate(series, windows, vocabulary.search.width)[0][used, ROOT_SUM]
    misses = (windows["time"] - windows["expected"]) / vocabulary.search.width
    credits = (windows["matched"] / (1 + misses**2))[used]
    recall = min(credits @ signal / sum(map(root_sum, series)), 1.0)
    return float(np.sqrt(credits.mean() * recall))
