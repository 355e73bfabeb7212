"""The whole chain for a batch of pairs: smooth, compare, constrain, find the path, map times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray
from specalign.chromatograms._constraint import Bands
from specalign.chromatograms._groups import Groups, require_same_fragments
from specalign.chromatograms._mapping import extend_flanks, matched_products, path_times
from specalign.chromatograms._paths import Paths, best_paths
from specalign.chromatograms._refinement import refined_times
from specalign.chromatograms._resampling import halved, on_cycles_of
from specalign.chromatograms._settings import Settings
from specalign.chromatograms._similarity import Matrices
from specalign.chromatograms._smoothing import smoothed_values


@dataclass(frozen=True)
class Pairs:
    """Reference groups `a` and the groups `b` to align to them, smoothed and normalised."""

    a: Groups
    b: Groups
    settings: Settings

    @classmethod
    def prepare(cls, a: Groups, b: Groups, settings: Settings, name: Callable[[int], str]) -> Self:
        """Take raw groups. `name` describes a group of `b`, for messages."""
        require_same_fragments(a, b, name)
        sides = (a, on_cycles_of(a, b, name))
        a, b = (replace(side, values=smoothed_values(side, settings)) for side in sides)
        return cls(a, b, settings)

    def at_half_rate(self) -> Self:
        """Return the pairs with a quarter of the cells."""
        return replace(self, a=halved(self.a), b=halved(self.b))

    @cached_property
    def usable(self) -> BoolArray:
        """Which pairs have something to align on both sides."""
        return self.a.usable & self.b.usable

    @cached_property
    def matrices(self) -> Matrices:
        """The similarity matrices; those of unusable pairs are empty."""
        a, b = self.a, self.b
        shapes = np.column_stack([a.lengths, b.lengths])
        shapes *= (self.usable & shapes.all(axis=1))[:, None]
        matrices = Matrices.of_groups(a.values, b.values, a.present, shapes, self.settings)
        return matrices.masked(self.settings)

    @cached_property
    def _levels(self) -> tuple[FloatArray, FloatArray]:
        return self.matrices.levels(self.settings)

    @property
    def gaps(self) -> FloatArray:
        """The cost of opening and of extending a gap in each pair."""
        return self._levels[0]

    def bands(self, predicted: FloatArray, tolerances: FloatArray, ramps: FloatArray) -> Bands:
        """Return the bands around the times that a global fit predicts."""
        return Bands.around(predicted, tolerances, self.b, self._levels[1] / ramps, self.settings)

    def paths(self, bands: Bands) -> Paths:
        """Find the best path of each pair."""
        n_points = self.a.times.shape[1]
        return best_paths(self.matrices, bands, self.gaps, self.settings.overlap, n_points)

    def anchors(self) -> tuple[FloatArray, FloatArray]:
        """Align freely, and return the time in `a` and the shift of each strongest match."""
        paths = self.paths(Bands.none(len(self.usable)))
        products = self._products(paths)
        rows, strongest = np.arange(len(products)), products.argmax(axis=1)
        times = np.where(products[rows, strongest] > 0, self.a.times[rows, strongest], np.nan)
        return times, self.b.times[rows, paths.partners[rows, strongest]] - times

    def times(self, paths: Paths, predicted: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Return the mapped times, and which pairs had a match; the others follow `predicted`."""
        if self.settings.classic:
            times = path_times(paths, self.a, self.b)
        else:
            products = self._products(paths)
            times = refined_times(self.a, self.b, paths.partners, products)
        matched = paths.partners.max(axis=1) >= 0
        times = np.where(matched[:, None], extend_flanks(times, self.a.times), predicted)
        return np.maximum.accumulate(times, axis=1), matched  # against rounding

    def _products(self, paths: Paths) -> FloatArray:
        products = np.empty(self.a.times.shape)
        matched_products(self.a.values, self.b.values, paths.partners, products)
        return products
