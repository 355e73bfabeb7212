"""scikit-learn's own checks."""

import pytest
from sklearn.utils import estimator_checks

from tests.contract.case import CASES, TRANSFORMERS, parametrize

# The checks fit noise, about which the estimators rightly warn.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EXPECTED_FAILURES = {repr(case.estimator): case.expected_failed_checks for case in CASES}


@estimator_checks.parametrize_with_checks(
    [case.estimator for case in CASES],
    expected_failed_checks=lambda estimator: EXPECTED_FAILURES[repr(estimator)],
)
def test_estimator_check(estimator, check):
    check(estimator)


@parametrize(TRANSFORMERS)
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_output_transform_pandas",
    ],
)
def test_dataframe_check(case, check):
    getattr(estimator_checks, check)(type(case.estimator).__name__, case.new())
