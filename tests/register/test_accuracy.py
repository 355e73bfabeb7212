"""Known drifts are recovered, whatever else is wrong with the spectra."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf

from specalign import RegisterSpec
from specalign.datasets import make_raman_spectra


def register(data, X=None, **options):
    X = data.X if X is None else X
    return RegisterSpec(**{"peaks": data.peaks, "x_axis": data.x_axis} | options).fit(X).align(X)


@pytest.mark.parametrize("method", ["template", "gaussian"])
@pytest.mark.parametrize("fault", [{}, {"fluorescence": 20}, {"spikes": 10}])
def test_drift_is_recovered_far_better_than_by_the_classic_method(method, fault, axis_error):
    data = make_raman_spectra(40, random_state=1, **fault)
    error = axis_error(register(data, method=method).shift_functions, data)
    assert error < 0.04
    assert error < axis_error(register(data, method="classic").shift_functions, data) / 3


def test_later_spectra_land_on_the_truth(raman):
    later = make_raman_spectra(10, random_state=2)
    aligner = RegisterSpec(raman.peaks, x_axis=raman.x_axis).fit(raman.X)
    assert_allclose(aligner.transform(later.X), later.truth, atol=0.02)


def test_a_single_training_spectrum_is_enough(raman, axis_error):
    aligner = RegisterSpec(raman.peaks, x_axis=raman.x_axis).fit(raman.X[:1])
    assert axis_error(aligner.align(raman.X).shift_functions, raman) < 0.06


def test_a_foreign_band_on_the_strongest_peak_does_little_harm(raman, axis_error):
    X = raman.X.copy()
    X[:8] += 0.6 * np.exp2(-4 * ((raman.x_axis - 1007) / 9) ** 2)
    assert axis_error(register(raman, X).shift_functions, raman) < 0.04


def test_a_band_that_moves_with_the_chemistry_is_demoted(raman, axis_error):
    own = np.random.default_rng(0).normal(0, 0.5, (40, 1))
    positions = 1700 + raman.shift_functions[:, [950]] + own
    X = raman.X + 2 * np.exp2(-4 * ((raman.x_axis - positions) / 9) ** 2)
    result = register(raman, X, peaks=[*raman.peaks, 1700], max_shift=5)
    assert axis_error(result.shift_functions, raman) < 0.06


def test_a_misstated_peak_shows_in_the_offsets_and_adds_no_jitter(raman):
    peaks = raman.peaks + np.array([0, 0, 0, 0, 1.5, 0, 0])
    aligner = RegisterSpec(peaks, x_axis=raman.x_axis).fit(raman.X)
    assert aligner.peak_offsets_.argmin() == 4
    assert aligner.peak_offsets_[4] == pytest.approx(-1.3, abs=0.2)
    X = raman.X.copy()
    X[::2, np.abs(raman.x_axis - 1155) < 40] = 0
    assert (aligner.align(X).shift_functions - raman.shift_functions).std(axis=0).max() < 0.06


@pytest.mark.parametrize(
    "options", [{"order": 2}, {"order": 2, "algorithm": "iterativepoly"}, {"algorithm": "pchip"}]
)
def test_a_strongly_bent_axis_is_followed(options, axis_error):
    data = make_raman_spectra(30, drift=60, order=2, random_state=0)
    result = register(data, max_shift=60, **options)
    assert axis_error(result.shift_functions, data) < (0.06 if "order" in options else 0.3)


@pytest.mark.parametrize("method", ["template", "classic"])
@pytest.mark.filterwarnings("ignore::specalign.SpecalignWarning")
def test_cycles_reach_peaks_beyond_max_shift(method):
    x, peaks = np.arange(1000.0), np.arange(100.0, 1000, 100)
    shifts = (peaks - 100) / 70
    X = [np.exp2(-4 * ((x[:, None] - peaks - shifts) / 8) ** 2).sum(axis=1)]
    once, cycled = (
        RegisterSpec(peaks, method=method, algorithm=algorithm, order=2).fit(X).align(X)
        for algorithm in ("poly", "iterativepoly")
    )
    assert once.n_peaks_used.tolist() == [3]
    assert_allclose(cycled.peak_shifts[0], shifts, atol=0.06)
    assert np.ptp(cycled.cycle_shift_functions[0]) == 0
    assert cycled.cycle_shift_functions.shape == (3, 1, 1000)
    assert_array_equal(cycled.cycle_shift_functions[-1], cycled.shift_functions)


def lamp(seed, exposure):
    """Flat-topped lines that change width from row to row, and drift past their neighbours."""
    rng, x = np.random.default_rng(seed), np.arange(1500.0)
    lines, heights = 60 + rng.uniform(25, 60, 30).cumsum(), rng.lognormal(0, 0.5, 30)
    shifts = rng.uniform(-35, 35, (20, 1)) + rng.normal(0, 3, (20, 1)) * (x / 750 - 1)
    X = rng.normal(0, 0.005, shifts.shape)
    for row, shift in zip(X, shifts, strict=True):
        u, half = x[:, None] - lines - np.interp(lines, x, shift), rng.uniform(2.5, 6)
        light = (erf((u + half) / 2) - erf((u - half) / 2)) @ heights / 2
        row += np.minimum(light * rng.uniform(1, exposure), 3)
    return SimpleNamespace(X=X, x_axis=x, peaks=lines[2:28:4], shift_functions=shifts)


@pytest.mark.parametrize("exposure", [1, 20])
@pytest.mark.parametrize("seed", range(3))
def test_lamp_lines_are_told_apart_and_centred(seed, exposure, axis_error):
    data = lamp(seed, exposure)
    assert axis_error(register(data, max_shift=45).shift_functions, data) < 0.2


@pytest.mark.parametrize("width", [2, 3, 40, 300])
def test_lines_of_any_width_are_located(width):
    rng, x = np.random.default_rng(0), np.arange(30.0 * width)
    peaks, shifts = np.array([10.0, 20.0]) * width, rng.uniform(-width, width, (20, 1))
    X = sum(np.exp2(-4 * ((x - peak - shifts) / width) ** 2) for peak in peaks)
    X += rng.normal(0, 0.005, X.shape)
    found = RegisterSpec(peaks, max_shift=1.2 * width).fit(X).align(X).peak_shifts
    assert_allclose(found, np.tile(shifts, 2), atol=0.02 * width)


@pytest.mark.parametrize("name", ["polystyrene", "acetonitrile", "serum"])
def test_the_classic_locator_matches_the_goldens(name, load):
    file = {"polystyrene": "polystyrene_instruments", "acetonitrile": "acetonitrile_days"}
    data, golden = (
        load(f"register/{file.get(name, 'maldi_serum')}"),
        load("register/golden_classic"),
    )
    options = {"x_axis": data["x"], "max_shift": float(golden[f"{name}_max_shift"])}
    aligner = RegisterSpec(golden[f"{name}_peaks"], method="classic", **options).fit(data["X"])
    assert_allclose(aligner.align(data["X"]).peak_shifts, golden[f"{name}_found"], atol=1e-6)


@pytest.mark.parametrize(
    ("key", "options"), [("poly1", {}), ("poly2", {"order": 2}), ("pchip", {"algorithm": "pchip"})]
)
def test_the_classic_output_matches_the_goldens(key, options, load):
    data, golden = load("register/polystyrene_instruments"), load("register/golden_classic")
    options = options | {"x_axis": data["x"], "max_shift": 12, "method": "classic"}
    result = RegisterSpec(golden["polystyrene_peaks"], **options).fit(data["X"]).align(data["X"])
    assert_allclose(result.shift_functions, golden[f"polystyrene_{key}_shift"], atol=1e-6)
    assert_allclose(result.aligned, golden[f"polystyrene_{key}_aligned"], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("case", "limit"),
    {"clean": 0.05, "noisy": 0.27, "spikes": 0.05, "interfering": 0.065, "all": 0.25}.items(),
)
def test_known_warps_of_a_real_spectrum_are_recovered(case, limit, load):
    data = load("register/polystyrene_warped")
    X, x, peaks = data[f"X_{case}"], data["x"], data["peaks"]
    errors = RegisterSpec(peaks, x_axis=x).fit(X).align(X).shift_functions - data["shift"]
    errors = errors[:, (x >= peaks[0]) & (x <= peaks[-1])]
    assert np.sqrt(np.mean((errors - np.median(errors, axis=0)) ** 2)) < limit


@pytest.mark.parametrize("method", ["template", "classic"])
@pytest.mark.filterwarnings("ignore:.*confidence below")  # four high masses misplace the low ones
def test_a_time_of_flight_axis_agrees_with_msalign(method, load):
    data = load("register/tof_lowres")
    X, x, peaks = data["X"], data["x"], data["peaks"]
    result = RegisterSpec(peaks, x_axis=x, method=method, max_shift=0.02 * peaks).fit(X).align(X)
    theirs = (data["msalign_scale"][:, None] - 1) * x + data["msalign_shift"][:, None]
    at_peaks = np.searchsorted(x, peaks)
    assert_allclose(
        result.shift_functions[:, at_peaks] / peaks, theirs[:, at_peaks] / peaks, atol=0.0025
    )
    with pytest.raises(ValueError, match=r"output_step=-0.1 .* past the limit"):
        RegisterSpec(peaks, x_axis=x, output_step=-0.1).fit(X)


def test_a_lopsided_band_is_found_from_the_position_of_its_apex():
    def band(x):
        return np.exp(-(((x - 200) / 10) ** 2)) + 0.6 * np.exp(-(((x - 218) / 14) ** 2))

    x, drifts = np.arange(400.0), np.linspace(-1, 1, 20)
    noise = np.random.default_rng(0).normal(0, 0.002, (20, 400))
    X = band(x - drifts[:, None]) + noise
    aligner = RegisterSpec([x[band(x).argmax()]], max_shift=2).fit(X)
    shifts = aligner.align(X).shift_functions[:, 200]
    assert_allclose(shifts - shifts.mean(), drifts, atol=0.05)


@pytest.mark.parametrize("method", ["template", "gaussian"])
def test_the_lopsided_band_of_real_oils_is_used(load, method):
    data = load("register/fishoil_raman")
    aligner = RegisterSpec([1302, 1441, 1659, 1747], x_axis=data["x"], method=method)
    assert np.isfinite(aligner.fit(data["X"]).align(data["X"]).peak_shifts).all()
