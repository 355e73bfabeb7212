"""The shift model and the kernels that apply it, against known truth and slow versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign._base.arrays import frozen
from specalign.icoshift._confidence import compare
from specalign.icoshift._linked._identity import Prior, weigh_scores
from specalign.icoshift._linked._shift_model import Matches, ShiftModel
from specalign.icoshift._robust import robust_regression, weighted_quantiles

seeds = pytest.mark.parametrize("seed", range(4))


@seeds
@pytest.mark.parametrize("share", [0.5, 0.683])
def test_weighted_quantiles_are_those_of_repeated_values(seed, share):
    rng = np.random.default_rng(seed)
    values, counts = rng.normal(size=(5, 9)), rng.integers(0, 4, (5, 9))
    counts[:, 0] += counts.sum(axis=1) % 2 == 0  # an odd total has one median
    repeated = (np.repeat(*row) for row in zip(values, counts, strict=True))
    expected = [np.quantile(row, share, method="inverted_cdf") for row in repeated]
    assert_array_equal(weighted_quantiles(values, counts, share), expected)


@seeds
def test_robust_regression_is_reweighted_least_squares(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.standard_cauchy((2, 30)), rng.random((2, 30))
    design, (spreads, doubts) = rng.normal(size=(3, 30)), rng.uniform(0.5, 2, (2, 30))
    expected = np.zeros((2, 3))
    for row, step in np.ndindex(2, 6):
        errors = values[row] - expected[row] @ design
        weighted = design * weights[row] / (spreads**2 + 0.3**step * doubts**2 + errors**2 / 4)
        expected[row] = np.linalg.solve(weighted @ design.T + np.eye(3), weighted @ values[row])
    assert_allclose(robust_regression(values, weights, design, spreads, doubts), expected)


@seeds
def test_the_model_predicts_the_true_lags_despite_wrong_matches(seed):
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, 5, (40, 1)) + rng.normal(size=(40, 2)) @ rng.normal(0, 8, (2, 60))
    wrong = rng.random(truth.shape) < 0.1
    lags = np.where(
        wrong, rng.uniform(-100, 100, truth.shape), truth + rng.normal(size=truth.shape)
    )
    matches = Matches(lags, *np.ones((4, 40, 60)))
    windows = 100 * np.arange(60)[:, None] + [0, 100]
    expected = ShiftModel.learn(matches, windows, 5.0).expect(matches)
    assert np.quantile(np.abs(expected.lags - truth)[wrong], 0.9) < 2
    assert np.median(expected.spreads) < 4


@seeds
def test_weigh_scores(seed):
    rng = np.random.default_rng(seed)
    scores, variances = rng.random((2, 2, 3, 21), dtype=np.float32)
    scores[0, 0, 0] = -np.inf
    first_lags, (best, usual) = frozen(rng.integers(-15, 0, (2, 3)), np.int64), rng.random((2, 3))
    prior = Prior(*(frozen(top * rng.random((2, 3))) for top in (9, 9, 9, 2, 1)))
    lags = 2 * (first_lags[..., None] + np.arange(21))
    centre, reach, neighbours, tolerated, resident = (field[..., None] for field in prior)

    def surprise(distance):
        return 1.2 * ((1 + 2 * np.maximum(np.abs(distance) - 1, 0) ** 2) ** 0.25 - 1)

    weight = np.minimum(1 / (1 + (variances / tolerated / usual[:, None]) ** 2), resident)
    matched = (0.25 + 0.75 * weight) * scores - surprise((lags - centre) / reach)
    unmatched = 0.25 * 0.7 * best[:, None] * (1 - resident) - surprise((lags - neighbours) / 3.5)
    expected = np.where(np.isfinite(scores), np.maximum(matched, unmatched), -np.inf)
    weigh_scores(scores, variances, first_lags, 2, best, usual, prior, 5.0)
    assert_allclose(scores, expected, atol=1e-4)


@seeds
def test_compare(seed):
    rng = np.random.default_rng(seed)
    block, reference = (frozen(rng.normal(size=shape).cumsum(axis=-1)) for shape in ((2, 60), 60))
    windows, bounds = (frozen(pairs, np.int64) for pairs in ([[0, 25], [25, 60]], [[0, 60]] * 2))
    lags = frozen(rng.integers(-9, 10, (2, 2)), np.int64)
    found = compare(block, 0.5, reference, windows, bounds, lags)
    for row, k in np.ndindex(2, 2):
        columns = np.intersect1d(np.arange(*windows[k]), np.arange(60) - lags[row, k])
        pair = block[row, columns + lags[row, k]], reference[columns]
        shares = [1 - np.sum(np.diff(part) ** 2) / (2 * len(part) * part.var()) for part in pair]
        assert_allclose(found[:, row, k], [np.corrcoef(*pair)[0, 1], *np.maximum(shares, 0)])
