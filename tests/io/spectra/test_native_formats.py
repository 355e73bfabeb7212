"""OPUS and WDF files, and the formats that are only named."""

import gzip
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.io import read_spectra
from tests.io.spectra import native
from tests.io.spectra.native import opus, opus_blocks, wdf

ROWS, AXIS = np.array([[1, 5, 2], [3, 9, 4], [0, 7, 6]]), [900, 800, 650]
SAMPLE = opus_blocks([7, 8, 9], native.SINGLE_CHANNEL, native.SAMPLE)
REFERENCE = opus_blocks([4, 5, 6], native.SINGLE_CHANNEL, native.REFERENCE)
INTERFEROGRAM = opus_blocks([0, 9, 0, 1], native.INTERFEROGRAM, native.SAMPLE)


def test_real_files_give_their_recorded_values(data_folder):
    folder = data_folder / "files/native"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        found = read_spectra(folder / name)
        assert found.shape == (1, expected["n_points"])
        assert_allclose(found.x_axis[[0, -1]], [expected["first_x"], expected["last_x"]])
        assert_allclose(found.X.sum(), expected["y_sum"], rtol=1e-6)


@pytest.mark.parametrize(
    ("blocks", "X", "signal"),
    [
        ([SAMPLE, opus_blocks([1, 2, 3], scale=0.5), REFERENCE], [[0.5, 1, 1.5]], "absorbance"),
        ([opus_blocks([1, 2, 3], native.TRANSMITTANCE), SAMPLE], [[1, 2, 3]], "transmittance"),
        ([opus_blocks([1, 2, 3]), opus_blocks([2, 3, 4])], [[2, 3, 4]], "absorbance"),
        ([opus_blocks([1, -2, 3], dtype="<i4")], [[1, -2, 3]], "absorbance"),
        ([opus_blocks(ROWS), SAMPLE], ROWS, "absorbance"),
        ([INTERFEROGRAM, REFERENCE, SAMPLE], [[7, 8, 9]], "single channel"),
        ([REFERENCE], [[4, 5, 6]], "reference single channel"),
    ],
)
def test_opus_gives_its_result_and_says_what_that_is(save, blocks, X, signal):
    spectra = read_spectra(save(opus(*blocks), "a.0"))
    assert_array_equal(spectra.X, X)
    assert spectra.x_axis.tolist() == [4000, 2200, 400]
    assert set(spectra.metadata["signal"]) == {signal}


def test_a_background_among_opus_files_is_pointed_out(save):
    save(opus(REFERENCE), "oil.10")
    save("a rotated log", "log.1")
    folder = save(opus(opus_blocks([1, 2, 3])), "oil.2").parent
    with pytest.warns(UserWarning, match="'absorbance' in 1, 'reference single channel' in 1"):
        assert read_spectra(folder).names == ["oil.2", "oil.10"]


def test_exports_are_preferred_to_the_files_that_they_were_made_from(save):
    save(opus(SAMPLE), "a.0")
    folder = save("1,2\n2,3\n", "a.0.dpt").parent
    assert read_spectra(folder).X.tolist() == [[2, 3]]
    save(wdf(ROWS, AXIS), "b.wdf")
    with pytest.warns(UserWarning, match=r"and not 'b\.wdf'"):
        assert read_spectra(folder).X.tolist() == [[2, 3]]


def test_a_wdf_map_has_its_coordinates(save):
    spectra = read_spectra(save(gzip.compress(wdf(ROWS, AXIS)), "map.wdf.gz").parent)
    assert_array_equal(spectra.X, ROWS)
    assert (spectra.x_axis.tolist(), spectra.names[1]) == (AXIS, "map:2")
    labels = {title: values.tolist() for title, values in spectra.metadata.items()}
    assert labels == {"X": [0, 2, 4], "Time": [0, 1.5, 3]}


def test_an_interrupted_wdf_gives_what_was_collected(save):
    with pytest.warns(UserWarning, match="2 of its 3 spectra"):
        spectra = read_spectra(save(wdf(ROWS, AXIS, collected=2)))
    assert_array_equal(spectra.X, ROWS[:2])
    assert spectra.metadata["X"].tolist() == [0, 2]


def test_each_track_of_a_wdf_has_its_own_axis(save):
    path = save(wdf(ROWS[:2], [[1, 2, 3], [2, 3, 4]]))
    assert read_spectra(path, resample=True).X.tolist() == [[5, 2], [3, 9]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (opus(INTERFEROGRAM), "no spectrum"),
        (opus(SAMPLE, opus_blocks([1, 2, 3]))[:-20], "Absorbance' is truncated"),
        (opus(SAMPLE).replace(b"NPT\0\0\0\2\0", b"NPT\0\0\0\xfc\xff"), "damaged"),
        (wdf(ROWS, AXIS)[:530], "truncated"),
        (wdf(ROWS, AXIS).replace(b"DATA\0\0\0\0\x34", b"NONE\0\0\0\0\0"), "damaged"),
        (wdf(ROWS, AXIS, collected=0), "nothing was collected"),
    ],
    ids=range(6),
)
def test_bad_files_are_refused_with_their_cause(save, content, message):
    with pytest.raises(ValueError, match=f"bad: .*{message}"):
        read_spectra(save(content, "bad"))


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("uv.spc", b"\xd0\xcf\x11\xe0", "Shimadzu UVProbe.*export it as text"),
        ("run.lcd", b"\xd0\xcf\x11\xe0", "Shimadzu LabSolutions"),
        ("cd.JWS", b"\xd0\xcf\x11\xe0", "JASCO"),
        ("book.xls", b"\xd0\xcf\x11\xe0", "old Excel"),
        ("renamed.txt", b"Spectral Data File\r\n", "OMNIC"),
        ("a.spe", b"", "Princeton"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "version 7.3.*-v7"),
    ],
)
def test_a_format_that_is_not_read_is_named(save, name, start, message):
    with pytest.raises(ValueError, match=message):
        read_spectra(save(start + bytes(range(32)) * 9, name))
