"""Spectra that were measured on another axis than the training spectra."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline

from specalign import RegisterSpec, SpecalignWarning

pytestmark = pytest.mark.filterwarnings("error")
AXES = [
    np.linspace(390, 1810, 1500),
    np.linspace(1805, 395, 900),
    380 + 1440 * np.linspace(0, 1, 1200) ** 1.2,
]


@pytest.fixture(scope="module")
def fitted(raman):
    return lambda **options: RegisterSpec(raman.peaks, x_axis=raman.x_axis, **options).fit(raman.X)


@pytest.fixture(scope="module")
def measure(raman):
    return lambda x, rows=slice(4): CubicSpline(raman.x_axis, raman.X[rows], axis=-1)(
        x.clip(400, 1800)
    )


@pytest.mark.parametrize("x", AXES)
@pytest.mark.parametrize("options", [{}, {"output_step": 3}, {"algorithm": "pchip"}])
def test_the_raw_spectrum_is_sampled_once(fitted, measure, raman, x, options):
    aligner, X, rising = fitted(**options), measure(x), np.argsort(x)
    result = aligner.align(X, x_axis=x)
    assert_allclose(result.peak_shifts, aligner.align(raman.X[:4]).peak_shifts, atol=0.1)
    for y, shift, row in zip(X, result.shift_functions, result.aligned, strict=True):
        assert_allclose(row, CubicSpline(x[rising], y[rising])(result.x_axis + shift), atol=1e-10)
    assert_array_equal(aligner.transform(X, x_axis=x), result.aligned)
    assert_array_equal(result.apply(X, x_axis=x), result.aligned)


def test_each_row_may_have_its_own_axis_and_length(fitted, measure):
    aligner, axes = fitted(), [*AXES, AXES[0]]
    rows = [measure(x, row) for row, x in enumerate(axes)]
    alone = [aligner.transform([y], x_axis=x)[0] for y, x in zip(rows, axes, strict=True)]
    assert_array_equal(aligner.transform(rows, x_axis=axes), alone)
    both = aligner.transform(np.array(rows[::3]), x_axis=np.array(axes[::3]))
    assert_array_equal(both, alone[::3])


def test_frames_float32_and_dask_are_taken(fitted, measure):
    aligner, x = fitted(), AXES[1]
    expected = aligner.transform(measure(x), x_axis=x)
    lazy = aligner.transform(da.from_array(measure(x), chunks=(3, -1)), x_axis=x)
    assert_array_equal(lazy.compute(), expected)
    assert aligner.transform(measure(x).astype("f4"), x_axis=x).dtype == np.float32
    frame = pd.DataFrame(measure(x), columns=x, index=list("abcd"))
    output = aligner.set_output(transform="pandas").transform(frame, x_axis="columns")
    assert_array_equal(output, expected)
    assert output.index.tolist() == list("abcd")


def test_an_excluded_range_stays_put_and_may_be_blank(fitted, measure, raman):
    aligner, x = fitted(exclude=(1270, 1330)), AXES[0]
    inside, X = np.abs(raman.x_axis - 1300) < 25, measure(x)
    whole = aligner.transform(X, x_axis=x)
    assert_allclose(whole[:, inside], raman.X[:4, inside], atol=0.01)
    blanked = aligner.transform(np.where(np.abs(x - 1300) < 20, np.nan, X), x_axis=x)
    assert np.isnan(blanked[:, inside]).all()
    outside = np.abs(raman.x_axis - 1300) > 30
    assert_array_equal(blanked[:, outside], whole[:, outside])


def test_a_range_that_was_not_measured_is_warned_of_or_nan(fitted, measure, raman):
    x = AXES[0][np.abs(AXES[0] - 1300) > 60]
    with pytest.warns(SpecalignWarning, match="4 of 4 rows.*did not cover"):
        fitted().transform(measure(x), x_axis=x)
    result = fitted(fill="nan").align(measure(x), x_axis=x)
    distances = np.abs(raman.x_axis + result.shift_functions - 1300)
    assert np.isnan(result.aligned[distances < 59]).all()
    assert np.isfinite(result.aligned[distances > 62]).all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x[1:], "1499 values but row 1 of X has 1500 columns; pass"),
        (lambda x: np.roll(x, 5), "row 1 of X.*strictly monotonic.*sort"),
        (lambda x: x + 5000, "row 1 of X.*does not overlap.*units"),
        (lambda x: np.where(x > 900, np.nan, x), "row 1 of X.*NaN"),
    ],
)
def test_a_bad_axis_is_named_with_its_row(fitted, measure, spoil, message):
    x = AXES[0]
    with pytest.raises(ValueError, match=message):
        fitted().transform(measure(x), x_axis=[x, spoil(x), x, x])
    with pytest.raises(ValueError, match=message.replace("row 1 of ", "")):
        fitted().transform(measure(x), x_axis=spoil(x))


def test_other_faults_are_named(fitted, measure):
    aligner, x, X = fitted(), AXES[0], measure(AXES[0])
    with pytest.raises(ValueError, match="2 axes but X has 4 rows"):
        aligner.transform(X, x_axis=[x, x])
    X[2, 7] = np.nan
    with pytest.raises(ValueError, match="NaN in row 2, column 7"):
        aligner.transform(X, x_axis=x)
