import warnings

import pytest

from specalign import TraceVectorizer
from specalign.datasets import make_lcms_cohort


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.fixture(scope="session")
def cohort():
    return make_lcms_cohort(8, 60, 300, random_state=0)


@pytest.fixture(scope="session")
def fitted(cohort):
    """A vectorizer that has seen the first five runs of `cohort`."""
    return TraceVectorizer().fit(cohort.X[:5])
