"""The linked lag search: normalised correlation per segment, joined along the row."""

from dataclasses import dataclass, replace

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign.icoshift._bridges import displaced, find_bridges
from specalign.icoshift._correlation import Correlator, vertex_offsets
from specalign.icoshift._evidence import (
    bin_means,
    running_peak_cost,
    score_products,
    template_weights,
)
from specalign.icoshift._levels import Levelled
from specalign.icoshift._path import link_lags
from specalign.icoshift._segments import owning_stretches

# Costs in units of correlation, per line width: of any shift, of a jump between neighbours, and
# of the peak tops that a jump drops or repeats. `stiffness` multiplies the last two.
_SHIFT_COST = 0.003
_JUMP_COST = 0.015
_PEAK_COST = 0.2
# Correlation varies slowly across a line, so far lags are searched on bins this many to a line.
_BINS_PER_LINE = 2
_LEAST_BINS_PER_SEGMENT = 8
# 15 lags cost the correlator no more than 3.
_LEAST_FINE_REACH = 7
# Memory is 12 bytes for each lag of each segment of a row.
MOST_LAGS_PER_ROW = 50_000_000


@dataclass(frozen=True)
class Link:
    """Settings of the search. `line_width` is in columns, `noise` a share of a row's height."""

    line_width: float
    noise: float
    stiffness: float


class LinkedSearch:
    """Find the lags, of at most `limits` columns, of all windows of a stretch together."""

    def __init__(
        self,
        reference: FloatArray,
        windows: IntArray,
        limits: IntArray,
        stretches: IntArray,
        link: Link,
        fractional: bool = False,
    ) -> None:
        self.stretches, self.n_windows, self.fractional = stretches, len(windows), fractional
        levelled = Levelled.from_block(frozen(reference[None]), stretches)
        link = replace(link, noise=link.noise * levelled.heights[0])
        owners, ends = owning_stretches(windows, stretches), np.cumsum(np.diff(stretches))
        self.chains = []
        for owner in np.unique(owners):
            members = np.flatnonzero(owners == owner)
            members = members[np.argsort(windows[members, 0], kind="stable")]
            start, stop = stretches[owner]
            columns = slice(ends[owner] - (stop - start), ends[owner])
            chain = _Chain(
                levelled.rows[:, columns], windows[members] - start, limits[members], link
            )
            self.chains.append((members, columns, int(start), chain))
        self.lags_per_row = max(chain.lags_per_row for *_, chain in self.chains)

    def find(self, block: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the shifts of a frozen block, of shape (n_rows, n_windows), and its bridges."""
        levelled = Levelled.from_block(block, self.stretches)
        shifts, bridges = np.empty((len(block), self.n_windows)), []
        for members, columns, start, chain in self.chains:
            rows = frozen(levelled.rows[:, columns], np.float32)
            shifts[:, members], found = chain.find(rows, levelled.noise, self.fractional)
            bridges.append(displaced(found, columns=start))
        return shifts, np.vstack(bridges)


class _Chain:
    """The windows of one stretch, in order: searched on bins first, then near the result."""

    def __init__(
        self, reference: FloatArray, windows: IntArray, limits: IntArray, link: Link
    ) -> None:
        self.reference, self.limits, self.link = frozen(reference[0]), limits, link
        widest_bin = np.median(np.diff(windows)) // _LEAST_BINS_PER_SEGMENT
        self.bin_size = size = int(max(min(round(link.line_width / _BINS_PER_LINE), widest_bin), 1))
        reach = limits.max() if size == 1 else min(max(size, _LEAST_FINE_REACH), limits.max())
        self.fine = _Resolution(reference[0], windows, limits, int(reach), link)
        self.coarse = None
        if reach < limits.max():
            binned = bin_means(frozen(reference, np.float32), size)[0]
            starts = np.minimum((windows[:, 0] + size // 2) // size, len(binned) - 1)
            stops = np.clip((windows[:, 1] + size // 2) // size, starts + 1, len(binned))
            limits = -(-limits // size)
            link = replace(link, line_width=link.line_width / size)
            windows = np.column_stack([starts, stops])
            self.coarse = _Resolution(binned, windows, limits, int(limits.max()), link)
        self.lags_per_row = len(windows) * (2 * (self.coarse or self.fine).reach + 1)

    def find(
        self, rows: FloatArray, noise: FloatArray, fractional: bool
    ) -> tuple[FloatArray, IntArray]:
        binned = frozen(bin_means(rows, self.bin_size), np.float32)
        bins_per_line = self.link.line_width / self.bin_size
        peak_costs = running_peak_cost(
            binned,
            noise,
            max(round(bins_per_line), 1),
            self.link.stiffness * _PEAK_COST / bins_per_line,
        )
        centres = np.zeros((len(rows), len(self.limits)), dtype=np.int64)
        if self.coarse:
            lags, _ = self.coarse.search(binned, noise, centres, peak_costs, 1)
            centres = np.clip(lags * self.bin_size, -self.limits, self.limits)
        lags, scores = self.fine.search(rows, noise, centres, peak_costs, self.bin_size)
        bridges = find_bridges(rows, noise, self.reference, self.fine.correlator.windows, lags)
        if not fractional:
            return lags.astype(np.float64), bridges
        offsets = self.fine.correlator.lag_offsets
        best = offsets[:-1] + self.fine.reach + lags - centres
        # Without its charge for shifting, the score has a smooth top.
        every_lag = centres[..., None] + np.arange(-self.fine.reach, self.fine.reach + 1)
        scores = (scores + self.fine.pull * np.abs(every_lag)).reshape(len(rows), -1)
        return lags + vertex_offsets(scores, best, offsets[:-1], offsets[1:] - 1), bridges


class _Resolution:
    """The search within `reach` of given lags, on columns or on bins."""

    def __init__(
        self, reference: FloatArray, windows: IntArray, limits: IntArray, reach: int, link: Link
    ) -> None:
        if len(windows) * (2 * reach + 1) > MOST_LAGS_PER_ROW:
            raise ValueError(
                f"max_shift gives {2 * reach + 1:,} lags for each of {len(windows):,} segments, "
                f"past the limit of {MOST_LAGS_PER_ROW:,} in all; lower max_shift or use fewer "
                "segments."
            )
        self.limits, self.reach = frozen(limits, np.int64), reach
        self.pull = _SHIFT_COST / link.line_width
        self.jump_cost = link.stiffness * _JUMP_COST / link.line_width
        means, scales = template_weights(frozen(reference), frozen(windows, np.int64), link.noise)
        n_lags = np.full(len(windows), 2 * reach + 1)
        self.correlator = Correlator(reference, means, scales, windows, n_lags, isolated=False)

    def search(
        self,
        rows: FloatArray,
        noise: FloatArray,
        centres: IntArray,
        peak_costs: FloatArray,
        cost_bin_size: int,
    ) -> tuple[IntArray, FloatArray]:
        """Return the linked lags, and the scores of all lags tried."""
        first_lags, windows = frozen(centres - self.reach, np.int64), self.correlator.windows
        scores = self.correlator.products(rows, first_lags).reshape(*centres.shape, -1)
        score_products(scores, rows, noise, windows, first_lags, self.limits, self.pull)
        seams = frozen(windows[:, 0], np.int64)
        lags = link_lags(scores, first_lags, seams, peak_costs, cost_bin_size, self.jump_cost)
        return lags, scores
