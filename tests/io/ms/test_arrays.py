"""The codings of arrays, the limits of a whole file, and formats that are not read."""

import base64
import gzip
import importlib
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from specalign.io import read_chromatograms, read_points, read_spectra
from specalign.io._ms import _binary, _mzml
from tests.io.writers import database, mzml, mzml_array, scan, sqmass, term

zstd = importlib.import_module(_binary._ZSTD_MODULE)
VALUES = np.array([350.0, 100.0, 350.0, 200.0])


def shuffled(values):
    return values.view(np.uint8).reshape(len(values), -1).T.tobytes()


def dictionary(values):
    distinct, indices = np.unique(values, return_inverse=True)
    head = struct.pack("<QQ", 16 + distinct.nbytes, len(distinct))
    return (
        head + shuffled(distinct) + shuffled(indices.astype("u1" if len(distinct) < 256 else "<u2"))
    )


def numpress(scheme):
    import pyopenms

    config = pyopenms.NumpressConfig()
    config.setCompression(scheme)
    config.estimate_fixed_point = True
    return lambda v: base64.b64decode(pyopenms.MSNumpressCoder().encodeNP(list(v), False, config))


def run_with(accession, packed, count):
    start, _ = scan(1, np.arange(count), np.arange(count)).rsplit("<binaryDataArray>", 1)
    terms = term("MS:1000515") + term("MS:1000523") + term(accession, name="compression")
    array = f"{terms}<binary>{base64.b64encode(packed).decode()}</binary>"
    return mzml(f"{start}<binaryDataArray>{array}</binaryDataArray></spectrum>")


@pytest.mark.parametrize("values", [VALUES, np.arange(1.0, 400)], ids=["few", "many"])
@pytest.mark.parametrize(
    ("number", "arrange"),
    [(0, bytes), (1, shuffled), (2, dictionary), (3, "linear"), (4, "pic"), (5, "slof")],
)
def test_each_coding_with_zstd(save, number, arrange, values):
    raw = (numpress(arrange) if isinstance(arrange, str) else arrange)(values)
    text = run_with(f"MS:100378{number}", zstd.compress(raw), len(values))
    assert_allclose(read_points(save(text))[:, 2], values, rtol=1e-3 * (number > 2))


@pytest.mark.parametrize(
    ("number", "packed", "message"),
    [
        (0, zstd.compress(VALUES.tobytes())[:-3], "zstd data of an array is truncated"),
        (0, zstd.compress(bytes(10**6)), "more than its limit of 4 values"),
        (2, zstd.compress(dictionary(VALUES)[:-1] + b"\x09"), "dictionary of an array is damaged"),
        (2, zstd.compress(dictionary(VALUES)[1:]), "dictionary of an array is damaged"),
    ],
    ids=range(4),
)
def test_damaged_zstd_is_refused(save, number, packed, message):
    with pytest.raises(ValueError, match=message):
        read_points(save(run_with(f"MS:100378{number}", packed, 4)))


@pytest.mark.parametrize("inside", ["\n", "&#10;", "<!-- > -->", "<![CDATA[]]>", "<?lifted x?>"])
def test_base64_may_be_broken_up(save, inside):
    text = run_with("MS:1000576", VALUES.tobytes(), 4).replace("<binary>AA", f"<binary>A{inside}A")
    assert inside in text
    assert read_points(save(text))[:, 2].tolist() == VALUES.tolist()


def test_truncated_numbers_are_plain_zlib(save):
    text = run_with("MS:1003088", zlib.compress(VALUES.tobytes()), 4)
    assert read_points(save(text))[:, 2].tolist() == VALUES.tolist()


def test_the_limit_on_unpacking_holds_for_all_arrays_of_a_file(save, tmp_path, monkeypatch):
    monkeypatch.setattr(_binary, "ALWAYS_EXPANDED", 2**20)
    zeros = np.zeros(2**15)
    assert len(read_points(save(mzml(scan(1, zeros, zeros, zipped=True))))) == len(zeros)
    run = save(mzml(scan(1, zeros, zeros, zipped=True) * 200))
    traces = sqmass(tmp_path / "db", {str(key): ("A", zeros, zeros) for key in range(200)})
    for read, path in [(read_points, run), (read_spectra, run), (read_chromatograms, traces)]:
        tracemalloc.start()
        with pytest.raises(ValueError, match="250 times their size, which is the limit"):
            read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2**23  # of the 100 MB that they hold


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<a>" * 2000, "nest deeper than the limit"),
        (scan(1, [1], [1], more="<binaryDataArray/>" * 2000), "more arrays than the limit"),
        ("<a/>" * 10**5, "more tags than the limit"),
        ("<!--" + "x" * 10**6, "a tag is longer than the limit"),
    ],
    ids=["depth", "arrays", "tags", "comment"],
)
def test_endless_markup_is_refused(save, monkeypatch, text, message):
    monkeypatch.setattr(_mzml, "_ALWAYS_PARSED", 10**4)
    monkeypatch.setattr(_mzml, "_LONGEST_TAG", 10**5)
    monkeypatch.setattr(_mzml, "_BYTES_AT_ONCE", 10**4)
    with pytest.raises(ValueError, match=message):
        read_points(save(gzip.compress(mzml(text).encode())))


@pytest.mark.parametrize("read", [read_points, read_chromatograms])
@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mgf", "BEGIN IONS\nPEPMASS=5\n100 5 1\n200 6 1\nEND IONS\n", "an MGF peak list"),
        ("a.msp", "Name: x\nNum Peaks: 1\n100 5\n", "an MSP spectral library"),
        ("a.ms1", "H\tExtractor\tx\nS\t1\t1\n100 5 1\n", "MS1 or MS2 text"),
        ("a.xml", '<?xml version="1.0"?><mzData></mzData>', "an mzData file; convert"),
        ("a.mzMLb", b"\x89HDF\r\n\x1a\n\0\0", "mz5 or mzMLb"),
        ("a.imzML", mzml(scan(1, [1], [1], more=mzml_array("IMS:1000101", []))), "it is imzML"),
    ],
)
def test_a_format_that_is_not_read_is_named(save, read, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(save(content, name))


@pytest.mark.parametrize("read", [read_points, read_chromatograms, read_spectra])
@pytest.mark.parametrize(
    ("inside", "vendor"),
    [("_FUNC001.DAT", "Waters"), ("AcqData", "Agilent"), ("analysis.tdf", "Bruker .d")],
)
def test_an_instruments_folder_is_named(tmp_path, read, inside, vendor):
    database(tmp_path / inside, {"Frames(Id)": []})
    with pytest.raises(ValueError, match=f"{vendor}.*convert it to mzML"):
        read(tmp_path)


def test_a_long_array_is_no_long_tag(save, monkeypatch):
    monkeypatch.setattr(_mzml, "_BYTES_AT_ONCE", 500)
    monkeypatch.setattr(_mzml, "_LONGEST_TAG", 1000)
    assert len(read_points(save(mzml(scan(1, np.ones(9000), np.ones(9000)))))) == 9000
