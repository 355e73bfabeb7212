import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from specalign import HistogramMatchNormalizer, ProbabilisticQuotientNormalizer
from specalign.datasets import make_nmr_spectra
from specalign.plot import DilutionFactorDisplay, IntensityHistogramDisplay

X = 1e6 * make_nmr_spectra(1, random_state=0).X * np.array([[1], [0.7], [4]])


def mean_level(patch):
    values, edges, _ = patch.get_data()
    return np.average(np.log2(edges[1:] * edges[:-1]) / 2, weights=values)


@pytest.mark.parametrize(
    "normalizer",
    [
        HistogramMatchNormalizer(),
        HistogramMatchNormalizer(method="classic"),
        ProbabilisticQuotientNormalizer(),
        ProbabilisticQuotientNormalizer(bucket_width=32),
    ],
    ids=repr,
)
def test_the_row_lands_on_the_reference(normalizer):
    display = IntensityHistogramDisplay.from_estimator(normalizer.fit(X), X, row=-1)
    display.figure_.canvas.draw()
    assert display.factor == normalizer.dilution_factors_[-1]
    levels = [mean_level(patch) for patch in (display.before_, display.after_)]
    assert_allclose(np.subtract(levels, mean_level(display.reference_)), [2, 0], atol=0.1)


@pytest.mark.parametrize(("row", "message"), [(4, "from -4 to 3"), (3, "something to match")])
def test_a_row_that_cannot_be_drawn_is_refused(row, message):
    normalizer = HistogramMatchNormalizer().fit(X)
    with pytest.raises(ValueError, match=f"row={row}.*{message}"):
        IntensityHistogramDisplay.from_estimator(normalizer, np.vstack([X, 0 * X[0]]), row=row)


def test_factors_are_those_of_the_training_rows_or_of_new_ones():
    normalizer = HistogramMatchNormalizer().fit(X)
    first = DilutionFactorDisplay.from_estimator(normalizer)
    assert_array_equal(first.points_.get_ydata(), normalizer.dilution_factors_)
    second = DilutionFactorDisplay.from_estimator(normalizer, 2 * X, ax=first.ax_)
    assert_allclose(second.points_.get_ydata(), 2 * normalizer.dilution_factors_)
    assert second.ax_ is first.ax_


@pytest.mark.parametrize("display", [DilutionFactorDisplay, IntensityHistogramDisplay])
def test_an_unfitted_normalizer_is_refused(display):
    with pytest.raises(NotFittedError):
        display.from_estimator(HistogramMatchNormalizer(), X)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_doubtful_factors_are_ringed():
    rows = np.vstack([X, -X[0]])
    normalizer = HistogramMatchNormalizer().fit(rows)
    assert DilutionFactorDisplay.from_estimator(normalizer, X).doubtful_ is None
    for given in (None, rows):
        rings = DilutionFactorDisplay.from_estimator(normalizer, given).doubtful_
        assert_array_equal(rings.get_data(), [[3], normalizer.dilution_factors_[3:]])
