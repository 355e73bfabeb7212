"""The real data sets, from a filled cache, and downloads from a server on loopback."""

import hashlib
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from specalign import datasets
from specalign.datasets import _download
from specalign.io import read_points

CONTENT = b"spectrum" * 1000
ADDRESS = "/owner/project/abc/folder/10%25%20plasma.csv"


def test_wine_comes_with_its_reference_values(data_home, load):
    data, known = datasets.fetch_wine_nmr(download_if_missing=False), load("icoshift/wine_nmr")
    assert_allclose(data.X, known["X"], rtol=1e-6)
    assert_allclose(data.x_axis, known["ppm"], rtol=1e-6)
    assert_allclose(data.metadata["lactic_acid"], known["Y"][:, 4], rtol=1e-6)
    assert {"ethanol", "pH"} <= set(data.metadata)


def test_acetonitrile_spans_ten_weeks_in_order(data_home):
    data = datasets.fetch_acetonitrile_raman(download_if_missing=False)
    days = np.diff(data.metadata["date"]).astype(int)
    assert (data.X.shape, days.min(), days.sum()) == ((17, 2048), 1, 70)


def test_each_dia_run_gets_its_own_anchors(data_home, load):
    data = datasets.fetch_strep_dia(download_if_missing=False)
    known = load("chromatograms/strep_openswath_3runs")["apex"]
    assert data.X.shape == (3, 12, 7, 176)
    assert_allclose(np.sort(data.anchors), np.sort(known), rtol=1e-6)


def test_the_mice_are_labelled_and_readable(data_home):
    data = datasets.fetch_faah_lcms(data_home=str(data_home), download_if_missing=False)
    assert data.y.tolist() == [1] * 6 + [0] * 6
    assert data.names[::6] == ["ko15", "wt15"]
    assert read_points(data.X[0]).shape[1] == 3


@pytest.fixture
def server(monkeypatch):
    """A stand-in for the host, with one data set of one file."""
    state = SimpleNamespace(requests=[], status=200, body=CONTENT, length=len(CONTENT))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            self.send_response(state.status)
            self.send_header("Content-Length", str(state.length))
            self.end_headers()
            self.wfile.write(state.body)

        def log_message(self, *_):
            pass

    sums = {"folder/10% plasma.csv": hashlib.sha256(CONTENT).hexdigest()}
    source = {"repository": "owner/project", "commit": "abc", "sha256": sums}
    with HTTPServer(("127.0.0.1", 0), Handler) as host:
        monkeypatch.setattr(_download, "_HOST", f"http://127.0.0.1:{host.server_port}")
        monkeypatch.setattr(_download, "_sources", lambda: {"set": source})
        threading.Thread(target=host.serve_forever, args=[0.01], daemon=True).start()
        yield state
        host.shutdown()


def test_a_file_is_downloaded_once_with_progress(server, tmp_path, capsys):
    for _ in range(2):
        (path,) = _download.cached_files("set", tmp_path, True)
    assert (path, path.read_bytes()) == (tmp_path / "set" / "10% plasma.csv", CONTENT)
    assert server.requests == [ADDRESS]
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("fault", [{"status": 404}, {"body": CONTENT[:99]}, {"body": b"x" * 8000}])
def test_a_failed_download_leaves_nothing_and_says_what_to_do(server, tmp_path, fault):
    vars(server).update(fault)
    with pytest.raises(OSError, match="by hand") as raised:
        _download.cached_files("set", tmp_path, True)
    assert ADDRESS in str(raised.value)
    assert str(tmp_path / "set" / "10% plasma.csv") in str(raised.value)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_an_altered_file_is_refused_or_replaced(server, tmp_path):
    (path,) = _download.cached_files("set", tmp_path, True)
    path.write_bytes(b"altered")
    with pytest.raises(OSError, match="differs from the published file"):
        _download.cached_files("set", tmp_path, False)
    assert _download.cached_files("set", tmp_path, True)[0].read_bytes() == CONTENT


def test_nothing_is_downloaded_unless_allowed(server, tmp_path):
    with pytest.raises(OSError, match="is missing"):
        _download.cached_files("set", tmp_path, False)
    assert server.requests == []


def test_the_cache_is_the_variable_or_else_the_users_own(server, tmp_path, monkeypatch):
    monkeypatch.setenv("SPECALIGN_DATA_HOME", str(tmp_path / "chosen"))
    assert _download.cached_files("set", None, True)[0].parent == tmp_path / "chosen" / "set"
    monkeypatch.delenv("SPECALIGN_DATA_HOME")
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    assert _download.cached_files("set", None, True)[0].parent == tmp_path / "specalign/data/set"


def test_only_a_download_needs_the_extra(server, tmp_path, monkeypatch):
    _download.cached_files("set", tmp_path, True)
    monkeypatch.setitem(sys.modules, "pooch", None)
    assert _download.cached_files("set", tmp_path, True)[0].exists()
    with pytest.raises(ImportError, match=r"\[data\]"):
        _download.cached_files("set", tmp_path / "empty", True)
