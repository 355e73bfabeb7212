"""The lag search in one stretch of the axis: on bins first, then on the columns near the result."""

from dataclasses import dataclass, replace

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.stored import Record
from specalign.icoshift._bridges import find_bridges
from specalign.icoshift._correlation import Correlator, vertex_offsets
from specalign.icoshift._linked._evidence import (
    bin_means,
    running_peak_cost,
    score_products,
    template_weights,
)
from specalign.icoshift._linked._identity import Prior, weigh_scores
from specalign.icoshift._linked._path import link_lags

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
# In line widths. A peak this near to a segment is moved or cut by a small shift of it.
_MARGIN = 2
# Memory is 16 bytes for each lag of each segment of a row.
MOST_LAGS_PER_ROW = 50_000_000


@dataclass(frozen=True, eq=False)
class Link(Record):
    """Settings of the search. `line_width` is in columns, `noise` a share of a row's height.

    Rows are compared after taking the square root `n_roots` times.
    """

    line_width: float
    noise: float
    stiffness: float
    n_roots: int = 0


@dataclass(frozen=True)
class Scores:
    """The score of lag `first_lags[row, k] + i` of each segment, and the row's variance there."""

    values: FloatArray
    variances: FloatArray
    first_lags: IntArray

    def pick(self, table: FloatArray, lags: IntArray) -> FloatArray:
        """Return the entries of `values` or `variances` at `lags`, or at the nearest lag tried."""
        n_lags = table.shape[2]
        starts = np.arange(0, table.size, n_lags).reshape(lags.shape)
        return table.ravel()[starts + np.clip(lags - self.first_lags, 0, n_lags - 1)]


@dataclass(frozen=True)
class Survey:
    """Some rows of a stretch, the cost of jumps in them, and their scores at all lags."""

    rows: FloatArray
    noise: FloatArray
    peak_costs: FloatArray
    scores: Scores


