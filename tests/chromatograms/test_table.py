"""The peak table: which peak it holds, its areas, and what it says of itself."""

import pickle
from functools import partial

import dask.array
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score

from specalign import ChromatogramAligner, SpecalignWarning
from specalign.datasets import make_chromatograms

pytestmark = pytest.mark.filterwarnings("error::specalign.SpecalignWarning")

Aligner = partial(ChromatogramAligner, time_channel=True)
RATIOS = np.array([1.0, 0.6, 0.4, 0.2])[:, None]
# Of a peak of height 1.
AREA = RATIOS.sum() * 6 * np.sqrt(2 * np.pi)
# Each run is 4 s later than the last.
APEXES = 300.0 * np.arange(12) + 150 + 4.0 * np.arange(4)[:, None]


def peak(groups, centres):
    return RATIOS * np.exp(-0.5 * ((groups[..., :1, :] - centres[..., None, None]) / 6) ** 2)


def counting_noise(shape):
    return 12.0 * np.random.default_rng(1).poisson(0.5, shape)


@pytest.fixture
def X():
    X = np.random.default_rng(0).uniform(0, 5, (4, 12, 5, 150))
    X[:, :, 0] = 300.0 * np.arange(12)[:, None] + 2.0 * np.arange(150)
    X[:, :, 1:] += 1000 * peak(X, APEXES)
    return X


def table(X, anchors=None, **parameters):
    columns = Aligner(**parameters).fit(X, anchors=anchors).table(X, anchors=anchors)
    return {name: column.reshape(X.shape[:2]) for name, column in columns.items()}


def test_sound_runs_give_true_times_and_areas_with_confidence(X):
    found = table(X)
    assert_allclose(found["time"], APEXES, atol=0.1)
    assert_allclose(found["area"], 1000 * AREA, rtol=0.02)
    assert found["confidence"].min() > 0.9
    assert not found["truncated"].any()


@pytest.mark.parametrize("lazy", [False, True])
def test_the_estimator_lists_what_the_result_does(X, lazy):
    X[1, 3] = np.nan
    aligner, names = Aligner().fit(X), {"runs": list("abcd")}
    found = aligner.table(dask.array.from_array(X, chunks=3) if lazy else X, **names)
    expected = aligner.align(X).table(**names)
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), check_exact=True)


def test_a_taller_peak_in_one_fragment_is_passed_over(X):
    X[:, 0, 2] += 20_000 * peak(X[:, 0], APEXES[:, 0] + 70)[:, 0]
    assert_allclose(table(X)["time"], APEXES, atol=0.1)


def test_the_other_runs_outvote_the_reference(X):
    X[0, 0, 1:] += 1500 * peak(X[0, 0], APEXES[0, 0] + 70)[::-1]
    assert_allclose(table(X, reference=0)["time"], APEXES, atol=0.1)


def test_twin_peaks_are_doubted_until_a_time_is_expected(X):
    X[:, 0, 1:] += 1100 * peak(X[:, 0], APEXES[:, 0] + 50)
    assert table(X)["confidence"][:, 0].max() < 0.5
    found = table(X, expected_times=APEXES.mean(axis=0) + 6)
    assert_allclose(found["time"], APEXES, atol=0.1)
    assert found["confidence"].min() > 0.5


@pytest.mark.parametrize(("height", "offset"), [(3000, 70), (10_000, -40), (2000, 24)])
def test_an_expected_time_picks_the_smaller_isomer(X, height, offset):
    X[:, 0, 1:] += height * peak(X[:, 0], APEXES[:, 0] + offset)
    expected = np.where(np.arange(12) == 0, APEXES[0] + 3, np.nan)
    assert_allclose(table(X, reference=0, expected_times=expected)["time"], APEXES, atol=1)


@pytest.mark.parametrize("n_analytes", [1, 3])
def test_a_small_panel_is_not_doubted_for_its_isomers_or_its_scatter(X, n_analytes):
    X[:, 0, 1:] += 3000 * peak(X[:, 0], APEXES[:, 0] + 70)
    X[1, 1, 0] += 50
    found = table(X[:, :n_analytes], reference=0, expected_times=APEXES[0, :n_analytes])
    assert_allclose(found["area"], 1000 * AREA, rtol=0.02)
    assert found["confidence"].min() > 0.5


