"""Scheduled SRM: windows, polarities, target lists, and reading file by file."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from specalign.io import read_chromatograms
from tests.io.writers import chromatogram, mzml

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan
EARLY = [(200, 90, 100), (200, 120, 100)]
LATE = [(200, 90, 400)]
OTHER = [(300, 90, 700)]
LIST = {
    "name": ["late", "early", "early"],
    "precursor_mz": [200.01] * 3,
    "product_mz": [90, 120, 90],
    "time": [402, 96, 96],
}


@pytest.fixture
def run(save):
    """Write (precursor, product, apex, sign) as two-minute traces as tall as the product m/z."""
    paths = []

    def trace(index, precursor, product, apex, sign="+"):
        times = apex + np.arange(-60.0, 61, 2)
        counts = product * np.exp(-0.5 * ((times - apex) / 3) ** 2)
        return chromatogram(f"SRM {index}", precursor, product, times, counts, sign=sign)

    def write(traces, delay=0):
        entries = [trace(i, *t[:2], t[2] + delay, *t[3:]) for i, t in enumerate(traces)]
        paths.append(save(mzml(*entries), f"run{len(paths)}.mzML"))
        return paths[-1]

    return write


def apexes(found):
    tops = np.nan_to_num(found.X[:, :, 1:]).sum(axis=2).argmax(axis=2)
    return np.take_along_axis(found.X[:, :, 0], tops[..., None], 2)[..., 0]


def heights(found):
    return np.fmax.reduce(found.X[:, :, 1:], axis=3)


def test_each_window_of_a_precursor_is_an_analyte_in_every_run(run):
    found = read_chromatograms([run(LATE), run(LATE + EARLY + OTHER), run(EARLY + LATE, 8)])
    assert found.analytes == ["200.0 (44-164 s)", "200.0 (340-460 s)", "300.0"]
    assert found.fragments == [["90.0", "120.0"], ["90.0"], ["90.0"]]
    assert_array_equal(apexes(found), [[NAN, 400, NAN], [100, 400, 700], [108, 408, NAN]])
    assert np.isnan(found.expected_times).all()


def test_staggered_windows_keep_their_order_under_a_drift(run):
    isomers = [(200, 90, 100), (200, 90, 160)]
    found = read_chromatograms([run(isomers), run(isomers, 40)])
    assert_array_equal(apexes(found), [[100, 160], [140, 200]])


def test_polarities_are_analytes_and_an_unstated_one_suits_either(run):
    both = run([(200, 90, 100, "-"), (200, 120, 100, "+")])
    found = read_chromatograms([both, run([(200, 90, 100, None)])])
    assert found.analytes == ["200.0 (positive)", "200.0 (negative)"]
    assert_array_equal(heights(found)[..., 0], [[120, 90], [NAN, 90]])


def test_windows_that_are_apart_are_one_compound_only_with_the_same_products(run):
    assert len(read_chromatograms([run(LATE), run([(200, 55, 100)])]).analytes) == 2
    with pytest.warns(UserWarning, match="windows of '200.0' do not overlap"):
        found = read_chromatograms([run(LATE), run(LATE, 200)])
    assert_array_equal(apexes(found), [[400], [600]])


def test_a_cut_is_warned_of_unless_it_takes_a_ragged_end(run):
    read_chromatograms(run([(200, 90, 100), (200, 120, 103)]))
    with pytest.warns(UserWarning, match="fragments of '200.0' cover different times"):
        read_chromatograms(run([(200, 90, 100), (200, 120, 110)]))


def test_a_file_without_precursors_gives_its_traces(save, run):
    path = save(mzml(chromatogram("TIC", 0, 0, [1, 2], [5, 6])), "tic.mzML")
    found = read_chromatograms(path)
    assert (found.analytes, found.X.tolist()) == (["TIC"], [[[[1, 2], [5, 6]]]])
    with pytest.raises(ValueError, match=r"tic\.mzML: its chromatograms name no precursors"):
        read_chromatograms([path, run(LATE)])


def test_names_find_their_windows_in_another_file(run):
    staggered = [(200, 90, 160), (200, 90, 400, "-")]
    names = read_chromatograms(run(EARLY + LATE + OTHER + staggered)).analytes
    assert names[1:4] == [
        "200.0 (positive, 100-220 s)",
        "200.0 (positive, 340-460 s)",
        "200.0 (negative)",
    ]
    for traces, expected in [
        (LATE + OTHER, [NAN, NAN, 412, NAN, 712]),
        (staggered, [NAN, 172, NAN, 412, NAN]),
    ]:
        with pytest.warns(UserWarning, match="No file has"):
            found = read_chromatograms(run(traces, 12), analytes=names)
        assert found.analytes == names
        assert_array_equal(apexes(found), [expected])


@pytest.mark.parametrize("others", [LATE, [(200, 90, 100, "-")], [(200, 90, 160), *LATE]])
def test_a_run_read_alone_is_as_it_was_among_the_others(run, others):
    paths = [run(EARLY + others), run(EARLY + others, 14)]
    together = read_chromatograms(paths)
    for analytes in (together, together.analytes):
        assert_array_equal(read_chromatograms(paths[1], analytes=analytes).X[0], together.X[1])


def test_a_name_that_fits_several_windows_is_warned_of(run):
    with pytest.warns(UserWarning, match="'200.0' fits .*different compounds"):
        assert read_chromatograms(run(EARLY + LATE), analytes=["200.0"]).X.shape[1] == 1


def test_an_earlier_result_keeps_each_fragment_in_its_row(run):
    earlier = read_chromatograms(run(EARLY + OTHER))
    found = read_chromatograms(run(OTHER + EARLY[::-1]), analytes=earlier)
    assert_array_equal(found.X, earlier.X)
    with pytest.warns(UserWarning, match="lack fragments of '200.0'"):
        found = read_chromatograms(run(EARLY[1:] + OTHER), analytes=earlier)
    assert_array_equal(heights(found), [[[NAN, 120], [90, NAN]]])
    with pytest.warns(UserWarning, match="do not overlap those of the earlier result"):
        read_chromatograms(run(EARLY + OTHER, 300), analytes=earlier)


@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        pl.DataFrame,
        lambda table: pd.DataFrame(table).to_dict("records"),
        lambda table: pd.DataFrame(table).to_records(index=False),
        lambda table: list(zip(*table.values(), strict=True)),
    ],
)
def test_targets_choose_order_and_name_the_analytes(run, make):
    paths = [run(EARLY + LATE + OTHER), run(EARLY, 4)]
    found = read_chromatograms(paths, targets=make(LIST))
    assert (found.analytes, found.expected_times.tolist()) == (["late", "early"], [402, 96])
    assert_array_equal(apexes(found), [[400, 100], [NAN, 104]])
    assert_array_equal(heights(found)[0], [[90, NAN], [120, 90]])


@pytest.mark.parametrize(
    "text",
    [
        "Name,Precursor m/z,Product m/z,RT (min)\n007,200.01,90,6.7\n",
        "Panel 3\n\nQ1;Q3;Retention time [min];Compound;CE\n200,01;90;6,7;007;20\n;;;;\n",
        "ID\tCompound Name\tPrecursorMz\tProductMz\trt_sec\n1\t007\t200\t90\t402\n",
        "name,q1,q3,rt_min,rt_max,rt,mode\n007,200,90,340,460,402,MRM\n",
        "Metabolite name,Precursor (m/z),Product (m/z),Average Rt(min)\n007,200,90,6.7\n",
        "analyte,parent,daughter,time\n,Th,Th,min\n007,200,90,6.7\n",
        'Molecule,Precursor Ion,Product Ion,Ret Time (min),Polarity\n"007",200,90,6.7,Positive',
    ],
)
def test_a_list_is_read_in_its_usual_spellings(run, save, text):
    found = read_chromatograms(run(EARLY + LATE), targets=save(text, "list.csv"))
    assert (found.analytes, found.expected_times.tolist()) == (["007"], [402])
    assert apexes(found).tolist() == [[400]]


def test_a_column_of_times_that_is_not_understood_is_warned_of(run, save):
    with pytest.warns(UserWarning, match="'RT start' was not taken"):
        read_chromatograms(run(LATE), targets=save("name,q1,q3,RT start\na,200,90,6\n"))


def test_names_that_may_be_misread_are_warned_of(run, save):
    path, text = run(EARLY), "name,q1,q3\ncaf\u00e9,200,90\n{},200,120\n"
    assert read_chromatograms(path, targets=save(text.format("cafe\u0301"))).analytes == ["café"]
    with pytest.warns(UserWarning, match="are they typos"):
        read_chromatograms(path, targets=save(text.format("Café")))
    with pytest.warns(UserWarning, match="read as Windows-1252, as in line 2"):
        found = read_chromatograms(path, targets=save(text.format("café").encode("cp1252")))
    assert found.analytes == ["café"]


def test_compounds_may_share_a_transition(run):
    found = read_chromatograms(run(LATE), targets=[("cis", 200, 90, 380), ("trans", 200, 90, 420)])
    assert_array_equal(found.X[0, 0], found.X[0, 1])


def test_the_transitions_of_a_target_come_from_one_window(run):
    found = read_chromatograms(
        run([*EARLY, (200, 90, 150)]), targets=[("a", 200, 90, 140), ("a", 200, 120, 140)]
    )
    assert_array_equal(heights(found), [[[90, 120]]])


@pytest.mark.parametrize(
    ("target", "message", "apex"),
    [
        (("x", 250, 90, 100), "No file has 'x'", NAN),
        (("x", 200, 90, 250), "No file has 'x'", NAN),
        (("x", 300.2, 90, 700), "No file has 'x'", NAN),
        (("x", 200.2, 120, 100), "'x' in targets differ from the files'", 100),
        (("x", 200, 90, None), "'x' were measured in several windows", 100),
    ],
)
def test_a_target_that_is_absent_or_doubtful_is_warned_of(run, target, message, apex):
    with pytest.warns(UserWarning, match=message):
        found = read_chromatograms(run(EARLY + LATE + OTHER), targets=[target, ("y", *OTHER[0])])
    assert_array_equal(apexes(found), [[apex, 700]])


def test_minutes_that_are_not_declared_are_noticed(run, save):
    with pytest.raises(ValueError, match="in seconds unless the header says minutes"):
        read_chromatograms(run(LATE), targets=[("a", 200, 90, 6.7)])
    whole = save(mzml(chromatogram("a", 200, 90, np.arange(900), np.ones(900))), "whole.mzML")
    with pytest.warns(UserWarning, match="If they are minutes"):
        read_chromatograms(whole, targets=[("a", 200, 90, 6.7)])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("name,q1,rt\na,200,1", "line 1: no column is named like 'product_mz'"),
        ("name,q1,q3,rt,time\na,200,90,1,1", "line 1: the columns 'rt', 'time' could each be"),
        ("name,q1,q3,rt\n", "holds no transitions"),
        ("name,q1,q3,rt\na,200,90,1\n\nb,2OO,90,1", "line 4: the precursor_mz '2OO' is not"),
        ("name,q1,q3,rt\na,200,,1", "line 2: a transition needs"),
        ("name,q1,q3,rt\na,200,90,-1", "line 2: the time '-1'"),
        ("name,q1,q3,rt\n,200,90,1", "line 2: the name is missing"),
        ("name,q1,q3,rt\n1,2-diol,200,90,1", "line 2: the row has 5 cells"),
        ("name,q1,q3,rt\na,200,90,100\na,200,120,400", "line 3: 'a' is expected at 400 s here"),
        ("name,q1,q3,polarity\na,200,90,up", "line 2: the polarity 'up'"),
    ],
)
def test_a_malformed_list_is_refused_with_its_line(run, save, rows, message):
    with pytest.raises(ValueError, match=message):
        read_chromatograms(run(LATE), targets=save(rows, "list.csv"))


def test_a_scheduled_run_keeps_all_its_transitions(data_folder):
    found = read_chromatograms(data_folder / "files/dia/srm_shared_precursors.mzML.gz")
    assert np.isfinite(found.X[0, :, 1:, 0]).sum() == 107
