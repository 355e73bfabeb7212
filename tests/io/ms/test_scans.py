"""Which scans, and which rows of a table, make one cloud of points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.io import read_points
from specalign.io._ms import _mzml
from specalign.io._ms._mobility import sum_nearby
from tests.io.writers import mzml, mzml_array, mzxml_scan, scan, term

pytestmark = pytest.mark.filterwarnings("error")

SIM, CALIBRATION = term("MS:1000582"), term("MS:1000928")
PRECURSOR = f"<precursor>{term('MS:1000511', 1)}</precursor>"


def one(time, **details):
    return scan(time, [100], [5], **details)


@pytest.fixture
def times(save):
    return lambda *scans, **choice: read_points(save(mzml(*scans)), **choice)[:, 1].tolist()


@pytest.mark.parametrize(
    "other",
    [
        one(2, more=CALIBRATION),
        one(2, level=None, more=PRECURSOR),
        one(2, level=None, more=term("MS:1000583")),
        one(2, more=term("MS:1000804")),
        one(2).replace("MS:1000514", "MS:1000617"),
        scan(None, [], []),
    ],
    ids=["lock mass", "precursor", "SRM", "UV by type", "UV by axis", "empty"],
)
def test_other_kinds_of_scan_are_left_out(times, other):
    assert times(one(1), other, one(3, level=None)) == [1, 3]


def test_sim_scans_are_read_alone_or_not_at_all(times):
    scans = one(1), one(2, more=SIM), one(3, more=CALIBRATION)
    with pytest.warns(UserWarning, match="mixes full and SIM"):
        assert times(*scans) == [1]
    assert [times(*scans, scans=name) for name in ("full", "sim", "calibration")] == [[1], [2], [3]]
    assert times(*scans[1:]) == [2]
    with pytest.raises(ValueError, match=r"1 MS1 of positive polarity \(scans='calibration'\)"):
        times(scans[2])


@pytest.mark.parametrize(
    ("details", "name"),
    [
        (lambda n: {"name": f"function={n} process=0"}, "function=1"),
        (lambda n: {"more": term("MS:1001581", f"-{n}.0")}, "cv=-1"),
        (lambda n: {"more": term("MS:1000512", f"FTMS + p NSI cv=-{n}.00 Full ms")}, "cv=-1"),
    ],
)
def test_series_that_take_turns_warn_until_one_is_chosen(times, details, name):
    scans = [one(time, **details(n)) for time, n in enumerate([1, 12, 1, 12])]
    with pytest.warns(UserWarning, match=f"pass scans='{name}'"):
        assert times(*scans) == [0, 1, 2, 3]
    assert times(*scans, scans=name) == [0, 2]
    assert times(scans[0], scans[2], scans[3]) == [0, 2, 3]  # one after the other


def test_mzxml_tells_its_kinds_of_scan_by_attributes(save):
    lock = mzxml_scan("PT2S", [1], [1]).replace("<scan", '<scan scanType="calibration"')
    bare = mzxml_scan("PT3S", [1], [1], inner="<precursorMz>5</precursorMz>")
    scans = mzxml_scan("P0Y0M1DT0H1M2.5S", [1], [1]) + lock + bare.replace('msLevel="1"', "")
    assert read_points(save(f"<mzXML>{scans}</mzXML>")).tolist() == [[1, 86462.5, 1]]


@pytest.mark.parametrize(
    "frame",
    [
        lambda t: scan(t, [500, 600, 500.002], [3, 2, 1], more=mzml_array("MS:1003006", [1, 1, 2])),
        lambda t: (
            scan(t, [500, 600], [3, 2], more=term("MS:1002476", 20))
            + scan(t, [500.002], [1], more=term("MS:1002476", 21))
        ),
        lambda t: scan(t, [500], [1]) * 3 + scan(t, [500.002], [1]) + scan(t, [600], [2]),
    ],
    ids=["array", "scans", "unmarked"],
)
def test_ion_mobility_warns_until_it_is_summed(save, frame):
    path = save(mzml(frame(1), frame(2)))
    with pytest.warns(UserWarning, match="ion mobility.*sum_mobility"):
        read_points(path)
    expected = [[500.0005, 1, 4], [600, 1, 2], [500.0005, 2, 4], [600, 2, 2]]
    assert_allclose(read_points(path, sum_mobility=10), expected, rtol=1e-12)


def test_summing_agrees_with_a_slow_version():
    rng = np.random.default_rng(0)
    points = np.c_[rng.uniform(500, 500.1, 300), rng.integers(3, size=300), rng.random(300)]
    free, expected = points[np.argsort(-points[:, 2])], []
    while len(free):
        mz, time, _ = free[0]
        near = (free[:, 1] == time) & (np.abs(free[:, 0] - mz) <= 8e-6 * mz)
        weights = free[near, 2]
        expected.append([np.average(free[near, 0], weights=weights), time, weights.sum()])
        free = free[~near]
    assert_allclose(sum_nearby(points, 8), sorted(expected, key=lambda p: (p[1], p[0])), 1e-12)
    assert sum_nearby(points[:0], 8).shape == (0, 3)


@pytest.mark.parametrize("size", [23, 300, 2**20])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_passing_over_scans_changes_neither_points_nor_lines(save, monkeypatch, size, line_end):
    monkeypatch.setattr(_mzml, "_BYTES_AT_ONCE", size)
    comment = f"<!-- {term('MS:1000511', 2)} -->"
    scans = [
        one(1),
        one(2, level=2, more=PRECURSOR),
        f"<!-- {one(3, level=2)} -->",
        one(4, level=2),
    ]
    scans += [one(5).replace(">\n", f">{comment}", 1), one(6, level=2), one(7)]
    text = mzml(*scans)
    path = save(text.replace("\n", line_end).encode())
    assert read_points(path)[:, 1].tolist() == [1, 5, 7]
    assert read_points(path, ms_level=2, time_range=(3, 6))[:, 1].tolist() == [4, 6]
    with pytest.raises(ValueError, match=f"line {text.count(chr(10))}: the XML is damaged"):
        read_points(save(text.replace("</run>", "</oops>").replace("\n", line_end).encode()))


def test_unwanted_scans_are_not_parsed_but_cannot_hide_a_wanted_one(times):
    assert times(one(1), one(2, level=2, more="<unclosed>"), one(3)) == [1, 3]
    for damaged in (one(2, level=2)[:-9] + one(3), one(2, level=2)[:-20] + "\0" + one(3)[20:]):
        with pytest.raises(ValueError, match="XML is damaged"):
            times(one(1), damaged, one(4))


@pytest.mark.parametrize("column", ["ms_level 1 2 1", "msLevel 1.0 2.0 1.0", "Level MS1 MS2 MS1"])
def test_a_table_gives_the_rows_of_one_level(save, column):
    cells = zip(["mz,rt,i", "1,1,1", "2,2,2", "3,3,3"], column.split(), strict=True)
    path = save("".join(f"{point},{level}\n" for point, level in cells))
    assert_array_equal(read_points(path)[:, 0], [1, 3])
    assert_array_equal(read_points(path, ms_level=2)[:, 0], [2])
    with pytest.raises(ValueError, match="no row has ms_level=3"):
        read_points(path, ms_level=3)


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("polarity", "Positive Negative", "mixes positive and negative"),
        ("polarity", "1 0", "mixes positive and negative"),
        ("polarity", "+ -", "mixes positive and negative"),
        ("filename", "a.mzML b.mzML", "several runs"),
        ("drift time", "20 21", "ion mobility"),
        ("mslevel", "2 2", "no rows of MS level 1"),
    ],
)
def test_a_column_that_parts_a_table_is_warned_of(save, name, cells, message):
    first, second = cells.split()
    path = save(f"mz,rt,i,{name}\n1,1,1,{first}\n2,2,2,{second}\n")
    with pytest.warns(UserWarning, match=message):
        assert len(read_points(path)) == 2
    if name == "polarity":
        assert read_points(path, polarity="negative").tolist() == [[2, 2, 2]]
    if first != second:
        assert len(read_points(save(path.read_text().replace(f",{second}\n", f",{first}\n")))) == 2
