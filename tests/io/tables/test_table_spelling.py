"""A table saved another way gives the same arrays, or an error that says what to do."""

import gzip
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from specalign.io import read_spectra
from tests.io.writers import table

AXIS = np.arange(900, 1140, 20.5)
X = np.random.default_rng(0).uniform(-500, 3000, (3, len(AXIS))).round(2)
NAMES = ["blé", "oat 2", "rye"]
TABLES = {
    "two columns": ([["Wavenumber", "Intensity"], *zip(AXIS, X[0], strict=True)], X[:1]),
    "no header": (list(zip(AXIS, X[0], strict=True)), X[:1]),
    "columns": ([["nm", *NAMES], *np.c_[AXIS, X.T]], X),
    "rows": ([AXIS, *X], X),
    "named rows": ([["sample", *AXIS], *([n, *row] for n, row in zip(NAMES, X, strict=True))], X),
    "long": (
        [["sample", "ppm", "value"]]
        + [[NAMES[i], x, X[i, j]] for i in range(3) for j, x in enumerate(AXIS)],
        X,
    ),
}


def quoted(text):
    return re.sub(r"[^,\n]+", r'"\g<0>"', text)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def after_third_line(text, extra):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:3], extra, *lines[3:]])


SPELLINGS = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "doubled line ends": lambda text: text.replace("\n", "\r\r\n"),
    "mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "dos end mark": lambda text: text + "\x1a",
    "semicolons": lambda text: text.replace(",", ";"),
    "bars": lambda text: text.replace(",", "|"),
    "padded with spaces": lambda text: text.replace("oat 2", '"oat 2"').replace(",", "   "),
    "space after comma": lambda text: quoted(text).replace(",", ", "),
    "decimal commas": european,
    "decimal commas and spaces": lambda text: european(text).replace("t 2", "t").replace(";", " "),
    "quoted decimal commas": lambda text: quoted(text).replace(".", ","),
    "thousands points": lambda text: re.sub(r"\b(\d)(\d{3},)", r"\1.\2", european(text)),
    "thousands spaces": lambda text: re.sub(r"\b(\d)(\d{3},)", "\\1\u00a0\\2", european(text)),
    "thousands commas": lambda text: re.sub(r"\b(\d)(\d{3}\.)", r"\1,\2", quoted(text)),
    "typeset minus": lambda text: text.replace("-", "\u2212"),
    "quotes": quoted,
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "empty rows": lambda text: after_third_line(text, "\n  \n,,\n") + ",,,\n\n",
    "comment among rows": lambda text: after_third_line(text, "# lamp changed\n"),
    "title": lambda text: 'Batch 12, 5" cell\n\n' + text,
    "excel separator line": lambda text: "sep=;\n" + european(text),
    "vendor header": lambda text: (
        "Laser,785\nSize,1024,256,1,1\nOperator,\n>>>>>Begin<<<<<\n" + text
    ),
    "very long header": lambda text: "Some setting of the instrument,off\n" * 20_000 + "\n" + text,
    "footer": lambda text: text + "\n[Comments]\nResolution,4\n",
    "capitals": str.upper,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("layout", TABLES)
def test_every_spelling_of_every_layout_gives_the_same_arrays(save, layout, spelling):
    rows, expected = TABLES[layout]
    spectra = read_spectra(save(SPELLINGS[spelling](table(rows)), "é dir [2]/a b.CSV"))
    assert_array_equal(spectra.X, expected)
    assert_array_equal(spectra.x_axis, AXIS)


def test_a_code_page_is_guessed_aloud_and_can_be_named(save):
    path = save("sample,1,2\nщи,3,4\n".encode("cp1251"))
    with pytest.warns(UserWarning, match=r"Windows-1252.*pass encoding"):
        assert read_spectra(path).X.tolist() == [[3, 4]]
    assert read_spectra(path, encoding="cp1251").names == ["щи"]
    with pytest.raises(ValueError, match="not valid utf-8"):
        read_spectra(path, encoding="utf-8")


