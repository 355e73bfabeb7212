"""What all displays share."""

import pytest
from sklearn.pipeline import make_pipeline

from specalign import MisaIcoshift, plot


@pytest.mark.parametrize("name", plot.__all__)
def test_a_pipeline_is_refused_with_the_remedy(name):
    with pytest.raises(ValueError, match=r"is a Pipeline.*take that step itself"):
        getattr(plot, name).from_estimator(make_pipeline(MisaIcoshift()), [[1.0, 2.0, 3.0]])
