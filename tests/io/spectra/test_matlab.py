"""Which variables of a MAT-file are the spectra, their axis and their labels."""

import struct
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat
from scipy.sparse import eye

from specalign.io import read_spectra
from tests.io.spectra.native import data_set, matlab

AXIS = np.arange(400.0, 480, 2)
X = np.random.default_rng(0).uniform(0, 9, (9, 40))
NAMES = [f"wine {letter * (1 + i % 2)}" for i, letter in enumerate("abcdefghé")]
TIMES = np.arange(9) * 5.0


def structures(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), [(name, object) for name in fields])


SAME_SPECTRA = {
    "rows": {"X": X, "wavelength": AXIS},
    "columns": {"X": X.T, "w": AXIS[:, None]},
    "a structure": {"nir": {"spectra": X, "axis": AXIS, "note": "dry"}},
    "an array of structures": {"s": structures(y=X, nm=[AXIS] * 9, name=NAMES)},
    "a DataSet": {"nir": data_set(X, AXIS)},
    "beside rising times": {"X": X, "xaxis": AXIS, "time": TIMES, "Y": X[:, :3]},
    "beside pixels and a mean": {"X": X, "v": AXIS, "i": np.arange(40), "mean": X.mean(axis=0)},
    "beside what is not read": {"X": X, "nm": AXIS, "s": eye(3), "z": X * 1j, "e": [], "t": ""},
}


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("name", SAME_SPECTRA)
def test_ordinary_files_need_no_argument(save, name, compressed):
    spectra = read_spectra(save(matlab(SAME_SPECTRA[name], do_compression=compressed)))
    assert_array_equal(spectra.X, X)
    assert_array_equal(spectra.x_axis, AXIS)


@pytest.mark.parametrize("version", ["4", "5"])
@pytest.mark.parametrize("variables", [{"x": AXIS, "y": X[0]}, {"data": np.c_[AXIS, X[0]]}])
def test_one_spectrum(save, variables, version):
    spectra = read_spectra(save(matlab(variables, format=version), "oil.mat").parent)
    assert (spectra.X.tolist(), spectra.names) == ([X[0].tolist()], ["oil"])
    assert_array_equal(spectra.x_axis, AXIS)


def test_labels_become_names_and_metadata(save):
    variables = {"X": X, "nm": AXIS, "names": NAMES, "colour": np.array(list("rrrwwwrrr"), object)}
    variables |= {"Y": X[:, :2], "titles": np.array(["fat", "pH"], object), "Z": X[:, :3]}
    spectra = read_spectra(save(matlab(variables | {"day": TIMES})))
    assert spectra.names == NAMES
    assert list(spectra.metadata) == ["fat", "pH", "Z:1", "Z:2", "Z:3", "day", "colour"]
    assert_array_equal(spectra.metadata["pH"], X[:, 1])


def test_data_sets_bring_their_labels_and_classes(save):
    variables = {"m5": data_set(X, AXIS, NAMES, classes=TIMES), "mp5": data_set(2 * X, AXIS)}
    path = save(matlab(variables | {"values": data_set(X[:, :2], column_labels=["oil", "starch"])}))
    with pytest.raises(ValueError, match=r"'m5', 'mp5' could be the spectra.*y_column"):
        read_spectra(path)
    spectra = read_spectra(path, y_column="m5")
    assert (spectra.names, list(spectra.metadata)) == (NAMES, ["m5.class1", "oil", "starch"])
    assert_array_equal(read_spectra(path, y_column=["mp5", "m5"]).X, np.r_[2 * X, X])


@pytest.mark.parametrize(
    ("variables", "message", "arguments"),
    [
        ({"X": X, "nm": AXIS, "wn": 1e7 / AXIS}, "'nm', 'wn' could be", {"x_column": "nm"}),
        ({"X": X, "time": TIMES}, "x_column=False", {"x_column": False, "layout": "rows"}),
        ({"X": X.T}, r"X \(40 x 9\)", {"x_column": False, "layout": "columns"}),
        ({"X": X, "nm": AXIS, "raw": np.c_[X, X]}, "could be the spectra", {"y_column": "X"}),
        ({"X": np.resize(X, (40, 40)), "nm": AXIS}, "either way", {"layout": "rows"}),
    ],
)
def test_a_doubt_names_the_argument_that_settles_it(save, variables, message, arguments):
    with pytest.raises(ValueError, match=message):
        read_spectra(save(matlab(variables)))
    assert_array_equal(read_spectra(save(matlab(variables)), **arguments).X[:9], X)


def test_the_wines_equal_what_scipy_reads(data_folder):
    path = data_folder / "originals/wine/NMR_40wines.mat"
    spectra, expected = read_spectra(path), loadmat(path)
    assert_array_equal(spectra.X, expected["X"])
    assert_array_equal(spectra.x_axis, expected["ppm"][0])
    assert_array_equal(spectra.metadata["lacticAcid"], expected["Y"][:, 4])


def test_an_unknown_type_of_element_is_an_error_and_not_a_crash(save):
    content = bytearray(matlab({"a": np.ones((2, 2))}))
    content[176] = 8
    with pytest.raises(ValueError, match="truncated or damaged"):
        read_spectra(save(bytes(content)))


def test_the_limit_on_unpacking_holds_for_all_variables_together(save, monkeypatch):
    monkeypatch.setattr("specalign.io._files.ALWAYS_EXPANDED", 10**6)
    plain = matlab({"a": np.zeros(10**5)})
    packed = zlib.compress(plain[128:])
    with pytest.raises(ValueError, match="more than 250 times its size"):
        read_spectra(save(plain[:128] + (struct.pack("<II", 15, len(packed)) + packed) * 2))
