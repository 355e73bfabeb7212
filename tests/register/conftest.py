import numpy as np
import pytest

from specalign.datasets import make_raman_spectra


@pytest.fixture(scope="session")
def raman():
    return make_raman_spectra(40, random_state=0)


@pytest.fixture(scope="session")
def axis_error():
    """The RMS error of shift functions between the outer peaks."""

    def error(shift_functions, data):
        inside = (data.x_axis >= min(data.peaks)) & (data.x_axis <= max(data.peaks))
        return np.sqrt(np.mean((shift_functions - data.shift_functions)[:, inside] ** 2))

    return error
