"""The default method: a reference built from histograms, and a scan of every slide."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from specalign._base.arrays import FloatArray, frozen
from specalign._base.rows import spaced_indices
from specalign.normalize._histograms import CELLS_PER_OCTAVE, N_CELLS, TOP, Histograms, Recipe
from specalign.normalize._ladder import noise_ladder
from specalign.normalize._slides import RUNG, best_slides, middle_cell
from specalign.normalize._training import Training

_MOST_ROWS = 128
# The reference takes its noise from this share of the rows, and from any within a cell of them.
_CLEAN_SHARE, _AS_CLEAN = 0.5, 1
_CELLS = np.arange(N_CELLS)


@dataclass(frozen=True)
class Scan:
    """A reference histogram, and the recipe for the histograms that are matched to it."""

    recipe: Recipe
    # The reference under more and more noise; all zero if there was nothing to learn from.
    ladder: FloatArray
    noise: float

    @classmethod
    def of_rows(cls, recipe: Recipe, training: Training) -> Self:
        """Learn the reference from evenly spaced training rows."""

        def usable(most_rows: int) -> Histograms:
            chosen = spaced_indices(len(training.X), most_rows)
            return Histograms.join_usable(training.map_chosen(recipe.histograms, chosen))

        histograms = usable(_MOST_ROWS)
        if not len(histograms.counts) and len(training.X) > _MOST_ROWS:
            histograms = usable(len(training.X))
        return cls.of_histograms(recipe, histograms)

    @classmethod
    def of_histograms(cls, recipe: Recipe, histograms: Histograms) -> Self:
        """Line usable histograms up roughly, match each to their average, and average again."""
        if not len(histograms.counts):
            return cls(recipe, np.zeros((1, N_CELLS)), 0.0)

        rough = [middle_cell(counts, counts.sum() / 2) for counts in histograms.counts]
        scan = cls._average(recipe, histograms, np.array(rough))
        scan = cls._average(recipe, histograms, scan.slides(histograms))
        n_values = float(histograms.n_values.mean())
        ladder = noise_ladder(scan.ladder[0], scan.noise, n_values, recipe.offset_noise)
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
        return cls(recipe, np.average(slid, axis=0, weights=weights)[None], max(noise, 0.0))

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild the model from `dataclasses.asdict` of it."""
        return replace(cls(**state), recipe=Recipe(**state["recipe"]))

    @property
    def cost(self) -> int:
        """The least work that a row takes, as a number of columns."""
        return 4 * N_CELLS

    def slides(self, histograms: Histograms) -> FloatArray:
        """Return how many cells above the reference each histogram lies."""
        return best_slides(
            histograms.counts,
            histograms.noise,
            frozen(self.ladder),
            float(self.noise),
            self.recipe.margin,
        )

    def log_factors(self, block: FloatArray, thresholds: FloatArray | None = None) -> FloatArray:
        """Return log2 of each row's factor, up to a constant; NaN if it has nothing to match."""
        histograms = self.recipe.histograms(block, thresholds)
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
