"""Estimators pickled by any release load and give the same answers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from tests.contract.case import CASES
from tests.promises.record import STORED, answers

PATHS = sorted(STORED.glob("*/*.pickle"))
stored = pytest.mark.parametrize("path", PATHS, ids=lambda path: f"{path.parent.name}-{path.stem}")


def test_every_estimator_is_stored():
    assert {case.name for case in CASES} <= {path.stem for path in PATHS}


@stored
def test_a_stored_estimator_reproduces_its_answers(path):
    estimator, X, expected = pickle.loads(path.read_bytes())
    assert_allclose(answers(estimator, X), expected, atol=1e-6 * np.abs(expected).max())


@stored
def test_a_refitted_estimator_has_the_stored_attributes(path):
    estimator = pickle.loads(path.read_bytes())[0]
    (case,) = (case for case in CASES if case.name == path.stem)
    refitted = clone(estimator).fit(case.make_data())
    assert all(hasattr(refitted, name) for name in vars(estimator) if not name.startswith("_"))