def test_a_code_page_that_touches_no_name_needs_no_warning(save):
    assert read_spectra(save("#T (°C)=\t20\n1\t5\n2\t6\n".encode("cp1252"))).X.tolist() == [[5, 6]]


def test_a_quoted_name_may_hold_separators_quotes_and_line_breaks(save):
    spectra = read_spectra(save('sample,1,2\n"a,""b""\nc",3,4\n#2,5,6\n'))
    assert spectra.names == ['a,"b"\nc', "#2"]


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "NaN", "#DIV/0!", "-"])
@pytest.mark.parametrize("row", [0, 2, 3])
def test_missing_cells_are_nan(save, cell, row):
    cells = [[x, cell if x == row else 7.5] for x in range(4)]
    expected = np.where(np.arange(4) == row, np.nan, 7.5)
    assert_array_equal(read_spectra(save(table(cells))).X[0], expected)


@pytest.mark.parametrize(
    ("text", "mark", "values"),
    [("1;1,250\n2;2,500\n", ",", [1.25, 2.5]), ("1;1.250\n2;987\n", ",", [1250, 987])],
)
def test_a_mark_that_could_group_thousands_must_be_named(save, text, mark, values):
    with pytest.raises(ValueError, match="pass decimal"):
        read_spectra(save(text))
    assert read_spectra(save(text), decimal=mark).X.tolist() == [values]


@pytest.mark.parametrize("text", ["x,y\n400,5,12,3\n401,5,17,8\n", "400,5,12,03\n401,5,17,8\n"])
def test_commas_in_both_roles_are_refused(save, text):
    with pytest.raises(ValueError, match="both as separators and as decimal marks"):
        read_spectra(save(text))


def test_a_column_with_the_other_decimal_mark_is_not_taken_for_labels(save):
    with pytest.raises(ValueError, match=r"line 2: '7\.5' in column 2"):
        read_spectra(save("nm;a;b\n1,5;2,5;7.5\n2,5;0,5;8.5\n"))


@pytest.mark.parametrize("layout", TABLES)
@pytest.mark.parametrize("row", [1, 2, -1])
@pytest.mark.parametrize("damage", ["word", "short", "long"])
def test_a_damaged_row_is_refused_with_its_line(save, layout, row, damage):
    rows = [list(cells) for cells in TABLES[layout][0]]
    *start, last = rows[row]
    rows[row] = {"word": [*start, f"ca {last}"], "short": start, "long": [*start, last, 1]}[damage]
    with pytest.raises(ValueError, match=rf"table\.csv, line {row % len(rows) + 1}: "):
        read_spectra(save(table(rows)))


@pytest.mark.parametrize("row", [0, -1])
def test_a_spoilt_position_at_either_end_is_not_taken_for_a_note(save, row):
    rows = [[x, 5.5] for x in range(400, 410)]
    rows[row][0] = f"about {rows[row][0]}"
    with pytest.raises(ValueError, match=r"'about 40.' in column 0"):
        read_spectra(save(table(rows)))


def test_a_second_table_is_refused_and_skip_rows_reaches_it(save):
    path = save("x,y\n1,5\n2,6\nsecond scan\nx,y\n1,7\n2,8\n")
    with pytest.raises(ValueError, match=r"line 4: .*more than one table"):
        read_spectra(path)
    assert read_spectra(path, skip_rows=4).X.tolist() == [[7, 8]]


def test_a_long_file_is_the_same_wherever_its_pieces_end(save):
    values = np.random.default_rng(1).normal(size=40_000)
    cells = [f"{index};{value!r}".replace(".", ",") for index, value in enumerate(values.tolist())]
    cells[25_000], values[25_000] = "25000;NA", np.nan
    assert_array_equal(read_spectra(save("\n".join(cells))).X[0], values)
    cells[39_000] = "39000;oops"
    with pytest.raises(ValueError, match="line 39001: 'oops'"):
        read_spectra(save("\n".join(cells)))
