"""A label-free score: how well the bands line up, and how well a curve predicts its own peaks.

Likeness alone rewards a curve that passes through every peak, noise and all.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from specalign._base.arrays import FloatArray, IntArray, Rows, frozen, unit_scales
from specalign._base.noise import noise_levels
from specalign._base.rows import map_rows
from specalign._base.stored import Record
from specalign.metrics._alignment import SIGNAL_IN_NOISE_LEVELS
from specalign.register._grid import Grid, Resampler
from specalign.register._guide._line_width import line_width
from specalign.register._model import Model

_N_BINS = 100
_LEAST_BIN = 32


@dataclass(frozen=True, eq=False)
class Scorer(Record):
    """The mean registered training spectrum, and a grid that keeps the input axis.

    Scores are taken on that axis, so `output_step` and `fill` do not change them.
    """

    mean: FloatArray
    grid: Grid

    @classmethod
    def learn(cls, rows: FloatArray, model: Model, grid: Grid) -> Self:
        """Average the registered training rows, each at the same spread."""
        mean, resampler = np.zeros(len(grid.x)), Resampler(grid)

        def add(_: slice, block: FloatArray) -> None:
            smoothed, aligned = _prepare(block, grid.stretches())[0], np.empty(block.shape)
            resampler.move(smoothed, model.estimate(block).cycles[-1], aligned)
            spreads = np.abs(np.diff(aligned)).sum(axis=1, keepdims=True)
            mean[:] += (aligned / np.maximum(spreads, 1e-12)).sum(axis=0)

        map_rows(add, rows, rows_per_block=model.rows_per_block(), check_finite=False)
        return cls(mean, grid)

    def scores(self, X: Rows, model: Model, n_jobs: int | None, verbose: int) -> FloatArray:
        """Return the score of each row."""
        grid = self.grid
        resampler, stretches = Resampler(grid), grid.stretches()
        widths = line_width(self.mean[None], stretches) * model.search.steps

        def score(_: slice, block: FloatArray) -> FloatArray:
            estimate, aligned = model.estimate(block), np.empty(block.shape)
            curves = estimate.cycles[-1]
            smoothed, noise = _prepare(block, stretches)
            resampler.move(smoothed, curves, aligned)
            likeness = _likeness(smoothed, aligned, noise, self.mean, stretches)
            distortion = _distortion(grid.shift_functions(curves), grid.x, stretches)
            return likeness - distortion - _mismatch(model.held_out_misses(estimate) / widths)

        size = model.rows_per_block()
        return np.concatenate(
            map_rows(score, X, rows_per_block=size, n_jobs=n_jobs, verbose=verbose)
        )


def _prepare(block: FloatArray, stretches: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return the rows at a size of about one and lightly smoothed, and their noise before that.

    Interpolating between columns smooths noise, which would pass for better alignment. It has
    no such effect on rows that are smooth already.
    """
    rows = np.zeros(block.shape)
    for start, stop in stretches:
        rows[:, start:stop] = block[:, start:stop]
    rows *= unit_scales(np.abs(rows).max(axis=1, keepdims=True))
    noise = noise_levels(rows)
    for start, stop in stretches:
        rows[:, start:stop] = gaussian_filter1d(rows[:, start:stop], 1.0, mode="nearest")
    return frozen(rows), noise


def _likeness(
    raw: FloatArray, aligned: FloatArray, noise: FloatArray, mean: FloatArray, stretches: IntArray
) -> FloatArray:
    """Return each aligned row's mean correlation with `mean`, over the bins that hold signal."""
    size = max(raw.shape[1] // _N_BINS, _LEAST_BIN)
    totals, counts = np.zeros(len(raw)), np.zeros(len(raw))
    for start, stop in stretches:
        edges = np.linspace(start, stop, max((stop - start) // size, 1) + 1).astype(np.int64)
        for columns in map(slice, edges[:-1], edges[1:]):
            # The raw row chooses the bins, so that a search judges all candidates on the same.
            signal = _detrended(raw[:, columns])[1] > SIGNAL_IN_NOISE_LEVELS * noise + 1e-12
            products = _detrended(aligned[:, columns])[0] * _detrended(mean[None, columns])[0]
            totals += signal * products.mean(axis=1)
            counts += signal
    return totals / np.maximum(counts, 1)


def _mismatch(misses: FloatArray) -> FloatArray:
    """Return the mean correlation that each row's lines would lose by `misses`, in line widths."""
    losses = 1 - np.exp2(-2 * misses**2)
    return np.nansum(losses, axis=1) / np.maximum(np.isfinite(losses).sum(axis=1), 1)


def _distortion(shifts: FloatArray, x: FloatArray, stretches: IntArray) -> FloatArray:
    """Return each row's mean squared stretch, plus its mean squared shift in axis lengths."""
    total = ((shifts / (abs(x[-1] - x[0]) or 1.0)) ** 2).sum(axis=1)
    for start, stop in stretches:
        total += ((np.diff(shifts[:, start:stop]) / np.diff(x[start:stop])) ** 2).sum(axis=1)
    return total / len(x)


def _detrended(Y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each row less its straight line, at a spread of 1, and the spread that it had."""
    ramp = np.arange(Y.shape[1]) - (Y.shape[1] - 1) / 2
    Y = Y - Y.mean(axis=1, keepdims=True)
    Y = Y - ramp * (Y * ramp).sum(axis=1, keepdims=True) / max(ramp @ ramp, 0.5)
    spreads = np.sqrt((Y**2).mean(axis=1))
    return Y / np.maximum(spreads, 1e-12)[:, None], spreads
