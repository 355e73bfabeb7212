"""Odd data under extreme options give finite results or our own errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import RegisterSpec
from specalign.register import find_reference_peaks


def odd_problem(rng):
    shape = rng.choice([1, 2, 5, 13]), rng.choice([1, 2, 3, 4, 7, 12, 40, 300])
    columns = np.arange(shape[1])
    X = [
        rng.normal(size=shape),
        rng.normal(size=shape).cumsum(axis=1),
        np.full(shape, 3.0),
        rng.integers(0, 2, shape),
        rng.random(shape) < 0.05,
        np.sin(columns / rng.uniform(0.5, 6) + rng.random((shape[0], 1))),
        np.sin(columns / 3 + rng.random((shape[0], 1))).clip(0, 0.5),
    ][rng.integers(7)] * rng.choice([1, 1, 1e-300, 1e290, -1])
    steps = [
        np.ones(shape[1]),
        rng.lognormal(0, 1, shape[1]),
        1e-4 + columns,
        1 + 50 * (rng.random(shape[1]) < 0.1),
    ][rng.integers(4)]
    x = steps.cumsum() * rng.choice([1, -1, 1e-6, 1e9])
    exclude = x[rng.integers(1, len(x), 2)] if len(x) > 1 and rng.random() < 0.3 else None
    return X, x, exclude


def pick(rng, *values):
    return values[rng.integers(len(values))]


@pytest.mark.filterwarnings("ignore::specalign.SpecalignWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(8))
def test_the_estimator_survives(seed):
    rng, n_fitted = np.random.default_rng(seed), 0
    for _ in range(50):
        X, x, exclude = odd_problem(rng)
        span = np.ptp(x) or 1
        aligner = RegisterSpec(
            pick(rng, None, np.unique(rng.choice(x, rng.integers(1, 14)))),
            x_axis=x,
            method=pick(rng, "template", "gaussian", "classic"),
            algorithm=pick(rng, "poly", "iterativepoly", "pchip"),
            order=pick(rng, 0, 1, 2, 10),
            max_shift=pick(rng, "auto", 0, 1e-300, span / 50, span / 5, 1e300, np.inf),
            exclude=exclude,
            hold_ends=pick(rng, False, True),
            output_step=pick(rng, None, None, span / 333, 1e300),
            search_width=pick(rng, None, None, 1e-300, span / 10, 1e300),
            search_step=pick(rng, -0.1, 1e-300, 1e300),
            smoothing_width=pick(rng, None, 5, 501),
            min_prominence=pick(rng, 0, 5, 1e300),
            min_presence=pick(rng, 1e-9, 0.9, 1),
            on_no_peaks="ignore",
        )
        try:
            result = aligner.fit(X).align(X)
        except ValueError as error:
            if "leave at least one of the peaks" in str(error):
                continue
            raise
        n_fitted += 1
        assert np.isfinite(result.aligned).all(), aligner
        assert np.isfinite(result.cycle_shift_functions).all(), aligner
        assert ((result.confidence >= 0) & (result.confidence <= 1)).all(), aligner
        assert np.isfinite(aligner.score(X)), aligner
        assert not result.shift_functions[result.n_peaks_used == 0].any()
        assert_array_equal(result.apply(X), result.aligned)
    assert n_fitted > 35


@pytest.mark.parametrize("method", ["prominent", "classic"])
def test_found_peaks_are_distinct_and_on_the_axis(method):
    rng = np.random.default_rng(0)
    for _ in range(150):
        X, x, exclude = odd_problem(rng)
        options = {"max_shift": pick(rng, "auto", 0, np.ptp(x) / 20, np.inf), "exclude": exclude}
        peaks = find_reference_peaks(X, x, method=method, min_prominence=pick(rng, 0, 5), **options)
        assert (np.diff(peaks) > 0).all()
        assert ((peaks >= x.min()) & (peaks <= x.max())).all()


@pytest.mark.parametrize("method", ["template", "classic"])
@pytest.mark.parametrize(("gain", "unit"), [(1e-290, 1), (1e290, 1), (1, 1e-9), (1, 1e9)])
def test_the_units_of_intensity_and_axis_do_not_matter(raman, method, gain, unit):
    def shifts(gain, unit):
        options = {"x_axis": unit * raman.x_axis, "max_shift": 4 * unit, "method": method}
        X = gain * (raman.X + 5)
        return RegisterSpec(unit * raman.peaks, **options).fit(X).align(X).peak_shifts / unit

    assert_allclose(shifts(gain, unit), shifts(1, 1), atol=1e-6)
