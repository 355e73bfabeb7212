"""The band around a global fit, outside which a match is penalised."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign.chromatograms._pairs._groups import LATEST_TIME, Groups
from specalign.chromatograms._pairs._settings import Settings


@dataclass(frozen=True)
class Bands:
    """The band of each pair in a batch, in cycles of the group that is being aligned."""

    # Where the global fit puts each reference point, and where each column lies.
    centres: FloatArray
    columns: FloatArray
    # Half the width of the band.
    widths: FloatArray
    # The penalty outside it, or for a soft constraint the penalty per cycle; 0 for no band.
    weights: FloatArray
    hard: bool

    @classmethod
    def around(
        cls,
        predicted: FloatArray,
        tolerances: FloatArray,
        b: Groups,
        strengths: FloatArray,
        settings: Settings,
    ) -> Self:
        """Lay bands around predicted times. An infinite tolerance leaves a pair free.

        `strengths` is the highest similarity of each pair, divided by its ramp.
        """
        cycles, bound = b.cycles[:, None], np.isfinite(tolerances)
        return cls(
            predicted / cycles,
            b.times / cycles,
            np.ceil(np.minimum(tolerances, 4 * LATEST_TIME) / b.cycles),
            bound * 2 * strengths,
            settings.constraint == "hard",
        )

    @classmethod
    def none(cls, count: int) -> Self:
        """Leave `count` pairs free."""
        unused = np.zeros((count, 1))
        return cls(unused, unused, np.zeros(count), np.zeros(count), False)

    def penalties(self, rows: IntArray, columns: IntArray) -> FloatArray | float:
        """Return what the band takes from some cells of the first matrix."""
        if self.weights[0] == 0:
            return 0.0
        excess = np.abs(self.centres[0, rows] - self.columns[0, columns]) - self.widths[0]
        return self.weights[0] * np.where(excess < 0.5, 0.0, 1.0 if self.hard else excess)
