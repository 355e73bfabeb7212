"""The default method: a reference built from histograms, and a scan of every slide."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.stored import Record
from specalign.normalize._histograms import CELLS_PER_OCTAVE, N_CELLS, TOP, Histograms, Recipe
from specalign.normalize._ladder import noise_ladder
from specalign.normalize._slides import RUNG, best_slides, middle_cell
from specalign.normalize._training import Training

# The reference takes its noise from this share of the rows, and from any within a cell of them.
_CLEAN_SHARE, _AS_CLEAN = 0.5, 1
# In cells. Huge extra peaks lift the first estimate, and by emptying the upper cells they lower the
# best fit. At this charge for straying the two errors about cancel.
_DOUBLING = 24
_CELLS = np.arange(N_CELLS)


@dataclass(frozen=True, eq=False)
class Scan(Record):
    """A reference histogram, and the recipe for the histograms that are matched to it."""

    recipe: Recipe
    # The reference under more and more noise; all zero if there was nothing to learn from.
    ladder: FloatArray
    noise: float
    # The cell below which the reference is not compared, however little noise there is.
    floor: float = 0.0
    # See `_slides.scan`.
    doubling: float = CELLS_PER_OCTAVE

    @classmethod
    def of_rows(cls, recipe: Recipe, training: Training) -> Self:
        """Learn the reference from evenly spaced training rows."""
        parts = training.map_sample(recipe.histograms, lambda part: ~np.isnan(part.log_tops))
        return cls.of_histograms(recipe, Histograms.join_usable(parts))

    @classmethod
    def of_histograms(cls, recipe: Recipe, histograms: Histograms) -> Self:
        """Line usable histograms up roughly, match each to their average, and average again."""
        if not len(histograms.counts):
            return cls(recipe, np.zeros((1, N_CELLS)), 0.0)

        rough = [middle_cell(counts, counts.sum() / 2) for counts in histograms.counts]
        scan = cls._average(recipe, histograms, np.array(rough))
        scan = cls._average(recipe, histograms, scan.slides(histograms))
        n_values = float(histograms.n_values.mean())
        share = (recipe.offset.low + recipe.offset.high) / 2 if recipe.offset else 0.0
        ladder = noise_ladder(scan.ladder[0], scan.noise, n_values, recipe.offset_noise, share)
        return replace(scan, ladder=ladder)

    @classmethod
    def _average(cls, recipe: Recipe, histograms: Histograms, slides: FloatArray) -> Self:
        slides = slides - np.median(slides)
        pairs = zip(histograms.counts, slides, strict=True)
        slid = [np.interp(_CELLS + slide, _CELLS, counts, 0, 0) for counts, slide in pairs]
        noises = histograms.noise - slides
        noise = float(np.quantile(noises, _CLEAN_SHARE, method="lower"))
        # The noise of a dilute row would pass for signal, so it joins in only above its floor.
        weights = np.clip((_CELLS - noises[:, None] - recipe.margin) / RUNG, 0, 1)
        weights[noises <= noise + _AS_CLEAN] = 1
        counts = np.average(slid, axis=0, weights=weights)
        floor = np.count_nonzero(np.cumsum(counts[::-1]) > recipe.n_compared)
        return cls(recipe, counts[None], max(noise, 0.0), float(floor), _DOUBLING)

    @property
    def cost(self) -> int:
        """The least work that a row takes, as a number of columns."""
        return 4 * N_CELLS

    @property
    def ignores_offset(self) -> bool:
        """Whether adding a constant to a row leaves its factor alone."""
        return self.recipe.offset_noise > 0

    def slides(self, histograms: Histograms) -> FloatArray:
        """Return how many cells above the reference each histogram lies."""
        return best_slides(
            histograms.counts,
            histograms.noise,
            self.ladder,
            float(self.noise),
            self.recipe.margin,
            float(self.floor),
            float(self.doubling),
        )

    def log_factors(
        self,
        block: FloatArray,
        thresholds: FloatArray | None = None,
        means: FloatArray | None = None,
    ) -> FloatArray:
        """Return log2 of each row's factor, up to a constant; NaN if it has nothing to match."""
        histograms = self.recipe.histograms(block, thresholds, means)
        if not self.ladder[0].any():
            return np.full(len(block), np.nan)
        return self.slides(histograms) / CELLS_PER_OCTAVE + histograms.log_tops

    def reference_histogram(self, level: float) -> tuple[FloatArray, FloatArray]:
        """Return the counts and log2 edges, given the log factor that stands for 1."""
        return self.ladder[0].copy(), _edges(level)

    def row_histogram(self, row: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """Return the counts, log2 edges and log2 floor of a block of one row."""
        histograms = self.recipe.histograms(row)
        log_top = histograms.log_tops[0]
        floor = log_top + (histograms.noise[0] + self.recipe.margin - TOP) / CELLS_PER_OCTAVE
        return histograms.counts[0], _edges(log_top), floor


def _edges(log_top: float) -> FloatArray:
    return log_top + (np.arange(N_CELLS + 1) - 0.5 - TOP) / CELLS_PER_OCTAVE
