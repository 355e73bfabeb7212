"""One round of alignment, as `fit` learns it and `transform` runs it."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.rows import BLOCK_VALUES
from specalign.icoshift._bridges import displaced
from specalign.icoshift._classic import ClassicSearch
from specalign.icoshift._layout import Layout
from specalign.icoshift._linked import Link, LinkedSearch


@dataclass(frozen=True)
class Stage:
    """A layout, a reference and a limit in columns per window. The classic method has no `link`."""

    layout: Layout
    reference: FloatArray
    limits: IntArray
    stretches: IntArray
    link: Link | None = None
    fractional: bool = False

    def to_state(self) -> dict[str, Any]:
        """Return the stage as plain arrays and scalars. The keys are part of the pickle format."""
        return asdict(self)

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild a stage from `to_state`."""
        link = Link(**state["link"]) if state["link"] else None
        fields: dict[str, Any] = state | {"layout": Layout(**state["layout"]), "link": link}
        return cls(**fields)

    @cached_property
    def search(self) -> ClassicSearch | LinkedSearch:
        """The lag search, with its templates prepared."""
        windows = self.layout.windows
        if self.link is None:
            return ClassicSearch(self.reference, windows, self.limits, self.fractional)
        return LinkedSearch(
            self.reference, windows, self.limits, self.stretches, self.link, self.fractional
        )

    def find(self, block: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the shifts of a frozen block, of shape (n_rows, n_windows), and its bridges."""
        size = max(4 * BLOCK_VALUES // self.search.lags_per_row, 1)
        shifts, bridges = np.empty((len(block), len(self.limits))), []
        for first in range(0, len(block), size):
            shifts[first : first + size], found = self.search.find(block[first : first + size])
            bridges.append(displaced(found, rows=first))
        return shifts, np.vstack(bridges)

    def shifts(self, block: FloatArray) -> FloatArray:
        """Return the shifts alone."""
        return self.find(block)[0]

    def aligned(self, block: FloatArray) -> FloatArray:
        """Return a frozen block aligned, with edge fill."""
        shifts, bridges = self.find(block)
        return self.layout.move(block, shifts, bridges=bridges)

    def at_limit(self, shifts: FloatArray) -> BoolArray:
        """Return which shifts reach a limit that `max_shift`, not the lack of data, has set."""
        ranges = self.layout.sources if self.link else self.layout.windows
        binding = (self.limits > 0) & (self.limits < ranges[:, 1] - ranges[:, 0] - 1)
        return binding & (np.abs(shifts) >= self.limits)
