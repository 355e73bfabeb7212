"""The options, the result and the messages."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from sklearn.model_selection import GridSearchCV

from specalign import RegisterSpec
from specalign.datasets import make_raman_spectra
from specalign.register import _even_spline, _least_squares, _windows, find_reference_peaks

METHODS = ["template", "gaussian", "classic"]
ALGORITHMS = ["poly", "iterativepoly", "pchip"]


@pytest.fixture
def fitted(raman):
    def fit(X=raman.X, **options):
        return RegisterSpec(**{"peaks": raman.peaks, "x_axis": raman.x_axis} | options).fit(X)

    return fit


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_reversing_the_axis_and_the_peaks_reverses_the_result(fitted, raman, method, algorithm):
    options, limits = {"method": method, "algorithm": algorithm}, np.linspace(1, 4, 7)
    rising = fitted(max_shift=limits, **options).align(raman.X)
    options |= {"peaks": raman.peaks[::-1], "x_axis": raman.x_axis[::-1], "max_shift": limits[::-1]}
    falling = fitted(raman.X[:, ::-1], **options).align(raman.X[:, ::-1])
    assert_array_equal(falling.peak_shifts[:, ::-1], rising.peak_shifts)
    assert_allclose(falling.shift_functions[:, ::-1], rising.shift_functions, atol=1e-12)
    assert_allclose(falling.aligned[:, ::-1], rising.aligned, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_row_comes_out_the_same_in_any_batch(fitted, raman, method, algorithm, monkeypatch):
    aligner = fitted(method=method, algorithm=algorithm, order=2)
    whole = aligner.align(raman.X)
    monkeypatch.setattr("specalign.register._model._BLOCK_VALUES", 7000)
    in_blocks = aligner.set_params(n_jobs=2).align(raman.X[1:])
    assert_array_equal(in_blocks.aligned, whole.aligned[1:])
    assert_array_equal(in_blocks.shift_functions, whole.shift_functions[1:])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{"max_shift": 1}, {"search_width": 2}])
@pytest.mark.filterwarnings("ignore::specalign.SpecalignWarning")
def test_a_peak_beyond_the_limit_is_not_used(fitted, raman, method, options):
    shifts = fitted(method=method, **options).align(raman.X).peak_shifts
    true = np.abs(raman.shift_functions[:, np.searchsorted(raman.x_axis, raman.peaks)])
    assert np.nanmax(np.abs(shifts)) <= 1
    assert np.isnan(shifts[true > 1.6]).all()
    assert np.isfinite(shifts[true < 0.4]).all()


def test_the_degree_drops_with_the_peaks(fitted, raman):
    result = fitted(peaks=[1001, 1602], order=3).align(raman.X)
    assert result.n_peaks_used.tolist() == [2] * 40
    assert_allclose(result.shift_functions, raman.shift_functions, atol=0.25)


def test_pchip_stays_within_the_shifts_seen(fitted, raman):
    result = fitted(algorithm="pchip").align(raman.X)
    assert (result.shift_functions.max(1) <= result.peak_shifts.max(1) + 1e-12).all()
    assert (result.shift_functions.min(1) >= result.peak_shifts.min(1) - 1e-12).all()


def test_held_ends_are_constant_beyond_the_peaks_used(fitted, raman):
    X, x = raman.X.copy(), raman.x_axis
    X[:, x < 560] = 0
    free, held = (fitted(hold_ends=hold).align(X).shift_functions for hold in (False, True))
    assert_allclose(held, [np.interp(x.clip(621, 1602), x, row) for row in free], atol=1e-9)


def test_the_classic_options_reach_the_locator(fitted, raman):
    def shifts(**options):
        return fitted(method="classic", **options).align(raman.X).peak_shifts

    assert_allclose(shifts(search_step=0.5) % 0.5, 0)
    assert_array_equal(shifts(search_step=-1), shifts(search_step=np.diff(raman.x_axis).min()))
    assert_allclose(shifts(search_step=1e-300), shifts(search_step=1e-4), atol=1e-4)
    assert_array_equal(shifts(smoothing_width=None), shifts(smoothing_degree=4))
    assert np.abs(shifts(smoothing_width=9) - shifts()).max() > 0.1


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("step", "size"), [(2, 2.0), (-0.5, 700 / 1023)])
def test_the_output_axis_follows_output_step(fitted, raman, direction, step, size):
    X, x = raman.X[:, ::direction], raman.x_axis[::direction]
    aligner = fitted(X, x_axis=x, output_step=step)
    result = aligner.align(X)
    assert_allclose(result.x_axis, np.linspace(x[0], x[-1], round(1400 / size) + 1))
    assert aligner.get_feature_names_out().astype(float).tolist() == result.x_axis.tolist()
    places = (result.x_axis + result.shift_functions[0]).clip(400, 1800)
    assert_allclose(result.aligned[0], CubicSpline(raman.x_axis, raman.X[0])(places), atol=1e-9)


def test_fill_says_what_enters_at_the_ends(fitted, raman):
    edge, nan, beyond = (fitted(fill=f).align(raman.X) for f in ("edge", "nan", "extrapolate"))
    places = raman.x_axis + edge.shift_functions
    outside = (places < 400) | (places > 1800)
    assert_array_equal(np.isnan(nan.aligned), outside)
    assert_array_equal(beyond.aligned != edge.aligned, outside)
    assert_array_equal(edge.aligned[outside[:, 0], 0], raman.X[outside[:, 0], 0])


@pytest.mark.parametrize("method", METHODS)
def test_an_excluded_range_stays_put_and_has_no_say(fitted, raman, method):
    inside, other = np.abs(raman.x_axis - 1000) <= 50, raman.X.copy()
    other[:, inside] = np.random.default_rng(0).normal(0, 1e6, (40, inside.sum()))
    aligners = [fitted(X, method=method, exclude=(950, 1050)) for X in (raman.X, other)]
    first, second = aligners[0].align(raman.X), aligners[1].align(other)
    assert_array_equal(second.aligned[:, inside], other[:, inside])
    assert_array_equal(second.aligned[:, ~inside], first.aligned[:, ~inside])
    assert not first.shift_functions[:, inside].any()
    assert np.isnan(first.peak_shifts).all(axis=0).tolist() == [p == 1001 for p in raman.peaks]
    assert aligners[0].score(raman.X) == aligners[1].score(other)


def test_an_excluded_range_is_only_interpolated_onto_a_new_axis(fitted, raman):
    result = fitted(exclude=(950, 1050), output_step=0.25).align(raman.X)
    inside = np.abs(result.x_axis - 1000) <= 50
    unmoved = CubicSpline(raman.x_axis, raman.X, axis=1)(result.x_axis[inside])
    assert_allclose(result.aligned[:, inside], unmoved, atol=0.01)


@pytest.mark.parametrize("output_step", [None, 1])
def test_no_signal_crosses_a_gap_in_the_axis(fitted, raman, output_step):
    kept = np.abs(raman.x_axis - 1300) > 60
    x, X = raman.x_axis[kept], raman.X[:, kept] + 100 * (raman.x_axis[kept] > 1300)
    result = fitted(X, x_axis=x, output_step=output_step).align(X)
    assert np.abs(result.x_axis - 1300).min() > 60
    assert_array_equal(result.aligned.round(-2), np.tile(100 * (result.x_axis > 1300), (40, 1)))
    with pytest.raises(ValueError, match=r"1300, which lies in a region cut out"):
        fitted(X, x_axis=x, peaks=[1300])


def test_a_correction_carries_over_to_other_spectra(fitted, raman):
    aligner = fitted(algorithm="pchip", output_step=2)
    result = pickle.loads(pickle.dumps(aligner.align(raman.X)))
    assert_array_equal(result.apply(raman.X), result.aligned)
    assert_array_equal(result.apply(raman.X[[5, 5, 2]], rows=[5, 5, 2]), result.aligned[[5, 5, 2]])
    samples = np.outer([1, 2, 4], raman.X[7]).astype(np.float32)
    moved = aligner.align(raman.X[7:8]).apply(samples)
    assert moved.dtype == np.float32
    assert_allclose(moved, np.outer([1, 2, 4], result.aligned[7]), atol=1e-6)


@pytest.mark.parametrize(
    ("other", "rows", "message"),
    [
        (np.ones((40, 9)), None, "9 columns"),
        (np.ones((3, 1024)), None, "3 rows but 40"),
        (np.ones((2, 1024)), [0, 40], "integers below 40"),
        (np.ones((2, 1024)), [0.0, 1.0], "integers below 40"),
        (np.full((40, 1024), np.nan), None, "other holds NaN"),
    ],
)
def test_apply_names_what_does_not_fit(fitted, raman, other, rows, message):
    with pytest.raises(ValueError, match=message):
        fitted().align(raman.X).apply(other, rows=rows)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("error")
def test_on_no_peaks_decides_what_an_empty_spectrum_causes(fitted, raman, method):
    X = np.vstack([raman.X[:2], np.linspace(0, 1, 1024)])
    result = fitted(method=method, on_no_peaks="ignore").align(X)
    assert result.n_peaks_used[2] == 0
    assert_array_equal(result.aligned[2], X[2])
    with pytest.warns(UserWarning, match=r"1 of 3 rows \(2\).*max_shift") as caught:
        fitted(method=method).transform(X)
    assert len(caught) == 1
    with pytest.raises(ValueError, match=r"1 of 3 rows \(2\)"):
        fitted(method=method, on_no_peaks="raise").transform(X)


@pytest.mark.parametrize("background", [0, 20])
@pytest.mark.filterwarnings("ignore:.*confidence below")
def test_blank_measurements_stay_put(fitted, background):
    blanks = make_raman_spectra(200, drift=0, fluorescence=background, random_state=1)
    result = fitted(on_no_peaks="ignore").align(blanks.X - blanks.truth)
    assert (result.n_peaks_used > 0).mean() < 0.02


def test_finding_no_peak_is_reported():
    X = np.random.default_rng(0).normal(size=(9, 200))
    with pytest.warns(UserWarning, match="fit found no dependable peak"):
        assert_array_equal(RegisterSpec().fit_transform(X), X)
    with pytest.raises(ValueError, match="fit found no dependable peak"):
        RegisterSpec(on_no_peaks="raise").fit(X)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"peaks": [520, 3000]}, "3000, which is off the axis.*400 to 1800"),
        ({"x_axis": None}, "1155, which is off the axis.*pass x_axis"),
        ({"peaks": [621, 520, 621]}, "621 more than once"),
        ({"peaks": []}, r"peaks=\[\]"),
        ({"peaks": [520, np.nan]}, "no NaN"),
        ({"peaks": "auto"}, "peaks='auto'.*None"),
        ({"order": -1}, "order=-1"),
        ({"order": 11}, "from 0 to 10"),
        ({"max_shift": "best"}, "max_shift='best'.*'auto'"),
        ({"max_shift": -1}, "max_shift=-1"),
        ({"max_shift": [1, 2]}, "each of the 7 peaks"),
        ({"max_shift": [1, 2], "peaks": None}, "a single number"),
        ({"output_step": 1e-9}, "past the limit of 1,000,000"),
        ({"output_step": 0}, "output_step=0"),
        ({"search_step": 0}, "search_step=0"),
        ({"search_width": -2}, "search_width=-2"),
        ({"smoothing_width": 4}, "odd integer"),
        ({"smoothing_degree": 5}, "above smoothing_degree=5"),
        ({"exclude": (500, 1700)}, "at least one of the peaks"),
        (
            {"peaks": np.linspace(401, 1799, 9000), "max_shift": np.inf, "method": "classic"},
            "past the limit",
        ),
        *(({name: "x"}, f"{name}='x'") for name in ("method", "algorithm", "fill", "on_no_peaks")),
    ],
)
def test_a_bad_parameter_is_named_with_its_remedy(fitted, options, message):
    with pytest.raises(ValueError, match=message):
        fitted(**options)


def test_a_grid_search_finds_the_order_and_the_limit_without_labels():
    data = make_raman_spectra(30, drift=20, order=2, random_state=0)
    grid = {"order": [0, 1, 2], "max_shift": [2, 25]}
    search = GridSearchCV(RegisterSpec(data.peaks, x_axis=data.x_axis), grid, cv=2).fit(data.X)
    assert search.best_params_ == {"order": 2, "max_shift": 25}


@pytest.mark.parametrize(
    ("order", "grid", "best"),
    [
        (1, {"order": [0, 1, 2, 5]}, {"order": 1}),
        (2, {"order": [0, 1, 2, 5]}, {"order": 2}),
        (1, {"algorithm": ["pchip", "poly"]}, {"algorithm": "poly"}),
    ],
)
def test_a_search_does_not_reward_a_curve_for_following_noise(order, grid, best):
    data = make_raman_spectra(30, order=order, random_state=5)
    search = GridSearchCV(RegisterSpec(data.peaks, x_axis=data.x_axis), grid, cv=2, refit=False)
    assert search.fit(data.X).best_params_ == best


@pytest.mark.parametrize("output_step", [None, 2])
def test_nan_in_an_excluded_range_stays_there(fitted, raman, output_step):
    X = np.where(np.abs(raman.x_axis - 1300) < 20, np.nan, raman.X)
    result = fitted(X, exclude=(1270, 1330), output_step=output_step).align(X)
    distances = np.abs(result.x_axis - 1300)
    assert np.isnan(result.aligned[:, distances < 18]).all()
    assert np.isfinite(result.aligned[:, distances > 23]).all()
    assert_array_equal(result.apply(X), result.aligned)
    assert len(find_reference_peaks(X, raman.x_axis, exclude=(1270, 1330))) == 8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("background", [0, 900])
def test_shifting_noise_only_loses(method, background):
    X = np.random.default_rng(0).normal(size=(200, 600)) + background * np.linspace(0, 1, 600) ** 2
    scores = [
        RegisterSpec([100, 300, 500], method=method, max_shift=limit).fit(X[:100]).score(X[100:])
        for limit in (1, 8, 60)
    ]
    assert 1e-9 > scores[0] >= scores[1] >= scores[2]


def test_transform_allocates_little_beyond_its_output(fitted, raman, tmp_path):
    np.save(tmp_path / "X.npy", np.tile(raman.X.astype(np.float32), (250, 1)))
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    aligner = fitted(X)
    aligner.transform(X[:2])
    tracemalloc.start()
    aligner.transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * X.nbytes


@pytest.mark.filterwarnings("ignore::specalign.SpecalignWarning")
def test_kernels_compile_once_per_float_width(fitted, raman):
    for X in (raman.X, np.asfortranarray(raman.X[:1]), raman.X.astype("f4"), raman.X > 0.1):
        for options in ({}, {"algorithm": "iterativepoly", "exclude": (900, 910), "peaks": 1001}):
            fitted(X, on_no_peaks="ignore", **options).transform(X)
    assert len(_even_spline.resample_evenly.signatures) == len(_windows._cut.signatures) == 2
    assert len(_least_squares.fit_peaks.signatures) == len(_windows.despike.signatures) == 1
