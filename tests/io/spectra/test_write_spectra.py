import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from specalign.io import read_spectra, write_spectra

AWKWARD = ["a", "007", "1", "2.5", "1,5", "NA", "nan", "=1+1", "'=x", "-3", "@", "#3", 'a"b', "é;ü"]
AWKWARD += ["name", "1 2 3", "4;5;6", "x|y", '"', "'", "400 nm", "sep=;", "##TITLE=", "1.234"]


@pytest.mark.parametrize("seed", [*range(300), 592, 2290])
def test_what_is_written_reads_back_exactly(tmp_path, seed):
    rng = np.random.default_rng(seed)
    n_rows, n_points = rng.integers(1, 12), rng.integers(2, 12)
    X = rng.normal(size=(n_rows, n_points)) * 10.0 ** rng.choice([0, 3, -300, 300])
    X = np.sort(X, axis=rng.integers(2)) if seed % 3 else X.clip(-9, 9).round(3)
    X[rng.random(X.shape) < rng.choice([0, 0.2, 1])] = rng.choice([np.nan, np.inf, 0])
    axis = np.cumsum(rng.choice([1, 0.125, 1000.5], n_points)) * rng.choice([-1, 1])
    axis -= axis[0] * (seed % 2)
    names = rng.choice(AWKWARD, n_rows).tolist()
    metadata = {"y": rng.normal(size=n_rows), "=n": np.arange(n_rows), "é": ["-a,b"] * n_rows}
    metadata = dict(list(metadata.items())[: seed % 4])
    path = tmp_path / ("a.csv" if seed % 5 else "a.csv.gz")

    write_spectra(path, X, x_axis=axis, names=names, metadata=metadata)
    spectra = read_spectra(path)

    assert_array_equal(spectra.X, X)
    assert_array_equal(spectra.x_axis, axis)
    assert spectra.names == names
    assert list(spectra.metadata) == list(metadata)
    for title, values in metadata.items():
        assert_array_equal(spectra.metadata[title], values)


def test_spectra_and_frames_bring_their_axis_and_names(save, tmp_path):
    spectra, path = read_spectra(save("sample,fat,9,8\na,1.5,3,4\n")), tmp_path / "out.csv"
    write_spectra(path, spectra)
    assert path.read_text() == "name,sample,fat,9.0,8.0\na,a,1.5,3.0,4.0\n"
    write_spectra(path, spectra.to_frame())
    assert path.read_text() == "name,9.0,8.0\na,3.0,4.0\n"


def test_float32_reads_back_exactly(tmp_path):
    X = np.float32([[0.1, 0.7]])
    write_spectra(tmp_path / "a.csv", X)
    assert_array_equal(read_spectra(tmp_path / "a.csv").X, X)


def test_no_text_starts_like_a_formula(tmp_path):
    names = ["=1+1", "+a", "-b", "@c"]
    write_spectra(tmp_path / "a.csv", np.ones((4, 2)), names=names, metadata={"=t": names})
    frame = pd.read_csv(tmp_path / "a.csv")
    assert frame["name"].tolist() == frame["'=t"].tolist() == ["'" + name for name in names]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(save, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    path = save("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_spectra(path, [[1, 2]])
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX modes and links")
def test_a_replaced_file_keeps_its_mode_and_its_links(save, tmp_path):
    path = save("old")
    path.chmod(0o640)
    (tmp_path / "link.csv").symlink_to(path)
    write_spectra(tmp_path / "link.csv", [[1, 2]])
    assert (path.stat().st_mode & 0o777, read_spectra(path).X.tolist()) == (0o640, [[1, 2]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x_axis": [1, 2, 3]}, "x_axis has 3 values"),
        ({"x_axis": [1, 1]}, "monotonic"),
        ({"names": ["a", "b"]}, "one value for each of the 1 spectra"),
        ({"names": [""]}, "blank name"),
        ({"names": ["a\rb"]}, "control characters"),
        ({"metadata": {"400": [1]}}, "do not read as numbers"),
        ({"metadata": [1]}, "a dict"),
    ],
)
def test_what_would_not_read_back_is_refused(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        write_spectra(tmp_path / "a.csv", [[1, 2]], **arguments)
    assert not list(tmp_path.iterdir())
