import numpy as np
import pytest

from specalign._base.extras import import_extra
from specalign._base.parameters import check_integer, check_number, check_option, check_ranges


def test_numpy_scalars_from_a_grid_become_plain_ones():
    checked = check_integer("n", np.int32(3)), check_number("x", np.float32(0.5))
    assert [(type(value), value) for value in checked] == [(int, 3), (float, 0.5)]


@pytest.mark.parametrize("value", [True, 1.0, "1", None, -1, 11])
def test_a_bad_integer_is_named_with_its_rule(value):
    with pytest.raises(ValueError, match=f"n={value!r} is not valid; pass an integer from 0 to 10"):
        check_integer("n", value, at_most=10)


@pytest.mark.parametrize("value", [True, np.nan, np.inf, 0, "1", 1j, 10**400], ids=type)
def test_a_bad_number_is_named_with_its_rule(value):
    with pytest.raises(ValueError, match="is not valid; pass a finite number above 0"):
        check_number("x", value, above=0)


def test_an_array_is_no_option():
    with pytest.raises(ValueError, match="pass one of 'a', 'b'"):
        check_option("kind", np.array(["a", "b"]), ("a", "b"))


@pytest.mark.parametrize("value", [3, (1, 2, 3), [(1, 2), (3,)], (1, np.nan), "ab", (1, 10**400)])
def test_bad_ranges_are_refused(value):
    with pytest.raises(ValueError, match=r"exclude=.*\(start, stop\) pair"):
        check_ranges("exclude", value)


def test_a_missing_extra_is_named():
    with pytest.raises(ImportError, match=r"\[plot\]"):
        import_extra("no_such_module", "plot")