def test_expected_times_in_another_unit_are_pointed_out(X):
    with pytest.warns(SpecalignWarning, match="unit of the times"):
        Aligner(expected_times=APEXES[0] / 60).fit(X)


def test_the_apex_lies_between_given_boundaries(X):
    X[:, 0, 1:] += 300 * peak(X[:, 0], APEXES[:, 0] + 70)
    found = table(X, reference=0, boundaries=APEXES[0, :, None] + ([[50, 90]] + 11 * [[-20, 20]]))
    assert_allclose(found["time"][:, 0], APEXES[:, 0] + 70, atol=0.5)


@pytest.mark.parametrize("parameters", [{}, {"method": "classic"}, {"mode": "global"}])
def test_an_anchor_pins_the_peak_of_its_own_run(X, parameters):
    anchors = APEXES.copy()
    anchors[3, 0] += 40
    X[3, 0, 1:] += 500 * peak(X[3, 0], anchors[3, 0])
    aligner = Aligner(0, **parameters).fit(X, anchors=anchors)
    result = aligner.align(X, anchors=anchors)
    assert result.areas[3, 0] == pytest.approx(500 * AREA, rel=0.05)
    assert_array_equal(result.table()["time"], anchors.ravel())
    if not parameters:
        assert_allclose(result.to_run(anchors[0]), anchors, atol=0.2)


def test_boundaries_stop_at_taller_neighbours(X):
    for offset in (-24, 24):
        X[:, 0, 1:] += 2000 * peak(X[:, 0], APEXES[:, 0] + offset)
    assert_allclose(table(X, APEXES)["area"], 1000 * AREA, rtol=0.1)


@pytest.mark.parametrize("level", [1, 1000])
def test_a_blank_is_not_the_reference_and_is_named(X, level):
    X[1:3, :, 1:] = level * counting_noise((2, 12, 4, 150))
    aligner = Aligner().fit(X[:3])
    assert not aligner.reference_runs_.any()
    with pytest.warns(SpecalignWarning, match=r"2 of 4 runs \(1, 2\) had a confidence below"):
        aligner.transform(X)


def test_the_global_fit_of_a_blank_is_flat():
    X = make_chromatograms(2, 100, random_state=0).X
    X[1, :, 1:] = counting_noise((100, 6, 120))
    with pytest.warns(SpecalignWarning):
        result = Aligner(0).fit(X).align(X)
    assert np.ptp(result.global_shifts(np.arange(0, 4000, 10))[1]) == 0


def test_noise_has_a_low_confidence_in_the_reference_too(X):
    X[:, 5, 1:] = counting_noise((4, 4, 150))
    assert table(X)["confidence"][:, 5].max() < 0.2


def test_noise_is_integrated_over_the_width_of_the_reference(X):
    X[1:, 5, 1:] = counting_noise((3, 4, 150))
    found = table(X, reference=0)
    widths = (found["right"] - found["left"])[:, 5]
    assert_allclose(widths, widths[0])


def test_an_analyte_that_the_reference_did_not_detect_is_found_in_the_others(X):
    X[0, 5, 1:] = counting_noise((4, 150))
    found = table(X, reference=0)
    assert_allclose(found["area"][1:, 5], 1000 * AREA, rtol=0.02)
    assert (found["confidence"][:, 5] > 0.5).tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    "lost",
    [np.s_[:], np.s_[:, 55:], np.s_[:, :100], np.s_[2], np.s_[1:, 65:90], np.s_[3, 75:80]],
    ids=["group", "window closed", "window opened", "fragment", "stretch", "top of a fragment"],
)
def test_a_peak_that_was_not_measured_is_nan(X, lost):
    X[1, 3][lost] = np.nan
    found = table(X, reference=0)
    for column in ("time", "left", "area"):
        assert np.argwhere(np.isnan(found[column])).tolist() == [[1, 3]]
    assert found["confidence"][1, 3] == 0
    assert_array_equal(Aligner(0, output="areas", fill="nan").fit_transform(X), found["area"])
    with pytest.warns(SpecalignWarning, match=r"\(1\) lacked the data"):
        assert np.isfinite(Aligner(0, output="areas").fit_transform(X)).all()


