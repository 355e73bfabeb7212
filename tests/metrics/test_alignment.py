import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from specalign.datasets import make_nmr_spectra
from specalign.metrics import bin_correlation, peaks_intact

X = make_nmr_spectra(6, 2000, noise=1e-4, random_state=0).X


def test_bin_correlation_is_the_mean_over_pairs_and_bins():
    pairs = np.triu_indices(len(X), 1)
    expected = np.mean([np.corrcoef(part)[pairs] for part in np.split(X, 10, axis=1)])
    assert bin_correlation(X, n_bins=10) == pytest.approx(expected)


def test_bins_of_noise_do_not_count():
    noise = 1e-4 * np.random.default_rng(0).normal(size=X.shape)
    expected = bin_correlation(X, n_bins=10)
    assert bin_correlation(np.hstack([X, noise]), n_bins=20) == pytest.approx(expected)


def test_a_lost_or_broadened_peak_is_not_intact():
    half_lost = np.hstack([X, np.zeros_like(X)])
    assert peaks_intact(half_lost, np.hstack([X, X])) == pytest.approx(0.5, abs=0.02)
    assert peaks_intact(gaussian_filter1d(X, 3), X) < 0.1


@pytest.mark.parametrize(("metric", "value"), [(bin_correlation, 0), (peaks_intact, 1)])
def test_data_without_signal_give_a_warning(metric, value):
    with pytest.warns(UserWarning, match="above the noise"):
        assert metric(np.ones((3, 50)), np.ones((3, 50))) == value


@pytest.mark.parametrize("metric", [bin_correlation, peaks_intact])
class TestBoth:
    @pytest.mark.parametrize("unit", [1e-300, 1e300])
    def test_the_unit_changes_nothing(self, metric, unit):
        moved = gaussian_filter1d(X, 0.8)
        assert metric(moved * unit, X * unit) == pytest.approx(metric(moved, X))

    def test_different_shapes_are_refused(self, metric):
        with pytest.raises(ValueError, match="aligned has shape"):
            metric(X[1:], X)

    @pytest.mark.filterwarnings("ignore::UserWarning")
    @pytest.mark.parametrize("shape", [(2, 1), (2, 2), (30, 5), (3, 40), (2, 333)])
    def test_odd_data_give_a_score_within_bounds(self, metric, shape):
        after, before = np.random.default_rng(0).integers(0, 3, (2, *shape))
        assert -1 <= metric(after, before) <= 1
