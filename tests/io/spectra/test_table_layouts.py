"""Which cells of a table are the axis, the intensities and the labels."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from specalign.io import read_spectra
from tests.io.writers import table

AXIS = np.arange(400.0, 424.0, 2)
X = np.random.default_rng(0).uniform(0, 9, (3, 12)).round(3)
WIDE = pd.DataFrame(X, columns=AXIS)
TALL = pd.DataFrame(X.T, pd.Index(AXIS, name="wavelength"), ["a", "b", "c"])
LONG = TALL.reset_index().melt("wavelength", var_name="sample")
STAGE = [[i // 2, i % 2, x, X[i, j]] for i in range(3) for j, x in enumerate(AXIS)]

SAME_SPECTRA = {
    "pandas rows": WIDE.to_csv(),
    "pandas columns": WIDE.T.to_csv(),
    "pandas columns behind an index": TALL.reset_index().to_csv(),
    "an unknown axis behind an index": TALL.rename_axis("E").reset_index().to_csv(),
    "numbered samples in columns": TALL.set_axis([1, 2, 3], axis=1).to_csv(),
    "samples out of order in columns": TALL.set_axis([7, 1, 3], axis=1).to_csv(),
    "numbered samples in rows": WIDE.set_axis(pd.Index([10, 20, 30], name="ID")).to_csv(),
    "a rising label": WIDE.set_axis(pd.Index([85.5, 87.0, 88.5], name="octane")).to_csv(),
    "units in the header": WIDE.rename(columns="{:g} nm".format).to_csv(index=False),
    "R's names": WIDE.rename(columns="X{:g}".format).to_csv(index=False),
    "R's row names": table([AXIS, *([f'"{i}"', *X[i]] for i in range(3))], " "),
    "labels last": WIDE.assign(kind=list("aab"), fat=[1.5, 2, 3]).to_csv(index=False),
    "a map with blank corners": table([["", "", *AXIS], *([i, 0, *X[i]] for i in range(3))], "\t"),
    "a row of units": TALL.to_csv().replace("c\n", "c\nnm,a.u.,a.u.,a.u.\n"),
    "columns without a header": TALL.to_csv(header=False),
    "numpy's header": "# wavelength a b c\n" + TALL.to_csv(header=False, sep=" "),
    "names like an axis": TALL.add_suffix(" 532 nm").to_csv(),
    "the axis last": TALL.reset_index().iloc[:, [1, 2, 3, 0]].to_csv(index=False),
    "pixels beside the axis": TALL.reset_index().rename_axis("Pixel").to_csv(),
    "pairs": table([["a", "", "b", "", "c", ""], ["nm", "Abs"] * 3])
    + table(np.c_[AXIS, X[0], AXIS, X[1], AXIS, X[2]]),
    "pairs without a header": table(np.c_[AXIS, X[0], AXIS, X[1], AXIS, X[2]]),
    "the axis under R's header": table([[f"V{i}" for i in range(12)], AXIS, *X]),
    "long by sample": LONG.to_csv(),
    "long by position": LONG.sort_values("wavelength", kind="stable").to_csv(index=False),
    "long without a header": LONG[["sample", "wavelength", "value"]].to_csv(None, header=False),
    "long without labels": LONG.drop(columns="sample").to_csv(index=False),
    "a map": "#X\t\t#Y\t\t#Wave\t\t#Intensity\n" + table(STAGE, "\t"),
    "a map without a header": table(STAGE, "\t"),
}


@pytest.mark.parametrize("layout", SAME_SPECTRA)
def test_ordinary_layouts_need_no_argument(save, layout):
    spectra = read_spectra(save(SAME_SPECTRA[layout]))
    assert_array_equal(spectra.X, X)
    assert_array_equal(spectra.x_axis, AXIS)


@pytest.mark.parametrize("layout", ["a row of units", "pairs", "long by position", "the axis last"])
def test_spectra_take_their_names_from_the_table(save, layout):
    assert read_spectra(save(SAME_SPECTRA[layout])).names == ["a", "b", "c"]


def test_labels_come_back_as_metadata_and_as_written(save):
    spectra = read_spectra(save("id,class,conc,n,400,402\n007,NA,0.5,3,1,2\n008,b,,4,3,4\n"))
    assert spectra.X.tolist() == [[1, 2], [3, 4]]
    assert spectra.names == spectra.metadata["id"].tolist() == ["007", "008"]
    assert spectra.metadata["class"].tolist() == ["NA", "b"]
    assert_array_equal(spectra.metadata["conc"], [0.5, np.nan])
    assert_array_equal(spectra.metadata["n"], [3, 4], strict=True)


def test_a_row_of_labels_under_the_names_is_metadata(save):
    spectra = read_spectra(save(TALL.to_csv().replace("c\n", "c\nconc,1.5,1,2\n")))
    assert_array_equal(spectra.X, X)
    assert (spectra.names, spectra.metadata["conc"].tolist()) == (["a", "b", "c"], [1.5, 1, 2])


def test_overlapping_detectors_do_not_turn_a_table_on_its_side(save):
    axis = np.r_[400:420, 418.5:440]
    with pytest.warns(UserWarning, match="turns back"):
        spectra = read_spectra(save(pd.DataFrame(np.ones((5, len(axis))), columns=axis).to_csv()))
    assert_array_equal(spectra.x_axis, axis)


def test_a_map_keeps_its_coordinates(save):
    spectra = read_spectra(save(SAME_SPECTRA["a map"], "map.txt"))
    assert spectra.names == ["map:1", "map:2", "map:3"]
    assert {k: v.tolist() for k, v in spectra.metadata.items()} == {"X": [0, 0, 1], "Y": [0, 1, 0]}


def test_a_decay_named_after_a_wavelength_is_not_the_axis(save):
    spectra = read_spectra(save("Time (s),Abs 450 nm\n0,0.9\n1,0.5\n2,0.3\n"))
    assert spectra.x_axis.tolist() == [0, 1, 2]


def test_rows_without_a_position_are_left_out(save):
    assert read_spectra(save("pixel,shift,y\n0,,5\n1,10,6\n2,20,7\n3,,8\n")).X.tolist() == [[6, 7]]


@pytest.mark.parametrize(
    ("text", "message", "arguments", "expected"),
    [
        (
            table([["Wavelength", "Wavenumber", "y"], *np.c_[AXIS, 1e7 / AXIS, X[0]]]),
            "'Wavelength', 'Wavenumber' could be the axis; pass x_column",
            {"x_column": "wavelength"},
            X[:1],
        ),
        (
            table(np.c_[np.arange(12), AXIS, X[0]]),
            "columns 0, 1 could be the axis; pass x_column",
            {"x_column": 1},
            X[:1],
        ),
        (
            table([["nm", "Dark", "Reference", "Raw data #1"], *np.c_[AXIS, X.T]]),
            "'Dark', 'Reference', 'Raw data #1' could be the intensities; pass y_column",
            {"y_column": ["Dark", -2]},
            X[:2],
        ),
        (
            table([["", *AXIS], *np.c_[AXIS / 7, np.tile(X, (4, 1))]]),
            "could be the axis; pass layout='rows'",
            {"layout": "rows"},
            np.tile(X, (4, 1)),
        ),
        (
            table([[0, *AXIS], *np.c_[np.arange(1, 13), np.tile(X, (4, 1))]]),
            "could be the axis; pass layout='rows'",
            {"layout": "rows", "label_columns": 0},
            np.tile(X, (4, 1)),
        ),
        (
            table([[0, *AXIS], *np.c_[[5, 1, 3], X]]),
            r"pass label_columns=\[0\]",
            {"label_columns": [0]},
            X,
        ),
        (
            table(np.c_[np.arange(12), X[0], AXIS * 600, AXIS]),
            "columns 0, 2, 3 could be the axis",
            {"x_column": 3, "y_column": 1},
            X[:1],
        ),
        (
            table([["x", "y", "err"], *np.c_[AXIS, X[:2].T]]),
            "'y', 'err' could be the intensities",
            {"y_column": "y"},
            X[:1],
        ),
        (table([[12, 2], *np.c_[AXIS, X[0]]]), "line 1: .*skip_rows=1", {"skip_rows": 1}, X[:1]),
        (
            table([["Time (s)", *AXIS], *np.c_[np.arange(12) / 2, np.tile(X, (4, 1))]]),
            "could be the axis; pass layout='rows'",
            {"layout": "rows"},
            np.tile(X, (4, 1)),
        ),
        (
            table([["Sample", 1, 2, 3], *np.c_[AXIS, X.T]]),
            "could be the axis; pass layout='rows'",
            {"layout": "columns"},
            X,
        ),
        (
            TALL.assign(group=np.arange(12) // 6).to_csv(),
            "'group' changes from row to row.*x_column=0",
            {"x_column": 0},
            X,
        ),
        (
            LONG.assign(error=X.ravel()[::-1]).to_csv(index=False),
            "long form.*'value', 'error'.*y_column",
            {"y_column": "value"},
            X,
        ),
    ],
)
def test_an_ambiguous_table_names_the_argument_that_settles_it(
    save, text, message, arguments, expected
):
    with pytest.raises(ValueError, match=message):
        read_spectra(save(text))
    spectra = read_spectra(save(text), **arguments)
    assert_array_equal(spectra.X, expected)
    assert_array_equal(spectra.x_axis, AXIS)


@pytest.mark.parametrize("header", [False, True])
def test_a_table_without_an_axis_must_be_called_so(save, header):
    bands = pd.DataFrame(X).add_prefix("band_").rename_axis("id")
    path = save(bands.to_csv(header=header, index=header))
    with pytest.raises(ValueError, match="layout='rows'"):
        read_spectra(path)
    spectra = read_spectra(path, x_column=False, layout="rows")
    assert_array_equal(spectra.X, X)
    assert_array_equal(spectra.x_axis, np.arange(12))


def test_an_axis_that_turns_back_is_read_only_on_request(save):
    path = save(table([x, x % 3] for x in [1, 2, 3, 4, 5, 4.5, 6, 7]))
    with pytest.raises(ValueError, match=r"line 6: .*turns back.*x_column=0"):
        read_spectra(path)
    with pytest.warns(UserWarning, match="turns back"):
        assert read_spectra(path, x_column=0).shape == (1, 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,1,2,oops,4\na,5,6,7,8\n", "'oops' adjoin the intensities"),
        ("id,ca 1,2,3,4\na,5,6,7,8\n", "'ca 1' adjoin the intensities"),
        ("id,1,2\na,1,1\nb,1,1\nTotal,2,2\n", "last row .* is called 'Total'"),
    ],
)
def test_a_doubtful_row_or_column_is_pointed_out(save, text, message):
    with pytest.warns(UserWarning, match=message):
        read_spectra(save(text))


def test_an_unknown_column_is_refused_with_the_known_ones(save):
    with pytest.raises(ValueError, match=r"y_column='d' is not a column. It has 'wavelength', 'a'"):
        read_spectra(save(TALL.to_csv()), y_column="d")


def test_a_workbook_is_read_from_its_one_sheet_of_numbers(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("day 1")
    for row in [["Title"], [], ["sample", *AXIS], ["a\tb", *X[0]], ["c", *X[1, :-1]]]:
        sheet.append(row)
    book.save(path)
    spectra = read_spectra(path)
    assert_array_equal(spectra.X, [X[0], [*X[1, :-1], np.nan]])
    assert spectra.names == ["a\tb", "c"]

    book.copy_worksheet(sheet).title = "day 2"
    book.save(path)
    with pytest.raises(ValueError, match="pass one of 'day 1', 'day 2' as sheet"):
        read_spectra(path)
    assert read_spectra(path, sheet="day 2").names == read_spectra(path, sheet=1).names
