"""The default method: a reference built from histograms, and a scan of every slide."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from specalign._base.arrays import FloatArray, frozen
from specalign._base.rows import spaced_indices
from specalign.normalize._histograms import CELLS_PER_OCTAVE, N_CELLS, TOP, Histograms, Recipe
from specalign.normalize._ladder import noise_ladder
from specalign.normalize._slides import best_slides, middle_cell
from specalign.normalize._training import Training

_MOST_ROWS = 128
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

        def average(slides: FloatArray) -> Self:
            slides = slides - np.median(slides)
            pairs = zip(histograms.counts, slides, strict=True)
            slid = [np.interp(_CELLS + slide, _CELLS, counts, 0, 0) for counts, slide in pairs]
            noise = float(np.median(histograms.noise - slides))
            return cls(recipe, np.mean(slid, axis=0)[None], max(noise, 0.0))

        rough = [middle_cell(counts, counts.sum() / 2) for counts in histograms.counts]
        scan = average(average(np.array(rough)).slides(histograms))
        n_values = float(histograms.n_values.mean())
        ladder = noise_ladder(scan.ladder[0], scan.noise, n_values, recipe.offset_noise)
        return replace(scan, ladder=ladder)

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild the model from `dataclasses.asdict` of it."""
        return cls(**state | {"recipe": Recipe(**state["recipe"])})

    @property
    def cost(self) -> int:
        """The least work that a row takes, as a number of columns."""
        return 4 * N_CELLS

    def slides(self, histograms: Histograms) -> FloatArray:
        """Return how many cells above the reference each histogram lies."""
        return best_slides(
            histograms.counts,
            histograms.noise,
            histograms.n_values,
            frozen(self.ladder),
            float(self.noise),
            self._margin,
        )

    def log_factors(self, block: FloatArray, thresholds: FloatArray | None = None) -> FloatArray:
        """Return log2 of each row's factor, up to a constant; NaN if it has nothing to match."""
        if not self.ladder[0].any():
            return np.full(len(block), np.nan)
        histograms = self.recipe.histograms(block, thresholds)
        return self.slides(histograms) / CELLS_PER_OCTAVE + histograms.log_tops

    def reference_histogram(self, level: float) -> tuple[FloatArray, FloatArray]:
        """Return the counts and log2 edges, given the log factor that stands for 1."""
        return self.ladder[0].copy(), _edges(level)

    def row_histogram(self, row: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """Return the counts, log2 edges and log2 floor of a block of one row."""
        histograms = self.recipe.histograms(row)
        log_top = histograms.log_tops[0]
        floor = log_top + (histograms.noise[0] + self._margin - TOP) / CELLS_PER_OCTAVE
        return histograms.counts[0], _edges(log_top), floor

    @property
    def _margin(self) -> float:
        return float(CELLS_PER_OCTAVE * np.log2(self.recipe.noise_multiple))


def _edges(log_top: float) -> FloatArray:
    return log_top + (np.arange(N_CELLS + 1) - 0.5 - TOP) / CELLS_PER_OCTAVE
