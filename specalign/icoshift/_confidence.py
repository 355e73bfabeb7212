"""How far to trust the alignment of a row, judged against the training rows.

A row is doubted if its shifted segments are much less like the reference than theirs were, or if
most of them had to move much farther.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen, unit_scales
from specalign._base.kernel import vector_kernel
from specalign._base.stored import Record
from specalign.icoshift._levels import row_extremes
from specalign.icoshift._robust import weighted_quantiles
from specalign.icoshift._segments import owning_stretches
from specalign.icoshift._stage import Stage

# A row with signal in less than this share of the reference's segments loses likeness for it.
_LEAST_SIGNAL = 0.05
# Confidence reaches 0 when this share of the usual likeness is lost. Sound rows of real cohorts
# lose up to a fifth, and the best matches in an unrelated spectrum still keep about half.
_FATAL_LOSS = 0.55
# The usual likeness is taken to be within these. Replicates exceed the higher one, which other
# people's samples cannot be held to. Below the lower one, small losses are chance.
_LOW_LIKENESS, _HIGH_LIKENESS = 0.5, 0.9
# A training row is part of the reference. This share of the likeness of a lone one is due to that.
_SELF_LIKENESS = 0.3
# A row may travel this many times as far as any training row, and always so many line widths.
_TRAVEL_FACTOR = 2.0
_FREE_TRAVEL = 4.0


class Agreement(NamedTuple):
    """Each row's mean correlation with the reference, and its median absolute shift in columns."""

    likeness: FloatArray
    travel: FloatArray

    @classmethod
    def of(cls, stage: Stage, block: FloatArray, shifts: FloatArray) -> Self:
        """Compare the windows of a frozen block, moved by `shifts`, with the reference.

        A window counts as far as both hold signal, so that a dilute row loses nothing.
        """
        windows, stretches = stage.layout.windows, stage.stretches
        scale = float(unit_scales(np.abs(row_extremes(stage.reference[None], stretches)).max()))
        reference = frozen(stage.reference * scale)
        bounds = stretches[owning_stretches(windows, stretches)]
        ranges = (frozen(part, np.int64) for part in (windows, bounds, np.rint(shifts)))
        correlations, in_row, in_reference = compare(block, scale, reference, *ranges)
        weights, least = (in_row * in_reference) ** 2, _LEAST_SIGNAL * in_reference**2
        # Noise lowers a correlation by the root of the share of signal.
        denoised = np.clip(correlations / np.sqrt(np.maximum(in_row, _LEAST_SIGNAL)), -1, 1)
        totals = np.maximum(weights.sum(axis=1), least.sum(axis=1))
        likeness = (weights * denoised).sum(axis=1) / np.where(totals > 0, totals, 1)
        return cls(likeness, weighted_quantiles(np.abs(shifts), weights, 0.5))


@dataclass(frozen=True, eq=False)
class Calibration(Record):
    """The usual `likeness` of a sound row, and the `travel` in columns past which it is doubted.

    The defaults doubt only what no sound data set has shown.
    """

    likeness: float = _LOW_LIKENESS
    travel: float = np.inf

    @classmethod
    def learn(cls, stage: Stage, sample: FloatArray, shifts: FloatArray, line_width: float) -> Self:
        """Calibrate on training rows and their shifts. Whole rows may travel any distance."""
        if not stage.limits.any():  # nothing moves, so nothing can be moved wrongly
            return cls(likeness=-1.0)
        training = Agreement.of(stage, sample, shifts)
        likeness = np.median(training.likeness) * (1 - _SELF_LIKENESS / len(training.likeness))
        travel = max(_TRAVEL_FACTOR * training.travel.max(), _FREE_TRAVEL * line_width)
        if stage.layout.moves_whole_rows(stage.stretches):
            travel = np.inf
        return cls(min(float(likeness), _HIGH_LIKENESS), float(travel))

    def confidence(self, rows: Agreement) -> FloatArray:
        """Return a number from 0 to 1 for each row."""
        loss = (self.likeness - rows.likeness) / max(self.likeness, _LOW_LIKENESS)
        by_travel = 1 / (1 + (rows.travel / self.travel) ** 4)
        return np.clip(1 - loss / _FATAL_LOSS, 0, by_travel)


@vector_kernel
def compare(
    block: FloatArray,
    scale: float,
    reference: FloatArray,
    windows: IntArray,
    bounds: IntArray,
    lags: IntArray,
) -> FloatArray:
    """Return each moved window's correlation, and the shares of signal in row and reference.

    The shape is (3, n_rows, n_windows). Only columns whose source is within `bounds` count.
    `scale` has been applied to the reference, and keeps the squares of the rows in range too.
    """
    found = np.zeros((3, len(block), len(windows)))
    for row in range(len(block)):
        for k in range(len(windows)):
            lag = lags[row, k]
            start = max(windows[k, 0], bounds[k, 0] - lag)
            stop = min(windows[k, 1], bounds[k, 1] - lag)
            if stop - start > 2:
                values = block[row, start + lag : stop + lag]
                _compare_window(values, scale, reference[start:stop], found[:, row, k])
    return found


@vector_kernel
def _compare_window(
    values: FloatArray, scale: float, template: FloatArray, out: FloatArray
) -> None:
    # Measuring from the first values limits cancellation.
    x0, y0, later_x, later_y = values[0] * scale, template[0], values[1:], template[1:]
    sum_x = sum_y = xx = yy = xy = steps_x = steps_y = 0.0
    for point in range(len(later_x)):
        x, y = later_x[point] * scale - x0, later_y[point] - y0
        sum_x, sum_y, xx, yy, xy = sum_x + x, sum_y + y, xx + x * x, yy + y * y, xy + x * y
        steps_x += (later_x[point] * scale - values[point] * scale) ** 2
        steps_y += (later_y[point] - template[point]) ** 2
    xx, yy = xx - sum_x**2 / len(values), yy - sum_y**2 / len(values)
    # White noise has steps of twice its variance, and a line of several columns far smaller ones.
    if yy > 0:
        out[2] = max(1 - steps_y / (2 * yy), 0.0)
    if 0 < xx < np.inf and yy > 0:
        out[0] = (xy - sum_x * sum_y / len(values)) / (np.sqrt(xx) * np.sqrt(yy))
        out[1] = max(1 - steps_x / (2 * xx), 0.0)
