import dask.array
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from specalign import ProbabilisticQuotientNormalizer, SpecalignWarning, SpectrumBinner

PPM = np.linspace(10.003, -0.3, 3000)
X = np.random.default_rng(0).lognormal(size=(5, 3000))
CUT = {"x_axis": PPM, "x_range": (0.5, 9.5), "exclude": [(4.5, 6.1), (2.01, 2.02)]}
KEPT = (PPM > 0.5) & (PPM < 9.5) & ((PPM < 4.5) | (PPM > 6.1)) & ((PPM < 2.01) | (PPM > 2.02))


def test_without_a_width_it_only_cuts():
    binner = SpectrumBinner(**CUT)
    assert_array_equal(binner.fit_transform(X), X[:, KEPT])
    assert_array_equal(binner.output_axis_, PPM[KEPT])


@pytest.mark.parametrize("seed", range(8))
def test_each_bucket_is_the_sum_of_its_columns(seed):
    rng = np.random.default_rng(seed)
    axis = (np.cumsum(rng.lognormal(-3, 1, 3000)) - 100)[:: (-1) ** seed]
    width, kept = rng.uniform(0.1, 9), (axis < 3) | (axis > 20)
    binner = SpectrumBinner(width, x_axis=axis, exclude=(3, 20)).fit(X)
    members = (np.abs(axis - binner.output_axis_[:, None]) < width / 2) & kept
    assert members.any(axis=1).all()
    assert_array_equal(members.sum(axis=0), kept)
    assert_allclose(binner.transform(X), X @ members.T)
    assert_allclose(binner.output_axis_ / width % 1, 0.5)


def test_two_studies_share_their_columns():
    axes = PPM, np.linspace(0.1, 12, 5000)
    first, second = (
        SpectrumBinner(0.04, x_axis=x, x_range=(0.5, 9.5)).fit([x]).get_feature_names_out()
        for x in axes
    )
    assert first.tolist() == second[::-1].tolist()
    assert second[:2].tolist() == ["0.5", "0.54"]
    assert max(map(len, first)) == 4


@pytest.mark.parametrize("direction", [1, -1])
def test_a_column_on_an_edge_belongs_to_the_bucket_above(direction):
    axis = (0.1 * np.arange(-30, 30))[::direction]
    assert (SpectrumBinner(0.3, x_axis=axis).fit_transform(np.ones((1, 60))) == 3).all()


@pytest.mark.parametrize("width", [None, 0.04])
@pytest.mark.parametrize("form", [np.asarray, dask.array.from_array])
def test_dropped_columns_may_hold_nan(width, form):
    found = SpectrumBinner(width, **CUT).fit_transform(form(np.where(KEPT, X, np.nan)))
    assert_array_equal(found, SpectrumBinner(width, **CUT).fit_transform(X))


def test_several_ranges_can_be_kept():
    assert SpectrumBinner(x_range=[(0, 2), (5, 6)]).fit_transform([range(9)]).tolist() == [
        [0, 1, 5]
    ]


def test_the_next_step_gets_the_centres_and_may_exclude_what_was_cut():
    normalizer = ProbabilisticQuotientNormalizer(x_axis="columns", exclude=(4.6, 6))
    steps = make_pipeline(SpectrumBinner(0.04, **CUT), normalizer).set_output(transform="pandas")
    assert_array_equal(steps.fit(X)[1].x_axis_, steps[0].output_axis_)


@pytest.mark.parametrize(
    ("labels", "width", "names"),
    [
        (list("abcde"), None, ["b", "c", "d", "e"]),
        ([9.5, 9.0, 8.5, 8.0, 7.5], None, ["9.0", "8.5", "8.0", "7.5"]),
        ([9.5, 9.0, 8.5, 8.0, 7.5], 2, ["9.0", "8.25", "7.5"]),
        (range(5), 2, ["1.0", "3.0", "5.0"]),
    ],
)
def test_labels_survive_without_an_axis(labels, width, names):
    binner = SpectrumBinner(width, x_range=(1, 5)).set_output(transform="pandas")
    assert binner.fit_transform(pd.DataFrame(X[:, :5], columns=labels)).columns.tolist() == names


@pytest.mark.parametrize(
    ("width", "x_axis", "remedy"),
    [(0.04, None, "pass x_axis"), (0.001, PPM, "widen"), (1e-320, PPM, "widen")],
)
def test_a_bucket_narrower_than_a_column_draws_a_warning(width, x_axis, remedy):
    with pytest.warns(SpecalignWarning, match=f"less than one column.*{remedy}"):
        assert_array_equal(SpectrumBinner(width, x_axis=x_axis).fit_transform(X), X)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 0}, "width=0.*above 0"),
        ({"width": "auto"}, "width='auto'"),
        ({"x_range": (20, 30)}, "x_range.*off the axis"),
        ({"x_range": (1, 2), "exclude": (0, 3)}, "x_range.*that exclude leaves"),
    ],
)
def test_a_bad_parameter_is_named_with_its_rule(options, message):
    with pytest.raises(ValueError, match=message):
        SpectrumBinner(x_axis=PPM, **options).fit(X)


def test_a_sum_that_float32_cannot_hold_is_refused():
    with pytest.raises(ValueError, match="overflows float32"):
        SpectrumBinner(4).fit_transform(np.full((1, 8), 3e38, np.float32))
