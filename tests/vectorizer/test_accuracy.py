"""TraceVectorizer against known truth, simulated and real."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from specalign import TraceVectorizer
from specalign.datasets import make_lcms_cohort
from tests.vectorizer.runs import columns_near, true_columns, with_peaks


@pytest.fixture(scope="module")
def steady():
    """Runs with no drift in time."""
    return make_lcms_cohort(6, 25, 300, drift=0, random_state=1).X


def test_clear_ions_have_their_true_areas_in_old_and_new_runs(cohort, fitted):
    columns, clear = true_columns(fitted, cohort, 5), cohort.heights.min(axis=0) > 1e4
    assert np.mean(columns[clear] >= 0) > 0.95
    assert len(set(columns) - {-1}) > 0.95 * len(fitted.features_)
    clear &= columns >= 0
    ratios = fitted.transform(cohort.X)[:, columns[clear]] / cohort.areas[:, clear]
    assert np.mean(np.abs(ratios - 1) < 0.2, axis=1).min() > 0.93


def test_drift_is_undone(cohort, fitted):
    result = fitted.align(cohort.X)
    aligned = np.array([result.to_reference(k, times) for k, times in enumerate(cohort.apexes)])
    assert np.quantile(np.abs(aligned - cohort.apexes[:5].mean(axis=0)), 0.95) < 1.5
    assert_allclose(result.to_run(7, aligned[7]), cohort.apexes[7])
    assert_allclose(result.mz_shifts, cohort.mz_shifts - cohort.mz_shifts[:5].mean(), atol=0.2)
    assert result.confidence.min() > 0.9


def test_envelopes_have_their_charges(cohort, fitted):
    columns = true_columns(fitted, cohort, 5)
    clear = np.repeat(cohort.heights[:, cohort.isotopes == 1].min(axis=0) > 1e4, 4) & (columns >= 0)
    found = fitted.features_[columns[clear]]
    right = (found["charge"] == cohort.charges[clear]) & (
        found["isotope"] == cohort.isotopes[clear]
    )
    assert right.mean() > 0.93


@pytest.mark.parametrize("second", [(581.0336, 150), (581.0317, 168)], ids=["3 ppm", "isomer"])
def test_neighbours_are_measured_apart(steady, second):
    rng = np.random.default_rng(0)
    heights = 1e6 * 2 ** rng.uniform(-1.5, 1.5, (6, 2))
    runs = [
        with_peaks(run, [(581.0317, 150, a), (*second, b)], rng)
        for run, (a, b) in zip(steady, heights, strict=True)
    ]
    # The added ions lack their run's error of calibration, which would move them.
    shifts = TraceVectorizer().fit(steady).align(steady).mz_shifts
    for run, before, shift in zip(runs, steady, shifts, strict=True):
        run[len(before) :, 0] *= 1 + shift / 1e6
    table = (vectorizer := TraceVectorizer()).fit_transform(runs)
    near = columns_near(vectorizer, 581.03)
    near = near[np.argsort(vectorizer.features_["mz" if second[1] == 150 else "time"][near])]
    assert_allclose(table[:, near], heights * 4 * np.sqrt(2 * np.pi), rtol=0.12)


def test_an_isomer_of_each_group_has_its_own_column_and_is_not_read_as_the_other(steady):
    rng = np.random.default_rng(0)
    runs = [with_peaks(run, [(600, 150 + 25 * (k // 3), 1e6)], rng) for k, run in enumerate(steady)]
    assert len(columns_near(TraceVectorizer().fit(runs), 600)) == 2
    vectorizer = TraceVectorizer().fit(runs[:3])
    result, (column,) = vectorizer.align(runs), columns_near(vectorizer, 600)
    assert result.aligned[3:, column].max() < 0.02 * result.aligned[:3, column].min()
    assert np.isnan(result.apex_times[:, column]).tolist() == [False] * 3 + [True] * 3


def test_a_peak_between_taller_isomers_has_its_column_and_its_area(steady):
    rng, runs, times = np.random.default_rng(0), [], np.arange(60.0, 240)
    shapes = np.exp(-0.5 * ((times - np.array([[124], [150], [176]])) / [[6], [4], [6]]) ** 2)
    for run in steady[:3]:
        values = [3e6, 1e6, 3e6] @ shapes * rng.lognormal(0, 0.05, len(times))
        ion = np.column_stack([600 + rng.normal(0, 3e-4, len(times)), times, values])
        runs.append(np.concatenate([run, ion[values > 1000]]))
    table = (vectorizer := TraceVectorizer()).fit_transform(runs)
    near = columns_near(vectorizer, 600)
    assert len(near) == 3
    # Its valleys are taken for its baseline, which costs the same share in every run.
    assert_allclose(table[:, near].min(axis=1) / (1e6 * shapes[1].sum()), 0.75, atol=0.2)


def test_background_has_no_column_and_is_taken_from_a_peak_on_it(steady):
    rng, runs = np.random.default_rng(0), []
    for run in steady[:4]:
        times = np.arange(300.0)
        peak = 2e5 * np.exp(-0.5 * ((times - 150) / 4) ** 2)
        flickering = 1200 * rng.lognormal(0, 0.3, 300) * np.repeat(rng.random(60) < 0.4, 5)
        swell = 2e4 + 8e4 * np.exp(-0.5 * ((times - 150) / 50) ** 2)
        for mz, level in [(600, 5e4 + peak), (610, 5e4), (615, swell), (620, flickering)]:
            values = level * rng.lognormal(0, 0.03, 300)
            ion = np.column_stack([mz * (1 + rng.normal(0, 1e-6, 300)), times, values])
            run = np.concatenate([run, ion[values > 0]])
        runs.append(run)
    table = (vectorizer := TraceVectorizer()).fit_transform(runs)
    (column,) = columns_near(vectorizer, 610, reach=20)
    assert_allclose(table[:, column], peak.sum(), rtol=0.06)


def test_a_peak_too_faint_to_be_detected_is_still_integrated(steady):
    rng = np.random.default_rng(0)
    vectorizer = TraceVectorizer().fit([with_peaks(r, [(600, 150, 1e5)], rng) for r in steady[:3]])
    run = np.concatenate([steady[3], [[600, time, 2000] for time in (149, 150, 151)]])
    result, (column,) = vectorizer.align([run]), columns_near(vectorizer, 600)
    assert np.isnan(result.apex_times[0, column])
    assert result.aligned[0, column] == pytest.approx(6000)


@pytest.mark.parametrize(
    "change",
    [
        lambda run: run * [1 + 40e-6, 1, 1] + [0, 40, 0],
        lambda run: run[run[:, 1] % 23 != 0],
        lambda run: np.concatenate([run, run * [1, 1, 0] + [0.3, 0, 0]]),
    ],
    ids=["late and high", "empty scans", "zeros"],
)
def test_a_row_survives_a_change_of_the_run(cohort, fitted, change):
    row, changed = fitted.transform([cohort.X[6], change(cohort.X[6])])
    strong = row > np.median(row)
    assert np.mean(np.abs(changed[strong] / row[strong] - 1) < 0.1) > 0.97


@pytest.mark.parametrize("overlap", [-0.01, 4.0], ids=["apart", "overlapping"])
def test_windows_of_mz_that_take_turns_give_the_table_of_the_whole(cohort, fitted, overlap):
    def in_turns(run):
        middle = cohort.mz.mean()
        low, high = run[:, 0] < middle + overlap, run[:, 0] > middle
        return np.concatenate([run[low], run[high] + [0, 0.5, 0]])

    table = (vectorizer := TraceVectorizer()).fit_transform([in_turns(r) for r in cohort.X[:5]])
    assert len(vectorizer.features_) == pytest.approx(len(fitted.features_), rel=0.03)
    assert_allclose(table.sum(axis=1), fitted.transform(cohort.X[:5]).sum(axis=1), rtol=0.02)


def runs_in(arrays, *prefixes):
    return [np.column_stack([arrays[p + c] for c in ("mz", "rt", "intensity")]) for p in prefixes]


def count_right(runs, ions, areas, reach, factor):
    """Count the ions with one column, in which every run is within a factor of the known ratio."""
    table, count = (vectorizer := TraceVectorizer()).fit_transform(runs), 0
    for (mz, start, stop, _), true in zip(ions, areas.T, strict=True):
        near = columns_near(vectorizer, mz, reach(mz))
        near = near[
            np.abs(vectorizer.features_["time"][near] - (start + stop) / 2) <= (stop - start) / 2
        ]
        near = near[table[:, near].sum(0) >= 0.1 * table[:, near].sum(0).max(initial=0)]
        if len(near) == 1 and table[:, near].all():
            errors = np.log(table[:, near[0]] / true)
            count += np.abs(errors - np.median(errors)).max() < np.log(factor)
    return count


def test_known_peptides(load):
    known = load("vectorizer/known")
    runs = runs_in(load("traces/bsa_orbitrap"), "") + runs_in(
        load("vectorizer/bsa"), "bsa2_", "bsa3_"
    )
    assert count_right(runs, known["bsa_ions"], known["bsa_areas"], lambda mz: 1e-5 * mz, 2) >= 24


def test_known_metabolites(load):
    known = load("vectorizer/known")
    runs = runs_in(load("traces/metabolite_replicates"), "ab_", "cd_", "ef_")
    ions, areas = known["metabolite_ions"], known["metabolite_areas"]
    assert count_right(runs, ions, areas, lambda mz: 1e-5 * mz, 1.25) >= 28


def test_known_amides_at_unit_resolution(load):
    known = load("vectorizer/known")
    names = [f"{group}{number}_" for group in ("ko", "wt") for number in (15, 16, 18, 19)]
    runs = runs_in(load("vectorizer/faah"), *names)
    assert count_right(runs, known["faah_ions"], known["faah_areas"], lambda mz: 0.3, 2) >= 9


def test_a_drift_of_many_peak_widths_is_found_among_the_fragments_of_gc_ms(load):
    (run,) = runs_in(load("traces/real_runs"), "quadrupole_gc_")

    def drifted(times):
        return times + 40 * np.sin(9 * times / np.ptp(run[:, 1]))

    vectorizer = TraceVectorizer().fit([run])
    result = vectorizer.align([np.column_stack([run[:, 0], drifted(run[:, 1]), run[:, 2]])])
    times = vectorizer.features_["time"]
    misses = np.abs(result.to_run(0, times) - drifted(times))
    assert np.quantile(misses, 0.8) < vectorizer.peak_width_
