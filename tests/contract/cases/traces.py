from specalign import TraceSegmenter
from specalign.datasets import make_lcms_run
from tests.contract.case import Case

# tests/traces/test_search.py runs these on a subclass that takes any number of columns.
NEED_OTHER_WIDTHS = [
    "check_dtype_object",
    "check_estimators_dtypes",
    "check_estimators_fit_returns_self",
    "check_estimators_overwrite_params",
    "check_fit2d_1sample",
    "check_fit_check_is_fitted",
    "check_fit_idempotent",
    "check_n_features_in",
    "check_n_features_in_after_fitting",
    "check_positive_only_tag_during_fit",
    "check_readonly_memmap_input",
]
EXPECTED_FAILURES = dict.fromkeys(NEED_OTHER_WIDTHS, "X must have exactly three columns") | {
    "check_clustering": "X must have three columns, and Gaussian blobs are not traces"
}


def points():
    return make_lcms_run(20, 100, random_state=0).X


CASES = [
    Case("traces", TraceSegmenter(), points, EXPECTED_FAILURES),
    Case("traces-classic", TraceSegmenter("classic", resolution=0.02), points, EXPECTED_FAILURES),
]
