"""JCAMP-DX, SPC and Bruker folders."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.io import read_spectra
from tests.io.writers import bruker, jcamp, spc

VALUES = [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]
NMR = {"DATA TYPE": "NMR SPECTRUM", "XUNITS": "HZ", ".OBSERVE FREQUENCY": 400, "FIRSTX": 4000}


@pytest.mark.parametrize(
    "body",
    [
        "10 1 2 3 3 2\n5 1 0 -1 -2 -3",
        "10,1.0E0,2e+0,0.3E1,3,2,1,0,-1,-2,-30E-1",
        "10+1+2+3+3+2+1+0-1-2-3",
        "10ABCCBA@abc",
        "10ABCTBA@abc $$ a repeated value",
        "10AJJ%jjjjjj\n1c",
        "10AJT%jT\n5AjV\n1c",
        "10AJT%jX\n1@",
    ],
)
def test_every_jcamp_compression_gives_the_same_values(save, body):
    spectra = read_spectra(save(jcamp(body, YFACTOR=0.5, NPOINTS=10)))
    assert_array_equal(spectra.X[0] * 2, VALUES)
    assert_array_equal(spectra.x_axis, np.arange(10, 0, -1))


@pytest.mark.parametrize(
    ("body", "values"),
    [
        ("3E12E13\n1e14", [512, 513, -514]),
        ("2E12\n1E13", [512, 513]),
        ("13AJS2", range(1, 14)),
        ("3 1 ? 3", [1, np.nan, 3]),
        ("3 1.5E2 2E1\n1 3E0\n0", [150, 20, 3]),
    ],
)
def test_jcamp_digits_that_look_like_something_else(save, body, values):
    assert_array_equal(read_spectra(save(jcamp(body))).X[0], values)


def test_jcamp_is_read_in_any_case_encoding_and_extension(save):
    text = jcamp("2, 5; 4, 6", "(XY..XY)", XFACTOR="0,5").lower().replace("\n", "\r")
    spectra = read_spectra(save(text.encode("utf-16"), "export.txt"))
    assert (spectra.x_axis.tolist(), spectra.X.tolist()) == ([1, 2], [[5, 6]])


def test_every_block_of_a_linked_file_is_a_spectrum(save):
    blocks = jcamp("10AB").replace("test", "one") + jcamp("10CD").replace("test", "two")
    spectra = read_spectra(save(f"##TITLE=all\n##DATA TYPE=LINK\n{blocks}##END=\n"))
    assert (spectra.names, spectra.X.tolist()) == (["one", "two"], [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("records", "ends", "scale"),
    [
        ({}, [10, 0], 1),
        ({"$SF": 500, "$OFFSET": 7.5, "$NC_proc": -2}, [7.5, -0.5], 0.25),
        ({".SHIFT REFERENCE": "(INTERNAL, TMS, 2, -1.0)"}, [9, -1], 1),
        ({".SHIFT REFERENCE": "INTERNAL, TMS, 1.0E+00, 1.25e+01"}, [12.5, 2.5], 1),
        ({"XUNITS": "PPM", "FIRSTX": 12}, [12, 0], 1),
    ],
)
def test_jcamp_nmr_comes_in_ppm_and_on_its_true_scale(save, records, ends, scale):
    spectra = read_spectra(save(jcamp("1AB", **NMR | {"LASTX": 0} | records)))
    assert_allclose(spectra.x_axis, ends)
    assert_array_equal(spectra.X[0], [scale, 2 * scale])


@pytest.mark.parametrize(
    ("body", "form", "records", "arguments"),
    [
        ("1,5, 0,25\n2,5, 7", "(XY..XY)", {"FIRSTX": "1,5"}, {}),
        ("1,5 0,25; 2,5 7,0", "(XY..XY)", {"NPOINTS": 2}, {}),
        ("1,5\t0,25\n2,5\t7", "(XY..XY)", {}, {"decimal": ","}),
        ("1,5,0,25\n2,5,7,0", "(XY..XY)", {"FIRSTX": "1,5"}, {}),
        ("1,5 0,25 7", "(X++(Y..Y))", {"FIRSTX": "1,5", "LASTX": "2,5"}, {}),
        ("3,1\n5,28", "(XY..XY)", {"XFACTOR": "0,5", "YFACTOR": "0,25", "NPOINTS": 2}, {}),
    ],
)
def test_jcamp_with_decimal_commas(save, body, form, records, arguments):
    spectra = read_spectra(save(jcamp(body, form, **records)), **arguments)
    assert (spectra.x_axis.tolist(), spectra.X.tolist()) == ([1.5, 2.5], [[0.25, 7]])


def lines_of(positions, per_line):
    starts = range(0, len(positions), per_line)
    return [f"{positions[at]:.3f}" + " 7" * len(positions[at : at + per_line]) for at in starts]


EVEN = np.linspace(400, 200, 41)
UNEVEN = 400 - 200 * np.linspace(0, 1, 41) ** 1.5
ENDS = {"FIRSTX": 400, "LASTX": 200, "NPOINTS": 41}


@pytest.mark.parametrize("per_line", [1, 4])
@pytest.mark.parametrize("written", [EVEN, EVEN / 7 + 3, np.arange(41), np.zeros(41)])
def test_lines_may_start_with_positions_in_any_unit_or_with_counts(save, written, per_line):
    spectra = read_spectra(save(jcamp("\n".join(lines_of(written, per_line)), **ENDS)))
    assert_array_equal(spectra.x_axis, EVEN)


def test_uneven_positions_are_followed(save):
    spectra = read_spectra(save(jcamp("\n".join(lines_of(UNEVEN, 1)), **ENDS)))
    assert_allclose(spectra.x_axis, UNEVEN, atol=1e-3)
    with pytest.warns(UserWarning, match="interpolated within each line"):
        spectra = read_spectra(save(jcamp("\n".join(lines_of(UNEVEN, 4)), **ENDS)))
    assert_allclose(spectra.x_axis, UNEVEN, atol=1)


@pytest.mark.parametrize(("per_line", "lost"), [(1, 0), (1, 9), (1, -1), (4, 0), (4, 3), (6, -1)])
def test_a_lost_line_never_stretches_the_axis(save, per_line, lost):
    lines = lines_of(EVEN, per_line)
    del lines[lost]
    with pytest.raises(ValueError, match="of its 41 points; lines are missing"):
        read_spectra(save(jcamp("\n".join(lines), **ENDS)))


def test_lines_out_of_order_and_lost_pairs_are_pointed_out(save):
    lines = lines_of(EVEN, 4)
    lines[2], lines[5] = lines[5], lines[2]
    with pytest.warns(UserWarning, match="out of order"):
        read_spectra(save(jcamp("\n".join(lines), **ENDS)))
    with pytest.warns(UserWarning, match="declares 3 points but holds 2"):
        read_spectra(save(jcamp("1.5,2\n2.5,3", "(XY..XY)", NPOINTS=3)))


def test_the_decoded_length_is_trusted_over_npoints(save):
    with pytest.warns(UserWarning, match="declares 11 points but holds 10"):
        spectra = read_spectra(save(jcamp("10ABCC\n6BA@a\n2bc", NPOINTS=11)))
    assert_array_equal(spectra.x_axis, np.arange(10, 0, -1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (jcamp("1AB", **{"DATA TYPE": "NMR FID"}), "NMR FID"),
        (jcamp("1AB").removesuffix("##END=\n"), "line 7: the file is truncated"),
        (jcamp("10AJJ\n8FJJ"), "line 8: the line starts with 6, but the one before it ends with 3"),
        (jcamp("10 1 2\n8 1 2\n6 1 2", NPOINTS=10, LASTX=0), "lines are missing"),
        (jcamp("10 1 2 $"), "line 7: '\\$' is not a value"),
        (jcamp("10As99999999999"), "999,999,999,999 times.* limit"),
        (jcamp("10AJS000000", NPOINTS=10), "past the points that the file declares"),
        (jcamp("10AJS000000", NPOINTS=10**6 + 1) * 12, "limit for its size is 4,194,304"),
        (jcamp("10AJU000000") * 2, "limit for its size"),
        (jcamp("10AB", NPOINTS=10**12), "limit is 33,554,432"),
        (jcamp("10AB", FIRSTX="soon"), "line 4: ##FIRSTX is 'soon'"),
        (jcamp("10AB", NUMDIM=2), "2-D"),
        (jcamp("1,2").replace("XYDATA", "PEAK TABLE"), "only a peak table"),
    ],
)
def test_bad_jcamp_is_refused_with_its_cause(save, text, message):
    with pytest.raises(ValueError, match=rf"bad\.jdx.*{message}"):
        read_spectra(save(text, "bad.jdx"))


@pytest.mark.parametrize(
    ("options", "axis", "scale"),
    [
        ({}, [100, 150, 200], 1),
        ({"exponent": 30}, [100, 150, 200], 0.25),
        ({"axis": [9, 5, 4]}, [9, 5, 4], 1),
        ({"axis": [9, 5, 4], "own_axes": True}, [9, 5, 4], 1),
    ],
)
@pytest.mark.parametrize("rows", [[[4, 8, -2]], [[4, 8, -2], [1, 2, 3]]])
def test_spc(save, rows, options, axis, scale):
    spectra = read_spectra(save(spc(rows, **options) + b"padding", "a.SPC"))
    assert_array_equal(spectra.X, np.multiply(rows, scale))
    assert_array_equal(spectra.x_axis, axis)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[:-1], "truncated"),
        (lambda content: content[:100], "truncated"),
        (lambda content: content[:4] + struct.pack("<I", 2**31) + content[8:], "limit"),
        (lambda content: content[:24] + struct.pack("<I", 2**31) + content[28:], "truncated"),
        (lambda content: b"\0M" + content[2:], "old or big-endian"),
    ],
)
def test_bad_spc_is_refused_with_its_cause(save, damage, message):
    with pytest.raises(ValueError, match=rf"a\.spc: .*{message}"):
        read_spectra(save(damage(spc([[1, 2], [3, 4]])), "a.spc"))


@pytest.mark.parametrize("dtype", ["<i4", ">i4", "<f8"])
@pytest.mark.parametrize("inner", ["", "pdata", "pdata/1", "pdata/1/1r"])
def test_bruker_has_its_ppm_axis_and_its_scale(tmp_path, dtype, inner):
    spectra = read_spectra(bruker(tmp_path / "10", [8, -16, 24, 0], dtype, NC_proc=-3) / inner)
    assert spectra.X.tolist() == [[1, -2, 3, 0]]
    assert spectra.x_axis.tolist() == [10, 8, 6, 4]
    assert spectra.names == ["10"]


def test_a_study_folder_is_searched_for_processed_experiments(tmp_path, save):
    for index, name in enumerate(["rat2/10", "rat10/10"]):
        bruker(tmp_path / name, [index, 1])
    save(b"\0" * 8, "rat2/11/fid")
    with pytest.warns(UserWarning, match=r"left out: 'rat2.11'"):
        spectra = read_spectra(tmp_path)
    assert (spectra.names, spectra.X[:, 0].tolist()) == (["rat2/10", "rat10/10"], [0, 1])


def test_bad_bruker_is_refused_with_its_cause(tmp_path, save):
    fid = save(b"\0" * 8, "raw/fid")
    save("##TITLE=\n##$ML1= 4e5\n", "1SLin/acqu")
    bruker(tmp_path / "two", [1, 2], processing=2)
    (bruker(tmp_path / "bare", [1, 2]) / "pdata/1/procs").unlink()
    for path, message in [
        (fid, "NMR FID"),
        (save(b"\0" * 8, "1SLin/fid").parent, "flex mass spectrum"),
        (fid.parent, "NMR FID"),
        (bruker(tmp_path / "cut", [1, 2], SI=4), "8 bytes, but the 4 points"),
        (bruker(tmp_path / "zero", [1, 2], SF=0), "no ppm axis"),
        (bruker(tmp_path / "two", [1, 2], processing=3), "processings '2', '3'"),
        (tmp_path / "bare", "procs.* is missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_spectra(path)
