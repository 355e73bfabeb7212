import numpy as np
import pytest

from specalign import MisaIcoshift
from specalign.metrics import bin_correlation, peaks_intact, peaks_misplaced

COLUMNS = np.arange(4000)


def spectra(foreign_at, offsets=0):
    """Return nine rows of 19 lines, of which the first two also have a tall one."""
    rng = np.random.default_rng(0)
    places = np.tile([*range(200, 4000, 200), 0], (9, 1))
    places[:2, -1] = foreign_at
    heights = rng.lognormal(0, 0.2, places.shape)
    heights[:, -1] = [20, 20] + [0] * 7
    distances = COLUMNS - (places + np.reshape(offsets, (-1, 1)))[..., None]
    X = (heights[..., None] * np.exp(-(distances**2) / 18)).sum(axis=1)
    return rng.lognormal(0, 1, (9, 1)) * (X + rng.normal(0, 0.002, X.shape))


def test_a_wrong_match_counts_although_the_other_measures_like_it():
    X = spectra(2050)
    wrong = X.copy()
    wrong[0, 1920:2080] = X[0, 1970:2130]
    assert peaks_misplaced(wrong, X) == 2 / 3  # the small line is pushed off its place too
    assert bin_correlation(wrong, X) >= bin_correlation(X) - 0.02
    assert peaks_intact(wrong, X) > 0.99


def test_a_tall_peak_that_stays_or_moves_with_its_neighbours_does_not_count():
    X = spectra(2050, offsets=[40, -30] + [0] * 7)
    assert peaks_misplaced(X, X) == peaks_misplaced(spectra(2050), X) == 0


def test_the_default_misplaces_fewer_real_peaks_than_the_published_method(load):
    X = load("icoshift/wine_nmr")["X"]
    default, classic = (MisaIcoshift(method=m).fit_transform(X) for m in ("linked", "classic"))
    assert peaks_misplaced(default, X) < peaks_misplaced(classic, X) / 2


def test_spectra_without_peaks_draw_a_warning():
    with pytest.warns(UserWarning, match="no peak"):
        assert peaks_misplaced(np.ones((3, 100)), np.ones((3, 100))) == 0


def test_too_few_rows_are_refused():
    with pytest.raises(ValueError, match="minimum of 3"):
        peaks_misplaced(np.ones((2, 100)), np.ones((2, 100)))


def test_a_peak_counts_however_far_it_was_moved():
    X = spectra(2100)
    wrong = X.copy()
    wrong[0, 1580:1620], wrong[0, 2080:2120] = X[0, 2080:2120], X[0, 2040:2080]
    assert peaks_misplaced(wrong, X) == 1 / 2
