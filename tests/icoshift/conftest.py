import numpy as np
import pytest

from specalign.datasets import make_nmr_spectra


@pytest.fixture(scope="session")
def wine(load):
    return load("icoshift/wine_nmr")


@pytest.fixture(scope="session")
def simulated():
    return make_nmr_spectra(20, 2048, random_state=1)


@pytest.fixture
def lines():
    """Make noise-free spectra of 400 columns, with one row of line centres for each."""

    def make(centres):
        distances = np.arange(400) - np.array(centres, dtype=float)[..., None]
        return np.exp(-(distances**2) / 18).sum(axis=1)

    return make


@pytest.fixture(params=["linked", "classic"])
def method(request):
    return request.param
