import dask.array
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from specalign._base.blanks import hide_blanks, restore_blanks
from specalign._base.reference import check_reference, column_medians
from specalign._base.rows import map_rows, take_rows

EXCLUDED = np.isin(np.arange(8), [2, 3, 4])
FILLED = np.arange(1.0, 801).reshape(100, 8)
FILLED[70:, 3] = 0
X = np.where(FILLED == 0, np.nan, FILLED)
either_kind = pytest.mark.parametrize("source", [X, dask.array.from_array(X, chunks=(30, 5))])


def test_rows_without_blanks_are_not_wrapped():
    assert hide_blanks(FILLED, EXCLUDED) is FILLED


@either_kind
def test_every_reader_sees_zeros(source):
    rows = hide_blanks(source, EXCLUDED)
    assert_array_equal(np.vstack(map_rows(lambda _, block: block, rows, rows_per_block=7)), FILLED)
    assert_array_equal(take_rows(rows, [99, 0]), FILLED[[99, 0]])
    assert_array_equal(column_medians(rows), np.median(FILLED, axis=0))
    assert_array_equal(np.asarray(rows), FILLED)
    assert np.isnan(X[70:, 3]).all()


@pytest.mark.parametrize(("column", "value"), [(5, np.nan), (2, np.inf)])
def test_only_nan_inside_the_excluded_columns_is_hidden(column, value):
    spoilt = X.copy()
    spoilt[9, column] = value
    with pytest.raises(ValueError, match=f"row 9, column {column}"):
        take_rows(hide_blanks(spoilt, EXCLUDED), [9])


@either_kind
@pytest.mark.parametrize("direction", [1, -1])
def test_blanks_return_to_their_places(source, direction):
    rows, axis = hide_blanks(source, EXCLUDED), direction * np.arange(8) / 10
    same, finer = FILLED.copy(), np.ones((100, 15))
    restore_blanks(rows, same, axis, axis)
    restore_blanks(rows, finer, axis, direction * np.arange(15) / 20)
    assert_array_equal(same, X)
    assert np.flatnonzero(np.isnan(finer[70])).tolist() == [5, 6, 7]
    assert not np.isnan(finer[:70]).any()


def test_a_reference_may_be_blanked_where_the_rows_may():
    assert_array_equal(check_reference(X[-1], [], X, EXCLUDED), FILLED[-1])
    with pytest.raises(ValueError, match="no NaN outside exclude"):
        check_reference(X[-1], [], X, ~EXCLUDED)
