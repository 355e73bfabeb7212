"""Many files at once, the result, and files that are not spectra."""

import bz2
import gzip
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_val_score

from specalign import MisaIcoshift
from specalign.io import read_spectra, write_spectra
from tests.io.writers import mzml, table


@pytest.fixture
def folder(save):
    save("not a spectrum", "set [1]/notes.md")
    save(b"\0\5\26\7", "set [1]/._s1.txt")
    for number in (10, 2, 1):
        path = save(table([x, number] for x in (5, 4, 3)), f"set [1]/s{number}.txt")
    return path.parent


def test_folders_and_globs_are_sorted_as_people_count(folder):
    for source in (folder, str(folder / "*.txt")):
        spectra = read_spectra(source, verbose=1)
        assert spectra.names == ["s1", "s2", "s10"]
        assert spectra.X[:, 0].tolist() == [1, 2, 10]


def test_a_list_keeps_its_order(folder):
    assert read_spectra([folder / "s10.txt", folder / "s1.txt"]).names == ["s10", "s1"]


def test_names_grow_until_they_differ(save):
    single = [save("1,2\n2,3\n", name) for name in ("a/s 1.5.txt", "b/s 1.5.txt")]
    assert read_spectra(single).names == ["a/s 1.5", "b/s 1.5"]
    tables = [save("id,fat,1,2\nx,1,2,3\n", "mon.csv"), save("id,1,2\nx,4,5\n", "tue.csv")]
    spectra = read_spectra(tables)
    assert spectra.names == ["mon:x", "tue:x"]
    assert_array_equal(spectra.metadata["fat"], [1, np.nan])


def test_axes_that_differ_are_refused_by_name_or_resampled(save):
    axes = {"a": [0, 1, 2, 3], "b": [3.5, 2.5, 1.5, 0.5], "c": [3, 2, 1.0001, 0], "d": [0, 2, 4]}
    paths = [save(table([x, 2 * round(x, 1)] for x in axes[n]), f"{n}.csv") for n in axes]
    with pytest.raises(ValueError, match=r"differ from the first are 'b', 'd'. Pass resample"):
        read_spectra(paths)
    common = read_spectra(paths, resample=True)
    assert common.x_axis.tolist() == [1, 2, 3]
    assert common.X.round(3).tolist() == [[2, 4, 6]] * 4
    assert_array_equal(read_spectra(paths[:2], resample=[3.5, 2]).X, [[np.nan, 4], [7, 4]])
    with pytest.raises(ValueError, match="units agree"):
        read_spectra(paths, resample=[900, 1000])
    with pytest.raises(ValueError, match="share no range"):
        read_spectra([paths[0], save("900,1\n901,2\n")], resample=True)


def test_a_cubic_spline_keeps_a_narrow_band_and_the_gaps(save):
    def band(x):
        return np.exp(-0.5 * ((x - 20.5) / 1.5) ** 2)

    axis, target = np.arange(40.0, 0, -1), np.arange(0.5, 40)
    path = save(table(np.c_[axis, np.where(axis == 5, np.nan, band(axis))]))
    linear, cubic = (
        read_spectra(path, resample=target, interpolation=way).X[0] for way in ("linear", "cubic")
    )
    assert np.nanmax(np.abs(cubic - band(target))) < 0.005 < 0.05 < 1 - np.nanmax(linear)
    assert target[np.isnan(cubic)].tolist() == target[np.isnan(linear)].tolist() == [0.5, 4.5, 5.5]


def test_the_result_feeds_an_estimator_as_it_is(tmp_path):
    axis = np.linspace(9, 1, 200)
    X = [np.exp(-((axis - centre) ** 2) / 0.02) for centre in (4.9, 5, 5.1, 5)]
    write_spectra(tmp_path / "a.csv", X, x_axis=axis)
    spectra = pickle.loads(pickle.dumps(read_spectra(tmp_path / "a.csv")))
    expected = MisaIcoshift(x_axis=axis).fit_transform(X)
    assert_array_equal(MisaIcoshift(x_axis=spectra.x_axis).fit_transform(spectra), expected)
    assert_array_equal(MisaIcoshift(x_axis="columns").fit_transform(spectra.to_frame()), expected)
    assert np.isfinite(cross_val_score(MisaIcoshift(), spectra, cv=2)).all()
    assert repr(spectra) == "<Spectra: 4 of 200 points from 9 to 1>"


def test_an_estimator_says_how_to_fill_missing_cells(save):
    with pytest.raises(ValueError, match=r"NaN in row 0, column 1.*interpolate"):
        MisaIcoshift().fit(read_spectra(save("1,5\n2,NA\n3,6\n")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (b"\n\n", "no table"),
        (b"wavenumber,intensity\n", "no table"),
        (gzip.compress(b"1,2\n2,3\n" * 99)[:-12], "gzip data is truncated"),
        (bz2.compress(b"1,2\n2,3\n"), "bzip2"),
        (bytes(range(256)), "binary file"),
        (b"PK\3\4 and no more", "truncated or damaged"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        ("1,2\n2,3\n".encode("utf-16")[:-1], "truncated"),
        (mzml().encode(), "it holds no spectra"),
    ],
    ids=range(11),
)
def test_a_file_that_holds_no_spectra_is_refused_by_name(save, content, message):
    with pytest.raises(ValueError, match=rf"table\.csv: .*{message}"):
        read_spectra(save(content))


def test_nothing_is_created_where_nothing_is_found(tmp_path):
    for name in ("a.csv", "*.csv", "no/such/a.csv"):
        with pytest.raises(FileNotFoundError, match="no file or folder"):
            read_spectra(tmp_path / name)
    with pytest.raises(ValueError, match="holds no Bruker experiment"):
        read_spectra(tmp_path)
    assert not list(tmp_path.iterdir())


def test_limits_on_lines_and_on_unpacking(save, monkeypatch):
    monkeypatch.setattr("specalign.io._tables._lines.LONGEST_LINE", 1000)
    with pytest.raises(ValueError, match=r"line 2: .*limit of 1,000 characters"):
        read_spectra(save("title\n" + "1," * 200_000))
    monkeypatch.setattr("specalign.io._files.ALWAYS_EXPANDED", 1000)
    with pytest.raises(ValueError, match="more than 250 times its size"):
        read_spectra(save(gzip.compress(b"1,2\n" * 10**6)))


@pytest.mark.parametrize(
    ("module", "content"), [("wdf", b"WDF1"), ("brukeropus.file.parse", b"\n\n\xfe\xfe")]
)
def test_a_missing_extra_is_named(save, monkeypatch, module, content):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match="'io' extra"):
        read_spectra(save(content))


@pytest.mark.parametrize(
    "arguments",
    [
        {"source": 3},
        {"source": []},
        {"layout": "wide"},
        {"separator": ":"},
        {"decimal": ";"},
        {"decimal": ""},
        {"encoding": "klingon"},
        {"skip_rows": -1},
        {"resample": [1, 3, 2]},
        {"resample": "yes"},
        {"x_column": 0.5},
        {"sheet": 1.5},
        {"interpolation": "sinc"},
        {"nucleus": 13},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(save, arguments):
    with pytest.raises(ValueError, match=f"{next(iter(arguments))}=.* is not valid"):
        read_spectra(**{"source": save("1,2\n2,3\n")} | arguments)
