"""Exports that are more, or less, than one table, and the limits on text and workbooks."""

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from specalign.io import read_spectra
from specalign.io._tables._table import TextOptions, read_table

SECTIONS = """[Header]
Application Name\tLabSolutions

[Peak Table(Detector A-Ch1)]
# of Peaks\t2
Peak#\tR.Time\tArea
1\t0,5\t77
2\t0,9\t12

[LC Chromatogram(Detector A-Ch1)]
Intensity Units\tmV
Intensity Multiplier\t0,001
R.Time (min)\tIntensity
0,0\t1000
0,5\t4000
1,0\t2000

[LC Status Trace(Pump A Pressure)]
Intensity Multiplier\t0,5
R.Time (min)\tIntensity
0,0\t80
1,0\t82
"""
REGION = "# Spectral Region:\n# LEFT = 2.0 ppm. RIGHT = -1.0E0 ppm.\n#\n# SIZE = 3 ( = points)\n#\n"


def test_the_only_chromatogram_is_read_on_its_true_scale(save):
    spectra = read_spectra(save(SECTIONS))
    assert (spectra.x_axis.tolist(), spectra.X.tolist()) == ([0, 0.5, 1], [[1, 4, 2]])


def test_one_of_several_sections_is_chosen_as_a_sheet(save):
    path = save(SECTIONS.replace("Status Trace", "Chromatogram"))
    with pytest.raises(ValueError, match=r"Ch1\)', 'LC Chromatogram\(Pump A Pressure\)' as sheet"):
        read_spectra(path)
    for sheet in (3, "LC Chromatogram(Pump A Pressure)"):
        assert read_spectra(path, sheet=sheet).X.tolist() == [[40, 41]]
    with pytest.raises(ValueError, match="To read one of its sections"):
        read_spectra(save(SECTIONS.replace("Chromatogram", "Signal")))


def test_one_table_below_other_sections_needs_no_argument(save):
    assert read_spectra(save("[Info]\nUser,me\n[Data]\n1,5\n2,6\n")).X.tolist() == [[5, 6]]


@pytest.mark.parametrize("values", ["5\n-6.5E1\n7\n", "5+1i\n-65.0-2.5i\n7+0i\n"])
def test_a_column_takes_its_axis_from_the_header(save, values):
    spectra = read_spectra(save(REGION + values))
    assert (spectra.x_axis.tolist(), spectra.X.tolist()) == ([2, 0.5, -1], [[5, -65, 7]])
    with pytest.raises(ValueError, match="4 points, which is not its SIZE"):
        read_spectra(save(REGION + values + "8\n"))


@pytest.mark.parametrize("start", ["Serial: 1234", "BLANK 12", "Gerät ä", "Comment:\n"])
def test_a_header_may_be_padded_with_nul(save, start):
    assert read_spectra(save(start + "\0" * 200 + "\nnm;T\n1;5\n2;6\n")).X.tolist() == [[5, 6]]


def test_a_comment_does_not_hide_the_names_above_it(save):
    assert read_spectra(save("a,b,nm\n# checked\n5,7,1\n6,2,2\n")).names == ["a", "b"]


def test_the_limits_on_a_header_and_on_a_line_are_named(save, monkeypatch):
    monkeypatch.setattr("specalign.io._tables._table._LONGEST_HEADER", 1000)
    path = save(("word " * 2000 + "\n") * 40 + "1,5\n2,6\n")
    with pytest.raises(ValueError, match="limit on text above a table; pass skip_rows"):
        read_spectra(path)
    assert read_spectra(path, skip_rows=40).X.tolist() == [[5, 6]]
    with pytest.raises(ValueError, match="more than 2,097,152 cells"):
        read_spectra(save("1," * 2**22))


def test_a_wide_table_without_a_header_makes_its_blank_names_once(save):
    table = read_table(save("1,2\n3,4\n"), TextOptions())
    assert table.header is table.header  # or each column would cost as much as all of them


def test_a_far_cell_widens_a_sheet_only_if_it_is_filled(tmp_path, monkeypatch):
    monkeypatch.setattr("specalign.io._files.ALWAYS_EXPANDED", 10**6)
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for position in range(50):
        book.active.append([position, position % 7])
    book.active["XFD1"].font = openpyxl.styles.Font(bold=True)
    book.save(path)
    assert_array_equal(read_spectra(path).X[0], np.arange(50) % 7)
    book.active["XFD1"] = "far"
    book.save(path)
    with pytest.raises(ValueError, match="which is the limit"):
        read_spectra(path)
