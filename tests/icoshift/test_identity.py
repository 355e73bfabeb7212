"""Peaks stay on their own compound, whatever the order of the rows and the batch."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from specalign import MisaIcoshift
from specalign.datasets import make_nmr_spectra
from specalign.icoshift import _stage

COLUMNS = np.arange(6000)
CENTRES = np.arange(200.0, 6000, 200)
SPECIAL = 14  # the line at column 3000


def line(centre):
    return 1 / (1 + ((COLUMNS - centre) / 3) ** 2)


def cohort(seed=0, special_heights=1.0, sensitivity=0.0, n_rows=32):
    """Return rows of singlets, half of which move with pH."""
    rng = np.random.default_rng(seed)
    sensitivities = rng.normal(0, 4, len(CENTRES)) * (rng.random(len(CENTRES)) < 0.5)
    sensitivities[SPECIAL] = sensitivity
    shape = (n_rows, len(CENTRES))
    places = CENTRES + rng.normal(size=(n_rows, 1)) * sensitivities + rng.normal(0, 0.5, shape)
    heights = rng.lognormal(0, 0.3, shape)
    heights[:, SPECIAL] *= special_heights
    X = (heights[..., None] * line(places[..., None])).sum(axis=1)
    return X + rng.normal(0, 0.005, X.shape)


@pytest.fixture(scope="module")
def urine(load):
    data = load("normalize/urine_replicates")
    kept = data["ppm"] < 4.5
    return data["X"][:, kept].astype(float), data["ppm"][kept]


@pytest.mark.parametrize("distance", [-60, -35, 40])
@pytest.mark.parametrize("in_training", [False, True])
def test_a_tall_foreign_peak_and_its_small_neighbour_both_stay(distance, in_training):
    plain = cohort()
    X = plain.copy()
    X[::4] += 20 * line(3000 + distance)
    aligned = MisaIcoshift().fit(X if in_training else plain).transform(X)[::4]
    assert np.abs(aligned.argmax(axis=1) - (3000 + distance)).max() <= 6
    assert np.abs(aligned[:, 2990:3010].argmax(axis=1) - 10).max() <= 6


def test_a_tall_peak_does_not_take_the_place_of_a_missing_one():
    X = cohort(special_heights=np.arange(32) % 5 > 0)
    X[::5] += 20 * line(3050)
    assert np.abs(MisaIcoshift().fit_transform(X)[::5].argmax(axis=1) - 3050).max() <= 6


@pytest.mark.parametrize("seed", range(3))
def test_a_compound_that_is_tall_in_few_rows_and_moves_with_ph_is_aligned(seed):
    X = cohort(seed, np.where(np.arange(32) % 4, 0.3, 15), sensitivity=15)
    assert np.ptp(X[::4].argmax(axis=1)) > 20
    assert np.ptp(MisaIcoshift().fit_transform(X)[::4].argmax(axis=1)) <= 2


def test_markers_in_real_urine_stay(urine):
    X, columns = urine[0].copy(), np.arange(urine[0].shape[1])
    places, typical = np.arange(600, 9500, 700), np.median(X, axis=0)
    for place in places:
        X[::4] += 10 * np.ptp(typical[place - 80 : place + 80]) / (1 + ((columns - place) / 3) ** 2)
    origins = MisaIcoshift().fit(X).align(X).apply(np.indices(X.shape)[1])[::4]
    assert np.mean(np.abs(origins[:, places] - places) > 13) <= 0.1


def test_score_prefers_no_alignment_to_a_wrong_match():
    X = cohort(special_heights=np.arange(32) % 5 > 0)
    X[::5] += 20 * line(3050)
    aligner = MisaIcoshift(segments=[(2900, 3100)], method="classic")
    careful, free = (aligner.set_params(max_shift=s).fit(X).score(X[::5]) for s in (0, 80))
    assert aligner.transform(X)[0].argmax() == 3000
    assert careful > free


def test_broad_overlapping_peaks_that_need_no_alignment_come_back_as_they_are():
    rng = np.random.default_rng(0)
    centres = np.c_[[400, 900, 990, 1500, 2100, 2700, 2820, 3300, 3900, 4500, 5100, 5600]]
    peaks = rng.lognormal(0, 0.3, (20, 12, 1)) * np.exp(-0.5 * ((COLUMNS - centres) / 28) ** 2)
    X = peaks.sum(axis=1) + rng.normal(0, 0.01, (20, len(COLUMNS)))
    assert_array_equal(MisaIcoshift().fit_transform(X), X)


@pytest.mark.parametrize("n_training", [1, 12])
def test_rows_that_move_more_than_the_training_rows_are_still_aligned(n_training):
    still, moved = (make_nmr_spectra(12, shift=shift, random_state=0) for shift in (0, 5))
    aligned = MisaIcoshift().fit(still.X[:n_training]).transform(moved.X)
    assert np.abs(aligned - moved.truth).mean() < 0.2 * np.abs(moved.X - moved.truth).mean()


@pytest.mark.parametrize("n_rows", [20, 90])
@pytest.mark.parametrize("options", [{}, {"pre_shift": True, "reference": "max"}])
def test_the_order_of_the_training_rows_changes_nothing(n_rows, options):
    X = make_nmr_spectra(n_rows, 1024, random_state=0).X
    first, second = (MisaIcoshift(**options).fit(rows) for rows in (X, X[::-1]))
    assert_array_equal(first.reference_, second.reference_)
    assert_array_equal(first.transform(X), second.transform(X))


def test_leaving_out_a_few_rows_changes_little(wine):
    X = wine["X"]
    full, fewer = (
        MisaIcoshift().fit(rows).align(X).apply(np.indices(X.shape)[1]) for rows in (X, X[3:])
    )
    tall = np.quantile(X, 0.8) < X
    assert np.mean(np.abs(full - fewer)[tall] > 6) < 0.03


def test_scores_that_are_too_large_to_keep_give_the_same_fit(simulated, monkeypatch):
    kept = MisaIcoshift().fit_transform(simulated.X)
    monkeypatch.setattr(_stage, "_MOST_LAGS_KEPT", 0)
    monkeypatch.setattr(_stage, "BLOCK_VALUES", 10_000)
    assert_array_equal(MisaIcoshift().fit_transform(simulated.X), kept)


@pytest.mark.parametrize("options", [{"pre_shift": True}, {"window": (2.9, 3.2)}])
@pytest.mark.parametrize("offset", [-160, 82])
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_later_batch_with_another_referencing_is_corrected(urine, options, offset):
    X, ppm = urine
    aligner = MisaIcoshift(x_axis=ppm, **options).fit(X[:18])
    sound, displaced = (aligner.align(np.roll(X[18:], s, axis=1)).shifts for s in (0, offset))
    assert_array_equal(np.median(displaced - sound, axis=1), offset)


def test_a_huge_foreign_peak_does_not_decide_the_pre_shift(urine):
    X, columns = urine[0], np.arange(urine[0].shape[1])
    drugged = X[18:] + 20 * X.max() / (1 + ((columns - X[0].argmax() - 150) / 3) ** 2)
    shifts = MisaIcoshift(pre_shift=True).fit(X[:18]).align(drugged).shifts
    assert np.abs(np.median(shifts, axis=1)).max() <= 1


def test_an_unresolved_doublet_is_not_cut(wine):
    edges = wine["ppm"][MisaIcoshift().fit(wine["X"]).segments_[:, 0]]
    assert not ((edges > 1.375) & (edges < 1.405)).any()  # lactic acid
