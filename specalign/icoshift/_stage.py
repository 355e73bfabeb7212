"""One round of alignment, as `fit` learns it and `transform` runs it."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.rows import BLOCK_VALUES
from specalign._base.stored import Record
from specalign.icoshift._bridges import displaced
from specalign.icoshift._classic import ClassicSearch
from specalign.icoshift._layout import Layout
from specalign.icoshift._linked._chain import Link
from specalign.icoshift._linked._search import LinkedSearch
from specalign.icoshift._linked._shift_model import Matches, ShiftModel

# Scores of up to this many lags (64 MB) are kept for the second search; more are computed again.
_MOST_LAGS_KEPT = 2**23


@dataclass(frozen=True, eq=False)
class Stage(Record):
    """A layout, a reference and a limit in columns per window.

    The classic method has no `link`. Without a `model`, the linked one matches by shape alone.
    """

    layout: Layout
    reference: FloatArray
    limits: IntArray
    stretches: IntArray
    link: Link | None = None
    fractional: bool = False
    model: ShiftModel | None = None

    @cached_property
    def search(self) -> ClassicSearch | LinkedSearch:
        """The lag search, with its templates prepared."""
        windows = self.layout.windows
        if self.link is None:
            return ClassicSearch(self.reference, windows, self.limits, self.fractional)
        return LinkedSearch(
            self.reference,
            windows,
            self.limits,
            self.stretches,
            self.link,
            self.model,
            self.fractional,
        )

    def find(self, block: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the shifts of a frozen block, of shape (n_rows, n_windows), and its bridges."""
        shifts, bridges = np.empty((len(block), len(self.limits))), []
        for rows in self._batches(len(block)):
            shifts[rows], found = self.search.find(block[rows])
            bridges.append(displaced(found, rows=rows.start))
        return shifts, np.vstack(bridges)

    def study(self, block: FloatArray) -> tuple[FloatArray, Matches]:
        """Return the shifts of training rows under a model learnt from them, and their matches."""
        search, link = cast(LinkedSearch, self.search), cast(Link, self.link)
        batches = [block[rows] for rows in self._batches(len(block))]
        small = len(block) * search.lags_per_row <= _MOST_LAGS_KEPT
        kept = [search.survey(batch) for batch in batches] if small else None
        found = [search.match(surveys) for surveys in kept or map(search.survey, batches)]
        matches = Matches(*np.concatenate(found, axis=1))
        model = ShiftModel.learn(matches, self.layout.windows, link.line_width)
        shifts = [
            search.settle(surveys, search.priors(model, surveys, own))[0]
            for surveys, own in zip(kept or map(search.survey, batches), found, strict=True)
        ]
        return np.vstack(shifts), matches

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

    def _batches(self, n_rows: int) -> list[slice]:
        """Return runs of rows whose scores take little memory."""
        size = max(BLOCK_VALUES // self.search.lags_per_row, 1)
        return [slice(first, first + size) for first in range(0, n_rows, size)]
