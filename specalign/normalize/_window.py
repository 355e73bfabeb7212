"""The moving average that makes a histogram blind to line width and to noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.stored import Record
from specalign.normalize._background import LEAST_FOR_NOISE

# The bell's standard deviation, as a share of the signal's extent. In 1H NMR that is 0.02 ppm:
# some ten line widths, and narrow enough to leave the valleys between multiplets.
_DEVIATION = 1 / 320
_LONGEST_FLAT_STEP = 8


@dataclass(frozen=True, eq=False)
class Window(Record):
    """Means of `step` columns each, and the weights of a moving average over those means."""

    step: int
    weights: FloatArray

    @classmethod
    def bell(cls, n_columns: int) -> Self:
        """Return a Gaussian window that spans the same share of any number of columns."""
        # Enough values to measure the noise are also too dense for their grid to leave a trace.
        step = max(n_columns // LEAST_FOR_NOISE, 1)
        return cls(step, gaussian_weights(_DEVIATION * n_columns / step))

    @classmethod
    def flat(cls, width: int, n_columns: int) -> Self:
        """Return the plain average of `width` columns, in steps that divide it."""
        most = min(width // 2, n_columns // LEAST_FOR_NOISE, _LONGEST_FLAT_STEP)
        step = max(step for step in range(1, max(most, 1) + 1) if width % step == 0)
        return cls(step, np.full(width // step, step / width))

    @property
    def width(self) -> float:
        """The number of columns whose plain average removes as much white noise."""
        return self.step / float(self.weights @ self.weights)


def gaussian_weights(deviation: float) -> FloatArray:
    """Return weights that reach four standard deviations each way."""
    reach = round(4 * deviation)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return weights / weights.sum()
