import shutil
import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.io import read_chromatograms
from specalign.io._ms._chromatograms._sqlite import database_uri
from tests.io.writers import chromatogram, database, mzml, scan, sqmass

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan
TRACES = {
    "10": ("AAK", [1, 2, 3, 4], [5, 6, 7, 8]),
    "9": ("AAK", [2, 3, 4], [1, 2, 3]),
    "20": ("CCR", [7, 8], [4, 5]),
    "1_Precursor_i0": ("AAK", [1, 2], [9, 9]),
}
GROUPS = [[[2, 3, 4], [1, 2, 3], [6, 7, 8]], [[7, 8, NAN], [4, 5, NAN], [NAN] * 3]]


def change(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


@pytest.fixture
def files(tmp_path):
    folder = tmp_path / "10% é&#"
    folder.mkdir()
    extra = {"11": ("AAK", [2, 3], [0, 0]), "30": ("KAA", [1, 2], [1, 1])}
    return [
        sqmass(folder / "first.chrom.sqMass", TRACES | extra),
        sqmass(folder / "renamed.sqMass", TRACES, source="/data/second.chrom.mzML"),
    ]


@pytest.fixture
def osw(tmp_path):
    tables = {
        "PRECURSOR(ID, CHARGE, DECOY)": [(1, 2, 0), (2, 3, 0), (3, 2, 1), (4, 2, 0)],
        "PEPTIDE(ID, MODIFIED_SEQUENCE)": [(1, "AAK"), (2, "CCR"), (3, "KAA")],
        "PRECURSOR_PEPTIDE_MAPPING(PRECURSOR_ID, PEPTIDE_ID)": [(1, 1), (2, 2), (3, 3)],
        "TRANSITION(ID, DETECTING)": [(9, 1), (10, 1), (11, 0), (20, 1), (30, 1), (40, 1)],
        "TRANSITION_PRECURSOR_MAPPING(TRANSITION_ID, PRECURSOR_ID)": [
            (transition, max(transition // 10, 1)) for transition in (9, 10, 11, 20, 30, 40)
        ],
        "RUN(ID, FILENAME)": [(71, "raw/first.mzML.gz"), (72, "C:\\raw\\second.mzML")],
        "FEATURE(ID, RUN_ID, PRECURSOR_ID, EXP_RT, LEFT_WIDTH, RIGHT_WIDTH)": [
            (1, 71, 1, 3.0, 2, 4),
            (2, 71, 1, 2.0, 1, 3),
            (3, 72, 2, 7.5, 7, 8),
            (4, 72, 1, 3.5, 3, 4),
        ],
        "SCORE_MS2(FEATURE_ID, RANK, QVALUE)": [(1, 1, 0), (2, 2, 0), (3, 1, 0.01), (4, 1, 0.04)],
    }
    return database(tmp_path / "merged.osw", tables)


def test_an_osw_gives_groups_on_their_shared_span_and_anchors(files, osw):
    found = read_chromatograms(files[0].parent, osw=osw, verbose=1)
    assert_array_equal(found.X, [GROUPS, GROUPS])
    assert (found.runs, found.analytes) == (["first", "renamed"], ["AAK/2", "CCR/3"])
    assert found.precursor_ids.tolist() == [1, 2]
    assert_array_equal(found.anchors, [[3, NAN], [NAN, 7.5]])
    assert_array_equal(found.boundaries[0], [[2, 4], [NAN, NAN]])
    assert read_chromatograms(files, osw=osw, max_qvalue=0.05).anchors[1, 0] == 3.5


def test_without_an_osw_the_precursors_of_the_file_group_it(files):
    found = read_chromatograms(files[1])
    assert_array_equal(found.X, [GROUPS])
    assert found.analytes == ["AAK/2", "CCR/2"]
    assert_array_equal(found.anchors, [[NAN, NAN]])


def test_runs_are_matched_on_the_fragments_and_analytes_they_have(files):
    with pytest.warns(UserWarning, match="fragments of 'AAK/2'"):
        found = read_chromatograms(files)
    assert_array_equal(found.X[:, :2], [GROUPS, GROUPS])
    assert found.analytes[2] == "KAA/2"
    assert np.isnan(found.X[1, 2]).all()


def test_only_the_chosen_analytes_are_decoded(files, osw):
    change(files[0], "UPDATE DATA SET COMPRESSION = 9 WHERE CHROMATOGRAM_ID = 0")
    found = read_chromatograms(files, osw=osw, analytes=["KAA/2", 2])
    assert found.analytes == ["KAA/2", "CCR/3"]
    assert_array_equal(found.anchors, [[NAN, NAN], [NAN, 7.5]])
    with pytest.raises(ValueError, match="sqMass: in chromatogram '10', the compression code 9"):
        read_chromatograms(files, osw=osw)
    with pytest.raises(ValueError, match="analytes holds 4, 'X', which no file has"):
        read_chromatograms(files, osw=osw, analytes=[4, "X"])


def test_runs_can_be_paired_by_hand(files, osw):
    for runs in ([72, 71], ["second", "raw/fi"], {"first": "second", files[1]: 71}):
        found = read_chromatograms(files, osw=osw, runs=runs)
        assert_array_equal(found.anchors, [[NAN, 7.5], [3, NAN]])
    for runs, message in [
        (["raw", 71], "fits 2 of its runs"),
        ([71, 71], "pair with one of its runs"),
        ([71], "for each of the 2 files"),
        ({"third": 71}, "name one of the files"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_chromatograms(files, osw=osw, runs=runs)


def test_no_anchors_are_guessed(files, osw):
    change(files[1], "DELETE FROM RUN")
    with pytest.warns(UserWarning, match=r"named like 'renamed.sqMass'.*Pass runs"):
        assert np.isnan(read_chromatograms(files, osw=osw).anchors[1]).all()
    change(osw, "DROP TABLE SCORE_MS2")
    with pytest.warns(UserWarning, match="no scored features"):
        assert np.isnan(read_chromatograms(files, osw=osw).anchors).all()


def test_srm_fragments_are_matched_by_mass_and_put_on_one_axis(save):
    def run(first, second):
        minutes = {"unit": "UO:0000031"}
        return mzml(
            chromatogram("TIC", 0, 0, [1, 2], [9, 9]),
            chromatogram(first, 500.5, 300, [1, 2, 3, 4], [1, 2, 3, 4], **minutes),
            chromatogram(second, 500.5, 400, [1.5, 2.5, 3.5], [10, 20, 30], **minutes),
        )

    found = read_chromatograms([save(run("a", "b"), "1.mzML"), save(run("d", "c"), "2.mzML")])
    assert found.analytes == ["500.5"]
    assert_allclose(found.X[:, 0], [[[120, 180], [2, 3], [15, 25]]] * 2)


def test_reading_creates_and_changes_nothing(files, osw, tmp_path):
    def state():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    change(files[0], "PRAGMA journal_mode = WAL")
    before = state()
    read_chromatograms(files, osw=osw)
    for arguments in ({"paths": tmp_path / "no.sqMass"}, {"paths": files, "osw": tmp_path / "no"}):
        with pytest.raises(FileNotFoundError):
            read_chromatograms(**arguments)
    assert state() == before


def test_wrong_and_damaged_files_are_refused_by_name(files, osw, save, tmp_path):
    for path, results, message in [
        (osw, None, "merged.osw: it is not an sqMass file"),
        (files[0], files[1], "renamed.sqMass: it is not an osw file"),
        (save(files[0].read_bytes()[:5000], "cut.sqMass"), None, "cut.sqMass: .*truncated"),
        (save("1,2\n"), None, "neither an sqMass nor an mzML"),
        (save(mzml(scan(1, [1], [1])), "a.mzML"), None, "use read_points"),
        (sqmass(tmp_path / "b", {"77": TRACES["9"]}), osw, "none of its chromatograms"),
        (sqmass(tmp_path / "c", {"9": ("A", [1, 2], [1])}), None, "differ in number"),
        (sqmass(tmp_path / "d", {"9": ("A", [2, 1], [1, 1])}), None, "times do not rise"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_chromatograms(path, osw=results)


def test_ids_that_repeat_do_not_multiply_without_limit(files):
    for _ in range(10):
        change(files[0], "INSERT INTO PRECURSOR SELECT * FROM PRECURSOR")
        change(files[0], "INSERT INTO CHROMATOGRAM SELECT * FROM CHROMATOGRAM")
    with pytest.raises(ValueError, match="its ids repeat"):
        read_chromatograms(files[0])


def only_run(osw, run):
    copy = shutil.copy(osw, osw.with_name(f"{run}.osw"))
    change(copy, f"DELETE FROM RUN WHERE ID != {run}")
    change(copy, f"DELETE FROM FEATURE WHERE RUN_ID != {run}")
    return copy


def test_an_osw_for_each_run_reads_as_the_merged_one(files, osw):
    results = [only_run(osw, 72), only_run(osw, 71)]
    for given in (results, osw.with_name("7*.osw")):
        assert_array_equal(read_chromatograms(files, osw=given).anchors, [[3, NAN], [NAN, 7.5]])
    change(results[0], "UPDATE PEPTIDE SET MODIFIED_SEQUENCE = 'GGK' WHERE ID = 1")
    with pytest.raises(ValueError, match="use one assay library"):
        read_chromatograms(files, osw=results)


def test_the_osw_of_another_run_is_warned_of(files, osw):
    other = only_run(osw, 71)
    with pytest.warns(UserWarning, match=r"wrong if it is another. Pass runs=\['first'\]"):
        assert read_chromatograms(files[1], osw=other).anchors[0, 0] == 3
    assert read_chromatograms(files[1], osw=other, runs=["first"]).anchors[0, 0] == 3
    change(files[1], "ALTER TABLE RUN ADD COLUMN ID DEFAULT 72")
    with pytest.warns(UserWarning, match="their anchors are NaN"):
        assert np.isnan(read_chromatograms(files[1], osw=other).anchors).all()


def test_the_id_of_a_run_outranks_its_name(files, osw):
    change(files[0], "ALTER TABLE RUN ADD COLUMN ID DEFAULT 72")
    assert_array_equal(read_chromatograms(files[0], osw=osw).anchors, [[NAN, 7.5]])


def test_a_qvalue_that_nothing_passes_is_warned_of(files, osw):
    with pytest.warns(UserWarning, match=r"max_qvalue=0.001.*lowest q-value is 0.01"):
        read_chromatograms(files[1], osw=osw, max_qvalue=0.001)


def test_a_precursor_of_the_library_that_no_file_has_is_nan(files, osw):
    with pytest.warns(UserWarning, match="No file has '4/2'"):
        found = read_chromatograms(files, osw=osw, analytes=[4, 1])
    assert np.isnan(found.X[:, 0]).all()
    assert_array_equal(found.X[0, 1], GROUPS[0])


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PurePosixPath("/a?b/c%.osw"), "file:///a%3Fb/c%25.osw"),
        (PureWindowsPath(r"Z:\lab\a.osw"), "file:///Z:/lab/a.osw"),
        (PureWindowsPath(r"\\nas\lab\a.osw"), "file:////nas/lab/a.osw"),
    ],
)
def test_a_database_uri_names_no_host(path, uri):
    assert database_uri(path) == uri
