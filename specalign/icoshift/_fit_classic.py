"""icoshift's targets and its search for a limit, settled once on the training rows."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign.icoshift._confidence import Calibration
from specalign.icoshift._layout import Layout
from specalign.icoshift._levels import Levelled
from specalign.icoshift._request import Limit
from specalign.icoshift._stage import Stage
from specalign.icoshift._training import Training
from specalign.icoshift._valleys import line_width

# "best" starts at this many columns and grows by this share of a segment.
_FIRST_LIMIT = 10
_LIMIT_STEP = 0.05


def fit_classic(
    training: Training, layout: Layout, reference: str | FloatArray, limit: Limit
) -> tuple[Stage, Calibration]:
    """Learn the reference, unless it is a given spectrum, and the limits."""
    stage, sample = _fit_stage(training, layout, reference, limit), training.sample()
    width = line_width(Levelled.from_block(sample, training.stretches))
    return stage, Calibration.learn(stage, sample, stage.shifts(sample), width)


def _fit_stage(
    training: Training, layout: Layout, reference: str | FloatArray, limit: Limit
) -> Stage:
    def stage_for(spectrum: FloatArray) -> Stage:
        limits = limit.in_columns(layout.windows, isolated=True)
        if limit.rule == "best":
            limits = _best_limits(training, layout.windows, spectrum)
        return Stage(layout, spectrum, limits, training.stretches)

    if not isinstance(reference, str):
        return stage_for(reference)
    spectrum = training.medians() if reference == "median" else training.means()
    if reference == "max":
        largest = LargestParts(spectrum, layout.windows)
        training.each(largest.offer)
        spectrum = largest.spectrum()
    elif reference == "mean2":
        aligned_mean = training.means(stage_for(spectrum).aligned)
        for start, stop in layout.windows:
            part = aligned_mean[start:stop]
            spectrum[start:stop] = part - max(part.min(), 0)
    return stage_for(spectrum)


class LargestParts:
    """Collects, for each window, the values of the first row with the largest sum there."""

    def __init__(self, elsewhere: FloatArray, windows: IntArray) -> None:
        self.elsewhere, self.windows = elsewhere, windows.tolist()
        self.parts = [elsewhere[start:stop] for start, stop in self.windows]
        self.levels = np.full(len(windows), -np.inf)

    def offer(self, block: FloatArray) -> None:
        """Consider some more rows."""
        for k, (start, stop) in enumerate(self.windows):
            levels = (block[:, start:stop] / np.float64(stop - start)).sum(axis=1)
            row = levels.argmax()
            if levels[row] > self.levels[k]:
                self.levels[k], self.parts[k] = levels[row], block[row, start:stop].copy()

    def spectrum(self) -> FloatArray:
        """Return the parts as one spectrum."""
        spectrum = self.elsewhere.copy()
        for (start, stop), part in zip(self.windows, self.parts, strict=True):
            spectrum[start:stop] = part
        return spectrum


def _best_limits(training: Training, windows: IntArray, reference: FloatArray) -> IntArray:
    """Raise each window's limit by steps, until one step after no row has reached it."""
    widths = windows[:, 1] - windows[:, 0]
    steps = np.maximum((_LIMIT_STEP * widths).astype(np.int64), 1)
    limits = np.maximum(steps, _FIRST_LIMIT)

    def is_reached(chosen: IntArray) -> IntArray:
        layout = Layout.of_segments(windows[chosen], training.stretches, isolated=True)
        stage = Stage(layout, reference, limits[chosen], training.stretches)
        largest = training.each(lambda block: np.abs(stage.shifts(block)).max(axis=0))
        return np.max(largest, axis=0) >= limits[chosen]

    growing = np.arange(len(windows))
    while len(growing := growing[(limits + steps < widths)[growing]]):
        reached = is_reached(growing)
        limits[growing] += steps[growing]
        growing = growing[reached]
    return np.minimum(limits, widths - 1)
