import ipaddress
import os
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

os.environ["MPLBACKEND"] = "agg"

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("SPECALIGN_DATA", ROOT.parent / "shared" / "data")).absolute()
# Notebooks inherit it.
os.environ["SPECALIGN_DATA_HOME"] = str(DATA / "originals")
os.environ["no_proxy"] = "*"


def is_loopback(host):
    try:
        return host in (None, "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def refuse_the_network(event, arguments):
    """Fail a test before it looks up or contacts another machine."""
    if event in ("socket.connect", "socket.sendto"):
        connection, address = arguments
        if connection.family not in (socket.AF_INET, socket.AF_INET6):
            return
        host = address[0]
    elif event == "socket.getaddrinfo":
        host = arguments[0]
    else:
        return
    if not is_loopback(host):
        pytest.fail(f"a test tried to reach {host}; only loopback is allowed")


sys.addaudithook(refuse_the_network)


def require(folder):
    if not folder.is_dir():
        report = pytest.fail if os.environ.get("CI") else pytest.skip
        report(f"no real data at {folder}; set SPECALIGN_DATA")
    return folder


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real data. Without it a test skips, except in CI."""
    return require(DATA)


@pytest.fixture(scope="session")
def data_home():
    """The filled cache of the `fetch_*` functions."""
    return require(DATA / "originals")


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
