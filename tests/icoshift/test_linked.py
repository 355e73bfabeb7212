"""The default method against known truth and on real spectra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import find_peaks
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, RepeatedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from specalign import MisaIcoshift
from specalign.datasets import make_nmr_spectra
from specalign.metrics import bin_correlation, peaks_intact


def shift_errors(aligner, data):
    """Return how far each multiplet ends up from its median position, in columns."""
    result = aligner.fit(data.X).align(data.X)
    columns = np.abs(data.x_axis[:, None] - data.positions).argmin(axis=0)
    errors = result.shifts[:, np.searchsorted(result.segments[:, 1], columns)] - data.shifts
    return np.abs(errors - np.median(errors, axis=0))


def test_known_shifts_are_found(simulated):
    assert (shift_errors(MisaIcoshift(), simulated) <= 1).mean() > 0.98


def test_fractional_shifts_are_closer(simulated):
    whole, fine = (shift_errors(MisaIcoshift(fractional=flag), simulated) for flag in (False, True))
    assert np.median(fine) < 0.05 < np.median(whole)


def test_aligned_spectra_come_back_as_they_are():
    X = make_nmr_spectra(20, shift=0, dilution=0.5, random_state=0).X
    assert_array_equal(MisaIcoshift().fit_transform(X), X)


@pytest.mark.parametrize("baseline", [-50, 50])
def test_a_baseline_does_not_decide_the_shifts(simulated, baseline):
    aligner = MisaIcoshift().fit(simulated.X)
    plain, raised = (aligner.align(simulated.X + level).shifts for level in (0, baseline))
    assert (plain == raised).mean() > 0.99


@pytest.mark.parametrize("unit", [2.0**-600, 2.0**600])
def test_the_intensity_unit_changes_nothing(simulated, method, unit):
    aligned = MisaIcoshift(method=method).fit_transform(simulated.X)
    assert_array_equal(
        MisaIcoshift(method=method).fit_transform(simulated.X * unit), aligned * unit
    )


def test_a_segment_fills_from_its_real_neighbours(lines):
    X = lines([[100, 300], [108, 308]]) + 1e-6 * np.arange(400)
    aligned = MisaIcoshift(2, segments="regular", reference=0).fit_transform(X)
    assert_array_equal(aligned[1, :-8], X[1, 8:])


def test_segments_that_move_apart_do_not_double_a_peak(lines):
    X = lines([[150, 215], [185, 215]])
    aligner = MisaIcoshift(2, segments="regular", reference=0, stiffness=0, max_shift=40).fit(X)
    result = aligner.align(X)
    assert result.shifts[1].tolist() == [35, 0]
    assert_allclose(result.aligned[1], X[0], atol=1e-4)


def test_stiffness_trades_jumps_for_alignment(simulated):
    def jumps(stiffness):
        shifts = MisaIcoshift(stiffness=stiffness).fit(simulated.X).align(simulated.X).shifts
        return np.abs(np.diff(shifts)).sum()

    assert jumps(1) > jumps(30) > jumps(1e6) == 0


def test_the_automatic_limit_covers_large_shifts(lines):
    X = np.pad(lines([[80], [200], [200], [200], [330]]), ((0, 0), (1000, 1000)))
    assert MisaIcoshift().fit_transform(X).argmax(axis=1).tolist() == [1200] * 5


def test_the_reference_has_sharp_lines(simulated):
    reference = MisaIcoshift().fit(simulated.X).reference_
    assert reference.max() == pytest.approx(np.median(simulated.truth, axis=0).max(), rel=0.1)


@pytest.mark.parametrize(
    ("name", "step", "least"),
    [
        ("icoshift/wine_nmr", 1, 0.83),
        ("icoshift/rat_urine_nmr", 1, 0.875),
        ("icoshift/gc_traces", 1, 0.91),
        ("normalize/urine_cohort", 4, 0.71),
    ],
)
def test_real_spectra_line_up_and_keep_their_peaks(load, name, step, least):
    X = load(name)["X"][::step]
    aligned = MisaIcoshift().fit_transform(X)
    assert bin_correlation(aligned, X) >= least
    assert peaks_intact(aligned, X) >= 0.98


@pytest.mark.parametrize("name", ["wine_nmr", "gc_traces"])
def test_no_tall_peak_is_lost_or_doubled(load, name):
    X = load(f"icoshift/{name}")["X"]
    origins = MisaIcoshift().fit(X).align(X).apply(np.indices(X.shape)[1]).astype(int)
    for row, columns in zip(X, origins, strict=True):
        tall = find_peaks(row, prominence=0.03 * np.ptp(row))[0]
        assert set(np.bincount(columns, minlength=len(row))[tall]) == {1}


def test_a_gap_in_a_real_axis_is_respected(load):
    data = load("icoshift/rat_urine_nmr")
    gap = np.abs(np.diff(data["ppm"])).argmax() + 1
    aligner = MisaIcoshift(x_axis=data["ppm"], max_shift=0.05).fit(data["X"])
    assert gap in aligner.segments_[:, 0]
    assert_allclose(aligner.shift_limits_, 0.05 / np.median(-np.diff(data["ppm"])), atol=1)


def test_a_grid_search_on_wine_prefers_alignment(wine):
    lactate = (wine["ppm"] > 1.33) & (wine["ppm"] < 1.45)
    model = make_pipeline(
        MisaIcoshift(x_axis=wine["ppm"]),
        FunctionTransformer(lambda X: X[:, lactate]),
        PLSRegression(2, scale=False),
    )
    search = GridSearchCV(
        model,
        {"misaicoshift__max_shift": [0, "auto"]},
        cv=RepeatedKFold(n_splits=5, n_repeats=2, random_state=0),
        scoring="neg_mean_squared_error",
    ).fit(wine["X"], wine["Y"][:, 4])
    unaligned, aligned = np.sqrt(-search.cv_results_["mean_test_score"])
    assert aligned < 0.118 < 0.14 < unaligned
