"""scikit-learn's own checks."""

import pytest
from sklearn.utils import estimator_checks

from tests.contract.case import ARRAY_TRANSFORMERS, CASES, parametrize

# The checks fit noise, about which the estimators rightly warn.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EXPECTED_FAILURES = {repr(case.estimator): case.expected_failed_checks for case in CASES}


@estimator_checks.parametrize_with_checks(
    [case.estimator for case in CASES if not case.takes_runs],
    expected_failed_checks=lambda estimator: EXPECTED_FAILURES[repr(estimator)],
)
def test_estimator_check(estimator, check):
    check(estimator)


@parametrize(ARRAY_TRANSFORMERS)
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


@parametrize([case for case in CASES if case.takes_runs])
@pytest.mark.parametrize(
    "check",
    [
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_get_feature_names_out_error",
        "check_get_params_invariance",
        "check_mixin_order",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_set_params",
        "check_transformers_unfitted",
        "check_valid_tag_types",
    ],
)
def test_check_that_fits_no_matrix(case, check):
    getattr(estimator_checks, check)(type(case.estimator).__name__, case.new())
