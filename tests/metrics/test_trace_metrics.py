import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import normalized_mutual_info_score

from specalign.metrics import nmi, ntcd, purity, sse, trace_f1, trace_iou

POINTS = np.c_[np.full(8, 500.0), np.arange(8), np.ones(8)]


def original_four(true, pred, points):
    calls = ((purity, ()), (nmi, ()), (sse, (points,)), (ntcd, (points,)))
    return [[f(true, pred, *more, noise_aware=a) for a in (False, True)] for f, more in calls]


def test_the_four_scores_equal_the_original(load):
    golden, data = load("traces/golden_classic"), load("traces/annotated_tof")
    found = original_four(data["colliding_y"], golden["colliding_labels"][2], data["colliding_X"])
    assert_allclose(found, golden["metrics"], rtol=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_the_scores_equal_their_definitions(seed):
    rng = np.random.default_rng(seed)
    true, points = rng.integers(-1, 4, 40), rng.uniform(1, 9, (40, 3))
    pred = np.where(rng.random(40) < 0.7, true, rng.integers(-1, 6, 40))
    mz, weights = points[:, 0], points[:, 2]
    c, w = ({k: np.average(mz[s == k], weights=weights[s == k]) for k in s} for s in (true, pred))

    def pure(t, p):
        return sum(np.bincount(t[p == k] + 1).max() for k in set(p)) / len(t)

    def aware_error(d):
        if true[d] >= 0:
            return (w[pred[d]] if pred[d] >= 0 else mz[d]) - c[true[d]]
        others = mz[(true < 0) & (np.arange(40) != d)]
        return np.abs(others - mz[d]).min() if pred[d] >= 0 else 0

    both, alone = (
        (true >= 0) & (pred >= 0),
        [np.where(s < 0, -1 - np.arange(40), s) for s in (true, pred)],
    )
    misses = {k: min(abs(w[k] - v) for v in c.values()) / min(len(c), len(w)) for k in w}
    expected = [
        [pure(true, pred), pure(true[both], pred[both])],
        [normalized_mutual_info_score(true, pred), normalized_mutual_info_score(*alone)],
        [
            sum((w[p] - c[t]) ** 2 for t, p in zip(true, pred, strict=True)),
            sum(aware_error(d) ** 2 for d in range(40)),
        ],
        [sum(misses.values()), sum(misses.values()) - misses.get(-1, 0)],
    ]
    assert_allclose(original_four(true, pred, points), expected)

    trues, preds = ([s == k for k in set(s) - {-1}] for s in (true, pred))
    best = np.array(
        [max(weights[t & p].sum() / weights[t | p].sum() for p in preds) for t in trues]
    )
    assert trace_iou(true, pred, points) == pytest.approx(best.mean())
    assert trace_f1(true, pred, points) == 2 * (best > 0.5).sum() / (len(trues) + len(preds))


def test_shredding_is_pure_but_earns_no_f1():
    true, shreds = [0] * 4 + [1] * 4, np.arange(8)
    assert purity(true, shreds) == 1
    assert (trace_f1(true, shreds, POINTS), trace_iou(true, shreds, POINTS)) == (0, 0.25)


def test_partial_labels_do_not_count_an_unlabelled_trace_as_false():
    true, pred = [7] * 4 + [-1] * 4, [0] * 4 + [1] * 4
    assert trace_f1(true, pred, POINTS) == pytest.approx(2 / 3)
    assert trace_f1(true, pred, POINTS, partial=True) == 1


def test_empty_cases_have_stated_values():
    noise = [-1] * 8
    assert nmi([3] * 8, noise) == trace_f1(noise, noise, POINTS) == 1
    with pytest.warns(UserWarning, match="reported as 0"):
        assert purity(noise, [0] * 8, noise_aware=True) == 0
    with pytest.warns(UserWarning, match="reported as 0"):
        assert trace_iou(noise, [0] * 8, POINTS) == 0


@pytest.mark.filterwarnings("ignore:.*reported as 0")
@pytest.mark.parametrize("seed", range(40))
def test_odd_input_gives_finite_scores(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 2, 30])
    true, pred = (rng.choice(rng.choice([-7, -1, 0, 1, 2**60], 3), n) for _ in range(2))
    points = rng.integers(-1, 3, (n, 3)) * rng.choice([1e-320, 1, 1e149], 3)
    assert np.isfinite(original_four(true, pred, points)).all()
    assert 0 <= trace_f1(true, pred, points) <= 1
    assert 0 <= trace_iou(true, pred, points) <= 1


@pytest.mark.parametrize("metric", [sse, ntcd, trace_f1, trace_iou])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0] * 8, [0] * 7, POINTS), "8 labels but labels_pred has 7"),
        (([0] * 7, [0] * 7, POINTS), "8 rows but there are 7 labels"),
        (([0.5] * 8, [0] * 8, POINTS), "labels_true must hold whole numbers"),
        (([0] * 8, ["a"] * 8, POINTS), "labels_pred must hold whole numbers"),
        (([], [], POINTS), "one label for each point"),
        (([0] * 8, [0] * 8, POINTS[:, :2]), "m/z, time and intensity"),
        (([0] * 8, [0] * 8, POINTS * [1, 1, np.nan]), "NaN in its intensity column"),
    ],
)
def test_bad_input_is_named(metric, arguments, words):
    with pytest.raises(ValueError, match=words):
        metric(*arguments)
