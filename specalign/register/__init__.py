"""Registration of the x axis on reference peaks, for Raman, infrared and mass spectra.

`fit` takes these steps:

1. `_guide` learns the lines of the typical row, and which of them each listed peak is.
2. `_find` finds the peaks if none are listed, and `_search` lays out where to look for each.
3. `_shapes` learns each peak's template, and `_fitting` how far it can be trusted.

`transform` takes these, which `_model` strings together:

1. `_other_axes` copies rows from another axis onto the training axis, to locate peaks in.
2. `_guide` finds each row's rough drift. An estimator of release 0.1.0 has `_consensus` instead.
3. `_template` locates each peak near there: `_windows` cuts and despikes, `_coarse` matches, and
   `_least_squares` refines. `_classic` is the published locator.
4. `_curves` fits the shift function, and `_guide` judges it.
5. `_grid` resamples the raw row, once, through `_spline` or `_even_spline`.
"""

from specalign.register._estimator import RegisterSpec
from specalign.register._find import find_reference_peaks
from specalign.register._result import Registration

__all__ = ["RegisterSpec", "Registration", "find_reference_peaks"]
