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


class Unpickler(pickle.Unpickler):
    """Lets our oldest NumPy open arrays that NumPy 2 wrote, as it can itself from 1.26.1."""

    def find_class(self, module, name):
        if np.__version__.startswith("1."):
            module = module.replace("numpy._core", "numpy.core")
        return super().find_class(module, name)


def load(path):
    with path.open("rb") as file:
        return Unpickler(file).load()


def test_every_estimator_is_stored():
    assert {case.name for case in CASES} <= {path.stem for path in PATHS}


@stored
def test_a_stored_estimator_reproduces_its_answers(path):
    estimator, X, expected = load(path)
    assert_allclose(answers(estimator, X), expected, atol=1e-6 * np.abs(expected).max())


@stored
def test_a_refitted_estimator_has_the_stored_attributes(path):
    estimator = load(path)[0]
    (case,) = (case for case in CASES if case.name == path.stem)
    refitted = clone(estimator).fit(case.make_data())
    assert all(hasattr(refitted, name) for name in vars(estimator) if not name.startswith("_"))