def test_an_analyte_that_no_run_has_is_nan(X):
    X[:, 3] = X[:, :, 2] = np.nan
    assert (np.isnan(table(X)["area"]) == (np.arange(12) == 3)).all()


def test_a_run_may_come_with_fewer_rows_of_fragments(X):
    X[:, 1:, 4] = X[3, 0] = np.nan
    aligner = Aligner(0, output="areas", fill="nan").fit(X)
    assert_array_equal(aligner.transform(X[3:, :, :4]), aligner.transform(X)[3:])


@pytest.mark.parametrize("lost", [np.s_[2, 78], np.s_[:, 80], np.s_[:, 0], np.s_[1, 140:]])
@pytest.mark.parametrize("masked", [False, True])
def test_a_missing_point_is_bridged(X, lost, masked):
    expected, mask = table(X, reference=1), np.zeros(X.shape, dtype=bool)
    mask[1:3, 3][:, *lost] = True
    X = np.ma.masked_array(X + 1e6 * mask, mask) if masked else np.where(mask, np.nan, X)
    assert_allclose(table(X, reference=1)["area"], expected["area"], rtol=0.02)
    aligned = Aligner(1, output="groups", fill="nan").fit_transform(X)
    assert np.isnan(aligned[1, 3, 1:][mask[1, 3, 1:]]).all()


def test_a_missing_fragment_leaves_the_others_aligned(X):
    X[3, 3, 1] = np.nan
    result = Aligner(0, fill="nan").fit(X).align(X)
    assert_allclose(result.to_run(APEXES[0]), APEXES, atol=0.2)
    assert np.isnan(result.aligned[3, 3, 1:, 75]).tolist() == [True, False, False, False]


@pytest.mark.parametrize(("run", "flagged"), [(1, [1]), (0, [0, 1, 2, 3])])
def test_a_peak_that_its_window_cuts_is_flagged(X, run, flagged):
    X[run, 3, :, 79 + 2 * run :] = np.nan
    assert np.argwhere(table(X, reference=0)["truncated"]).tolist() == [[r, 3] for r in flagged]
    with pytest.warns(SpecalignWarning, match="cut by a window"):
        Aligner(0, output="areas").fit_transform(X)


@pytest.mark.parametrize("slope", [0, 0.3])
def test_a_baseline_is_subtracted_on_request(X, slope):
    X[:, :, 1:] += 200 + slope * np.arange(150)
    assert table(X)["area"].min() > 1500 * AREA
    assert_allclose(table(X, subtract_baseline=True)["area"], 1000 * AREA, rtol=0.03)


def test_any_time_of_a_run_maps_to_the_reference_and_back(X):
    result, times = Aligner(0).fit(X).align(X), np.array([-50, 300, np.nan, 2000, 9000])
    assert_allclose(result.to_reference_clock(3, times), times - 12, atol=0.5)
    assert_allclose(result.to_run_clock(3, result.to_reference_clock(3, times)), times)
    lone = Aligner(0).fit(X[:, 0]).align(X[:, 0])
    assert lone.to_reference_clock(-1, 162) == pytest.approx(150, abs=0.2)


def test_a_long_group_changes_no_other(X):
    padded = np.pad(X, [(0, 0), (0, 0), (0, 0), (0, 450)], constant_values=np.nan)
    padded[:, 11, 0] = 3300 + 2.0 * np.arange(600)
    padded[:, 11, 1:, 150:] = 0
    assert_allclose(table(padded, reference=0)["area"], table(X, reference=0)["area"], rtol=1e-3)


def test_columns_in_another_order_are_refused(X):
    frame = pd.DataFrame(X[:, 0, 1], columns=X[0, 0, 0])
    aligner = ChromatogramAligner(0).fit(frame)
    result = pickle.loads(pickle.dumps(aligner.align(frame)))
    for call in (aligner.transform, result.apply):
        with pytest.raises(ValueError, match="another order"):
            call(frame.iloc[:, ::-1])


def test_manually_annotated_peaks_are_found_without_anchors(load):
    data = load("chromatograms/strep_manual_4runs")
    found = table(np.concatenate([data["t"][:, :, None], data["X"]], axis=2))
    right = np.abs(found["time"] - data["apex"]) <= 15
    assert right.mean() >= 0.85
    assert roc_auc_score(right.ravel(), found["confidence"].ravel()) > 0.75
