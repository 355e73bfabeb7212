import os
import sys
from pathlib import Path

import numpy as np
import pytest

os.environ["MPLBACKEND"] = "agg"

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real data. Without it a test skips, except in CI."""
    folder = Path(os.environ.get("SPECALIGN_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        report = pytest.fail if os.environ.get("CI") else pytest.skip
        report(f"no real data at {folder}; set SPECALIGN_DATA")
    return folder


@pytest.fixture(scope="session")
def load(data_folder):
    """Read the arrays of a data set, as in load("icoshift/wine_nmr")."""

    def read(name):
        with np.load(data_folder / f"{name}.npz") as arrays:
            return dict(arrays)

    return read


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
