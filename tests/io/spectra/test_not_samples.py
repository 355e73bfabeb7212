"""Positions among words, and the rows and columns that are not samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.io import read_spectra
from tests.io.writers import bruker, jcamp, table

RANDOM = np.random.default_rng(0)
AXIS = np.arange(1100, 1180, 2)
BAND = np.exp(-(((AXIS - 1140) / 12) ** 2))
X = (RANDOM.uniform(0.5, 1.5, (60, 1)) * BAND + RANDOM.normal(0.3, 0.003, (60, 40))).round(4)
FAT = RANDOM.uniform(5, 40, 60).round(1)


def in_rows(titles, count=20, first=None, corner=None, spectra=X):
    index = pd.Index(range(count) if first is None else first[:count], name=corner)
    return pd.DataFrame(spectra[:count], index, titles).assign(fat=FAT[:count]).to_csv()


def titled(form):
    return [form.format(position) for position in AXIS]


@pytest.mark.parametrize("count", [1, 20, 60])
@pytest.mark.parametrize(
    "form", ["spc.{}", "Abs_{}", "{}_nm", "X{}.cm.1", "R{}", "A({})", "H1_{}", "spc-{}", "at {} nm"]
)
def test_positions_are_found_under_any_words(save, form, count):
    spectra = read_spectra(save(in_rows(titled(form), count)))
    assert_array_equal(spectra.X, X[:count])
    assert_array_equal(spectra.x_axis, AXIS)
    assert_array_equal(spectra.metadata["fat"], FAT[:count])


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: f"X{x:g}".replace("-", "."),
        lambda x: f"nmr.{x:g}".replace("-", "."),
        lambda x: f"ppm {x:.2f} a".replace(".", ","),
        lambda x: f"d{x:g}".replace(".", "_"),
    ],
)
def test_signs_and_fractions_as_programs_spell_them(save, spell):
    ppm = np.arange(35, -5, -1) / 4
    assert_array_equal(read_spectra(save(in_rows(map(spell, ppm)))).x_axis, ppm)


@pytest.mark.parametrize("corner", ["temperature", "time", "X"])
def test_a_rising_label_is_not_the_axis(save, corner):
    spectra = read_spectra(save(in_rows(titled("R{}"), 60, np.arange(20, 80), corner)))
    assert_array_equal(spectra.X, X)


def test_labels_beside_prefixed_positions_keep_their_text(save):
    spectra = read_spectra(save(in_rows(titled("R{}"), 2, ["007", "010"], "code")))
    assert spectra.metadata["code"].tolist() == ["007", "010"]


def test_a_series_that_is_smooth_both_ways_is_doubted(save):
    series = np.linspace(1, 2, 20)[:, None] * BAND
    path = save(in_rows(titled("R{}"), 20, np.arange(20, 40), "T", series))
    with pytest.warns(UserWarning, match="may run across the top.*taken to be a row"):
        assert_array_equal(read_spectra(path).X, series)
    assert_array_equal(read_spectra(path, layout="rows").X, series)


@pytest.mark.parametrize("count", [3, 12, 60])
@pytest.mark.parametrize("corner", ["wavelength", "E", "Time (s)", "V1", None])
@pytest.mark.parametrize("name", [lambda i: f"V{i + 2}", lambda i: f"day{7 * i}"])
def test_numbered_samples_beside_an_axis_are_columns(save, count, corner, name):
    index = pd.Index(AXIS if corner else range(40), name=corner)
    text = pd.DataFrame(X[:count].T, index, map(name, range(count))).to_csv()
    assert_array_equal(read_spectra(save(text)).X, X[:count])


@pytest.mark.parametrize("count", [20, 60])
def test_names_that_only_count_beside_row_numbers_need_a_layout(save, count):
    path = save(in_rows([f"V{i + 1}" for i in range(40)], count))
    with pytest.raises(ValueError, match="pass layout='rows'"):
        read_spectra(path)
    for arguments in ({}, {"x_column": False}):
        spectra = read_spectra(path, layout="rows", **arguments)
        assert_array_equal(spectra.X, X[:count])
        assert_array_equal(spectra.metadata["fat"], FAT[:count])


@pytest.mark.parametrize(
    ("header", "label", "second"),
    [
        (AXIS, "cm-1", AXIS * 3),
        (AXIS, "second", (1e7 / 1064 - 1e7 / AXIS).round(1)),
        (range(40), "wavelength", AXIS),
    ],
)
def test_a_second_row_of_positions_is_not_a_spectrum(save, header, label, second):
    spectra = read_spectra(save(table([["", *header], [label, *second], ["a", *X[0]]])))
    assert (spectra.names, spectra.x_axis.tolist()) == (["a"], AXIS.tolist())


@pytest.mark.parametrize(
    ("title", "values"), [("Step (s)", np.full(40, 0.2)), ("E", (1239.84 / AXIS).round(5))]
)
def test_a_step_or_the_axis_in_another_unit_is_left_out(save, title, values):
    path = save(table([["nm", title, "Value"], *np.c_[AXIS, values, X[0]]]))
    assert_array_equal(read_spectra(path).X, X[:1])


def test_a_rising_background_is_a_spectrum(save):
    rising = np.linspace(0.1, 0.5, 40) ** 2
    spectra = read_spectra(save(table([["nm", "a", "b"], *np.c_[AXIS, rising, X[0]]])))
    assert_array_equal(spectra.X, [rising, X[0]])


def test_a_second_axis_is_never_a_spectrum(save):
    path = save(table([["A_x", "A_y", "B_x", "B_y"], *np.c_[AXIS, X[0], AXIS + 0.7, X[1]]]))
    with pytest.raises(ValueError, match="different axes"):
        read_spectra(path)
    with pytest.warns(UserWarning, match="'B_x' seem to be axes too"):
        assert_array_equal(read_spectra(path, x_column=0).X, X[:2])


@pytest.mark.parametrize(
    ("title", "values", "message"),
    [
        ("Drk", X[1], "'Drk' seem to be channels"),
        ("Ref. (counts)", X[1], "seem to be channels"),
        ("Oven", np.full(40, 35), "'Oven' never change"),
    ],
)
def test_a_channel_among_samples_is_pointed_out(save, title, values, message):
    path = save(table([["nm", "dark chocolate", title], *np.c_[AXIS, X[0], values]]))
    with pytest.warns(UserWarning, match=message):
        read_spectra(path)
    assert len(read_spectra(path, layout="columns")) == 2


def test_dark_blocks_of_jcamp_files_are_pointed_out_once(save):
    blocks = jcamp("10AB").replace("test", "PROCESSED") + jcamp("10CD").replace("test", "DARK SCAN")
    paths = [save(f"##TITLE=all\n##DATA TYPE=LINK\n{blocks}##END=\n", name) for name in "ab"]
    with pytest.warns(UserWarning, match="and 1 more files, 'DARK SCAN'") as caught:
        read_spectra(paths)
    assert len(caught) == 1
    spectra = read_spectra(paths, y_column="processed")
    assert (spectra.names, spectra.X.tolist()) == (["a", "b"], [[1, 2]] * 2)


def test_experiments_of_different_kinds_are_named_and_can_be_chosen(tmp_path):
    def experiment(name, program, nucleus, **changes):
        text = f"##TITLE=\n##$NUC1= <{nucleus}>\n##$PULPROG= <{program}>\n##END=\n"
        (bruker(tmp_path / name, [1, 2], **changes) / "acqus").write_text(text)

    for rat in "ab":
        experiment(f"{rat}/10", "noesypr1d", "1H")
        experiment(f"{rat}/11", "cpmgpr1d", "1H")
    with pytest.warns(UserWarning, match="'noesypr1d' in 2, 'cpmgpr1d' in 2. Pass pulse_program"):
        assert read_spectra(tmp_path).metadata["pulse_program"][1] == "cpmgpr1d"
    experiment("a/12", "zgpg", "13C", OFFSET=200)
    with pytest.raises(ValueError, match=r"'13C' in 1\. Pass pulse_program or nucleus") as error:
        read_spectra(tmp_path)
    assert "resample" not in str(error.value)
    assert read_spectra(tmp_path, pulse_program="cpmgpr1d").names == ["a/11", "b/11"]
    assert len(read_spectra(tmp_path, pulse_program=["cpmgpr1d", "noesypr1d"])) == 4
    assert_allclose(read_spectra(tmp_path, nucleus="13c").x_axis[0], 200)
    with pytest.raises(ValueError, match="'19F' fits no spectrum; the spectra have '1H', '13C'"):
        read_spectra(tmp_path, nucleus="19F")
