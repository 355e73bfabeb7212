"""An estimator joins the contract with a module in `cases/` that lists its CASES."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone

from specalign._base.transformer import SpectrumTransformer


@dataclass(frozen=True)
class Case:
    name: str
    # Unfitted, with nothing set that depends on the width of X.
    estimator: BaseEstimator
    # Returns small simulated data on which the estimator has work to do.
    make_data: Callable[[], np.ndarray]
    expected_failed_checks: dict[str, str] = field(default_factory=dict)
    # Whether a sample is a whole run, as a rule in a file, and not a row of one array.
    takes_runs: bool = False

    def new(self, **parameters):
        return clone(self.estimator).set_params(**parameters)


def outcome(estimator, X):
    """Fit on X, and return the transformed rows or the labels."""
    estimator.fit(X)
    return estimator.transform(X) if hasattr(estimator, "transform") else estimator.labels_


def parametrize(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


CASES = [
    case
    for path in sorted(Path(__file__).with_name("cases").glob("*.py"))
    for case in importlib.import_module(f"tests.contract.cases.{path.stem}").CASES
]
TRANSFORMERS = [case for case in CASES if hasattr(case.estimator, "transform")]
ARRAY_TRANSFORMERS = [case for case in TRANSFORMERS if not case.takes_runs]
SPECTRUM_TRANSFORMERS = [case for case in CASES if isinstance(case.estimator, SpectrumTransformer)]
