import gzip
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.io import read_points
from tests.io.writers import chromatogram, mzml, mzxml_scan, scan, term

POINTS = [[100, 60, 5], [200, 60, 0], [150, 120, 7]]
RUN = mzml(scan(60, [100, 200], [5, 0], zipped=True), scan(120, [150], [7], zipped=True))


@pytest.mark.parametrize("dtype", ["<f8", "<f4", "<i4"])
@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_mzml_gives_ms1_points_in_seconds(save, dtype, zipped, pack):
    coding = {"dtype": dtype, "zipped": zipped, "unit": "UO:0000031"}
    text = mzml(
        scan(1, [100, 200], [5, 0], **coding),
        scan(1.2, [50], [9], level=2, **coding),
        scan(1.5, [], [], **coding),
        scan(2, [150], [7], **coding),
        chromatogram("TIC", 0, 0, [1, 2], [5, 7]),
    )
    path = save(pack(text.encode()), "é run.mzML")
    assert read_points(path, verbose=1).tolist() == POINTS
    assert read_points(path, ms_level=2).tolist() == [[50, 72, 9]]


def test_terms_may_stand_in_shared_groups(save):
    shared = term("MS:1000523")
    group = f'<referenceableParamGroup id="g">{shared}</referenceableParamGroup>'
    text = RUN.replace(shared, '<referenceableParamGroupRef ref="g"/>')
    assert read_points(save(text.replace("<run>", group + "<run>"))).tolist() == POINTS


def test_mzxml_with_nested_scans(save):
    first = mzxml_scan("PT60S", [100, 200], [5, 0], inner=mzxml_scan("PT1M12S", [50], [9], level=2))
    path = save(f"<mzXML><msRun>{first}{mzxml_scan('PT2M', [150], [7])}</msRun></mzXML>")
    assert read_points(path).tolist() == POINTS
    assert read_points(path, ms_level=2).tolist() == [[50, 72, 9]]


@pytest.mark.parametrize("scheme", ["linear", "slof", "pic"])
def test_numpress(save, scheme, monkeypatch):
    import pyopenms

    config, values = pyopenms.NumpressConfig(), [100.0, 200.0, 350.0]
    config.setCompression(scheme)
    config.estimate_fixed_point = True
    packed = pyopenms.MSNumpressCoder().encodeNP(values, True, config)
    accession = {"linear": "MS:1002746", "pic": "MS:1002747", "slof": "MS:1002748"}[scheme]
    start, _ = scan(1, values, values).rsplit("<binaryDataArray>", 1)
    array = f"{term('MS:1000515')}{term(accession)}<binary>{packed}</binary>"
    path = save(mzml(f"{start}<binaryDataArray>{array}</binaryDataArray></spectrum>"))
    assert_allclose(read_points(path)[:, 2], values, rtol=1e-3)
    monkeypatch.setitem(sys.modules, "pyopenms", None)
    with pytest.raises(ImportError, match="'ms' extra"):
        read_points(path)


def test_mixed_polarities_warn_until_one_is_chosen(save):
    path = save(mzml(scan(1, [100], [5]), scan(2, [101], [6], sign="-")))
    with pytest.warns(UserWarning, match="mixes positive and negative"):
        assert len(read_points(path)) == 2
    assert read_points(path, polarity="negative").tolist() == [[101, 2, 6]]


@pytest.mark.parametrize("text", [RUN, "100,60,5\n200,60,0\n150,120,7\n"], ids=["mzML", "CSV"])
def test_ranges_include_both_ends(save, text):
    path = save(text)
    assert read_points(path, mz_range=(100, 150)).tolist() == POINTS[::2]
    assert read_points(path, mz_range=(101, np.inf), time_range=(0, 60)).tolist() == POINTS[1:2]
    with pytest.warns(UserWarning, match="times are in seconds"):
        assert read_points(path, time_range=(1, 2)).shape == (0, 3)
    with pytest.raises(ValueError, match=r"mz_range=.* is not valid"):
        read_points(path, mz_range=(2, 1))
    with pytest.raises(ValueError, match="ms_level"):
        read_points(path, ms_level=3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</run></mzML>\n", "", r"line \d+: the XML is truncated"),
        ("</scanList>", "</oops>", "line 7: the XML is damaged"),
        ('MS:1000574" name="zlib', 'MS:1009999" name="lz4', "line 8: the compression 'lz4"),
        ('Length="2"', 'Length="3"', "holds 2 values, but 3 are declared"),
        ('Length="2"', 'Length="99999999999"', "limit is 33,554,432"),
        ("<binary>eJ", "<binary>AA", "zlib data of an array is damaged"),
        ("MS:1000016", "MS:0", "scan start time of a spectrum is missing"),
        ("MS:1000515", "MS:0", "lacks m/z and intensity"),
        ("<mzML>", '<!DOCTYPE mzML [<!ENTITY a "b">]><mzML>', "not mzML or mzXML"),
        ("mzML", "mzIdentML", "not mzML or mzXML"),
        ('"1.0"', '"1.0" encoding="klingon"', "encoding is not supported"),
    ],
)
def test_bad_mzml_is_refused_quietly_with_its_cause(save, capfd, old, new, message):
    with pytest.raises(ValueError, match=rf"run\.mzML.*{message}"):
        read_points(save(RUN.replace(old, new), "run.mzML"))
    assert capfd.readouterr() == ("", "")


def test_a_time_without_a_unit_needs_one(save):
    path = save(RUN.replace(' unitAccession="UO:0000010"', "", 1))
    with pytest.raises(ValueError, match="no unit; pass time_unit"):
        read_points(path)
    assert read_points(path, time_unit="min")[:, 1].tolist() == [3600, 3600, 120]


def test_an_array_is_not_unpacked_past_its_declared_size(save):
    text = mzml(scan(1, np.zeros(9999), np.zeros(9999), zipped=True)).replace('"9999"', '"2"')
    with pytest.raises(ValueError, match="unpacks to more than its limit of 2 values"):
        read_points(save(text))


@pytest.mark.parametrize(
    "text",
    [
        '"m/z","RT","intensity","traceID","envelopeID"\n"100.5","90","5","1","0"\n',
        "100.5,90,5,-1,0",
        "17,100.5,90,5,3,1\n",
        "Intensity;Retention time [min];MZ;note\r\n5;1,5;100,5;ok\r\n",
        "mz\trt\ti\nTh\tmin\tcounts\n100.5\t1.5\t5\n",
    ],
)
def test_tables_of_points(save, text):
    assert read_points(save(text)).tolist() == [[100.5, 90, 5]]


def test_unknown_columns_must_be_named(save):
    path = save("a,b,c\n1.5,5,100.5\n")
    with pytest.raises(ValueError, match=r"\('a', 'b', 'c'\) hold m/z.*columns"):
        read_points(path)
    assert_array_equal(read_points(path, columns=["c", 0, "b"], time_unit="min"), [[100.5, 90, 5]])


def test_a_missing_value_is_refused_with_its_line(save):
    with pytest.raises(ValueError, match="line 3: the time is missing"):
        read_points(save("mz,rt,intensity\n1,2,3\n4,,6\n"))


def test_a_missing_file_is_not_created(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"run\.mzML"):
        read_points(tmp_path / "run.mzML")
    assert not list(tmp_path.iterdir())
