import pytest

from specalign.datasets import make_chromatograms


@pytest.fixture
def data():
    return make_chromatograms(4, 30, 4, random_state=0)
