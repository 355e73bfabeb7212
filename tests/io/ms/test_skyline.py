import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign.io import read_chromatograms
from tests.io.writers import skyline

pytestmark = pytest.mark.filterwarnings("error")

ROWS = [
    ("b.raw", "AAK", 2, 300.1, "y3", "light", "1,1.5", "1,2"),
    ("b.raw", "AAK", 2, 308.1, "y3", "heavy", "1,1.5", "3,4"),
    ("b.raw", "#N/A", "#N/A", "#N/A", "Summed", "#N/A", "1,1.5", "9,9"),
    ("a.raw", "AAK", 2, 300.1, "y3", "light", "2,2.5", "5,6E2"),
]
X = [[[[60, 90], [1, 2]], [[60, 90], [3, 4]]], [[[120, 150], [5, 600]], np.full((2, 2), np.nan)]]


def test_an_export_gives_its_runs_and_the_light_and_heavy_forms(save):
    text = skyline(ROWS)
    for spelt in (text, text.replace(",", ";").replace(".1", ",1").replace(".5", ",5")):
        found = read_chromatograms(save(spelt, "export.tsv"))
        assert (found.runs, found.analytes) == (["b", "a"], ["AAK/2", "AAK/2 (heavy)"])
        assert_array_equal(found.X, X)
    heavy = read_chromatograms(save(text), analytes=["AAK/2 (heavy)"])
    assert_array_equal(heavy.X, found.X[:, 1:])


def test_a_repeated_row_is_never_counted_twice(save):
    assert_array_equal(read_chromatograms(save(skyline(ROWS + ROWS[:1]))).X, X)
    with pytest.warns(UserWarning, match="more than once for 'a.raw'"):
        found = read_chromatograms(save(skyline([*ROWS, (*ROWS[3][:-1], "7,8")])))
    assert found.runs == ["b", "a:1", "a:2"]


@pytest.mark.parametrize(
    ("ending", "message"),
    [(("1,2", "5"), "differ in number"), (("1,x", "5,6"), "not a list"), (("1,2",), "7 cells")],
)
def test_a_damaged_row_is_refused_with_its_line(save, ending, message):
    with pytest.raises(ValueError, match=f"line 3: .*{message}"):
        read_chromatograms(save(skyline([ROWS[1], (*ROWS[0][:-2], *ending)])))


def test_a_real_export_keeps_all_its_intensity(data_folder):
    path = data_folder / "files/dia/skyline_export.tsv"
    found = read_chromatograms(path)
    assert (found.X.shape[:2], np.isfinite(found.X[:, :, 1:, 0]).sum()) == ((4, 6), 128)
    cells = [line.split("\t")[-1] for line in path.read_text().splitlines()[1:]]
    assert_allclose(np.nansum(found.X[:, :, 1:]), np.array(",".join(cells).split(","), float).sum())