class Chain:
    """The windows of one stretch, in order. `wide` searches all lags, on bins if that pays."""

    def __init__(
        self, reference: FloatArray, windows: IntArray, limits: IntArray, link: Link
    ) -> None:
        self.reference, self.limits, self.link = frozen(reference[0]), limits, link
        widest_bin = np.median(np.diff(windows)) // _LEAST_BINS_PER_SEGMENT
        self.bin_size = size = int(max(min(round(link.line_width / _BINS_PER_LINE), widest_bin), 1))
        reach = limits.max() if size == 1 else min(max(size, _LEAST_FINE_REACH), limits.max())
        self.wide = self.fine = Resolution(reference[0], windows, limits, int(reach), link, 1)
        if reach < limits.max():
            binned = bin_means(frozen(reference, np.float32), size)[0]
            starts = np.minimum((windows[:, 0] + size // 2) // size, len(binned) - 1)
            stops = np.clip((windows[:, 1] + size // 2) // size, starts + 1, len(binned))
            limits, windows = -(-limits // size), np.column_stack([starts, stops])
            link = replace(link, line_width=link.line_width / size)
            self.wide = Resolution(binned, windows, limits, int(limits.max()), link, size)
        self.lags_per_row = len(windows) * (2 * self.wide.reach + 1)

    def survey(self, rows: FloatArray, noise: FloatArray) -> Survey:
        """Score every lag of levelled rows."""
        binned = frozen(bin_means(rows, self.bin_size), np.float32)
        bins_per_line = self.link.line_width / self.bin_size
        peak_costs = running_peak_cost(
            binned,
            noise,
            max(round(bins_per_line), 1),
            self.link.stiffness * _PEAK_COST / bins_per_line,
        )
        centres = np.zeros((len(rows), len(self.limits)), dtype=np.int64)
        scores = self.wide.score(rows if self.wide is self.fine else binned, noise, centres)
        return Survey(rows, noise, peak_costs, scores)

    def match(self, survey: Survey) -> IntArray:
        """Return the best lags of the wide search by shape alone, in its bins."""
        cost_bin_size = self.bin_size // self.wide.bin_size
        return self.wide.link(survey.scores, None, survey.peak_costs, cost_bin_size)

    def settle(
        self, survey: Survey, prior: Prior | None, fractional: bool
    ) -> tuple[FloatArray, IntArray]:
        """Return the shifts, in columns, and the bridges. This uses up the survey's scores."""
        fine, scores = self.fine, survey.scores
        if self.wide is not fine:
            lags = self.wide.link(scores, prior, survey.peak_costs, 1)
            centres = np.clip(lags * self.bin_size, -self.limits, self.limits)
            scores = fine.score(survey.rows, survey.noise, centres)
        by_shape = replace(scores, values=scores.values.copy()) if fractional else None
        lags = fine.link(scores, prior, survey.peak_costs, self.bin_size)
        windows = fine.correlator.windows
        bridges = find_bridges(survey.rows, survey.noise, self.reference, windows, lags)
        return lags + (fine.fractions(by_shape, lags) if by_shape else 0.0), bridges


class Resolution:
    """The search within `reach` of given lags, on bins of `bin_size` columns.

    `best_scores` are what a perfect match of each window earns, and `variances` the reference's.
    """

    def __init__(
        self,
        reference: FloatArray,
        windows: IntArray,
        limits: IntArray,
        reach: int,
        link: Link,
        bin_size: int,
    ) -> None:
        if len(windows) * (2 * reach + 1) > MOST_LAGS_PER_ROW:
            raise ValueError(
                f"max_shift gives {2 * reach + 1:,} lags for each of {len(windows):,} segments, "
                f"past the limit of {MOST_LAGS_PER_ROW:,} in all; lower max_shift or use fewer "
                "segments."
            )
        self.limits, self.reach, self.bin_size = frozen(limits, np.int64), reach, bin_size
        self.line_width, self.margin = link.line_width, round(_MARGIN * link.line_width)
        self.pull = _SHIFT_COST / link.line_width
        self.jump_cost = link.stiffness * _JUMP_COST / link.line_width
        self.reference, self.noise = frozen(reference), link.noise
        means, scales, self.best_scores, self.variances = self._templates(windows)
        n_lags = np.full(len(windows), 2 * reach + 1)
        self.correlator = Correlator(reference, means, scales, windows, n_lags, isolated=False)

    def score(self, rows: FloatArray, noise: FloatArray, centres: IntArray) -> Scores:
        """Return the scores of the lags around `centres`."""
        first_lags, windows = frozen(centres - self.reach, np.int64), self.correlator.windows
        values = self.correlator.products(rows, first_lags).reshape(*centres.shape, -1)
        variances = score_products(values, rows, noise, windows, first_lags, self.limits, self.pull)
        return Scores(values, variances, first_lags)

    def link(
        self, scores: Scores, prior: Prior | None, peak_costs: FloatArray, cost_bin_size: int
    ) -> IntArray:
        """Return the lags that score best together. A `prior` first weighs the scores, in place."""
        values, first_lags = scores.values, scores.first_lags
        if prior is not None:
            weigh_scores(
                values,
                scores.variances,
                first_lags,
                self.bin_size,
                self.best_scores,
                self.variances,
                prior,
                self.line_width * self.bin_size,
            )
        seams = frozen(self.correlator.windows[:, 0], np.int64)
        return link_lags(values, first_lags, seams, peak_costs, cost_bin_size, self.jump_cost)

    def nearby_sizes(self, scores: Scores, shifts: FloatArray) -> FloatArray:
        """Return a row's variance over the reference's, in and beside windows moved by `shifts`."""
        lags, windows = np.rint(shifts / self.bin_size).astype(np.int64), self.correlator.windows
        found, usual = scores.pick(scores.variances, lags), self.variances
        for side in (-self.margin, self.margin):
            steps = np.clip(side, -windows[:, :1], len(self.reference) - windows[:, 1:])
            found = np.maximum(found, scores.pick(scores.variances, lags + side))
            usual = np.maximum(usual, self._templates(windows + steps)[3])
        return found / usual

    def fractions(self, scores: Scores, lags: IntArray) -> FloatArray:
        """Return what to add to whole `lags` to reach the top of the correlation."""
        offsets = self.correlator.lag_offsets
        best = offsets[:-1] + lags - scores.first_lags
        # Without its charge for shifting, the score has a smooth top.
        every_lag = scores.first_lags[..., None] + np.arange(2 * self.reach + 1)
        values = (scores.values + self.pull * np.abs(every_lag)).reshape(len(lags), -1)
        return vertex_offsets(values, best, offsets[:-1], offsets[1:] - 1)

    def _templates(self, windows: IntArray) -> FloatArray:
        return template_weights(self.reference, frozen(windows, np.int64), self.noise)
