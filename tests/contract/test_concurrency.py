"""Estimators under threads, forks and Ctrl-C."""

import multiprocessing
import signal
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from numpy.testing import assert_array_equal

from tests.contract.case import CASES, TRANSFORMERS, outcome, parametrize


@parametrize(TRANSFORMERS)
def test_threads_may_share_a_fitted_estimator(case):
    X = case.make_data()
    estimator = case.new(n_jobs=2).fit(X)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(estimator.transform, [X[row:] for row in range(4)] * 2))
    for row, result in enumerate(results):
        assert_array_equal(result, estimator.transform(X)[row % 4 :])


@parametrize(CASES)
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_survives(case, monkeypatch):
    X = case.make_data()
    monkeypatch.setattr("specalign._base.rows.BLOCK_VALUES", 2 * X[0].size)
    expected = outcome(case.new(n_jobs=2), X)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(outcome, (case.new(n_jobs=2), X)).get(120), expected)


@parametrize(CASES)
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("delay", [0.0005, 0.002, 0.01])
def test_ctrl_c_leaves_the_estimator_usable(case, delay):
    X, estimator = case.make_data(), case.new()
    expected, fitted = outcome(estimator, X), joblib.hash(estimator)

    def work_until_interrupted():
        signal.setitimer(signal.ITIMER_REAL, delay, 1.0)  # again, should a finaliser swallow it
        while True:
            outcome(estimator, X)

    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            work_until_interrupted()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert joblib.hash(estimator) == fitted
    assert_array_equal(outcome(estimator, X), expected)
