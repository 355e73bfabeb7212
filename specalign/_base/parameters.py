"""Parameter checks. Each returns a plain Python value, or raises ValueError with the rule."""

import math
import reprlib
from collections.abc import Collection
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np

from specalign._base.arrays import FloatArray, unmasked


def refuse(name: str, value: object, rule: str) -> NoReturn:
    """Raise the ValueError for a parameter that is not what `rule` describes."""
    raise ValueError(f"{name}={reprlib.repr(value)} is not valid; pass {rule}.")


def is_integer(value: object) -> bool:
    """Return whether `value` is a Python or NumPy integer, and not a bool."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_option(value: object, *options: str) -> bool:
    """Return whether `value`, which may be an array, is one of the words in `options`."""
    return isinstance(value, str) and value in options


def check_option(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not is_option(value, *options):
        refuse(name, value, "one of " + ", ".join(repr(option) for option in options))
    return str(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        refuse(name, value, "True or False")
    return bool(value)


def check_integer(
    name: str, value: Any, *, at_least: int = 0, at_most: int = 2**62, otherwise: str = ""
) -> int:
    """Return `value` if it is an integer within the limits.

    `otherwise` names the other forms that the parameter takes, for the message.
    """
    if not (is_integer(value) and at_least <= value <= at_most):
        too_large = is_integer(value) and value > at_most
        rule = f"an integer of at least {at_least}"
        if too_large or at_most < 2**62:
            rule = f"an integer from {at_least} to {at_most}"
        refuse(name, value, f"{rule}, or {otherwise}" if otherwise else rule)
    return int(value)


def check_index(name: str, value: Any, count: int) -> int:
    """Return an index into `count` items, counted from the start."""
    return check_integer(name, value, at_least=-count, at_most=count - 1) % count


def check_number(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    at_most: float = math.inf,
    allow_infinity: bool = False,
    otherwise: str = "",
) -> float:
    """Return `value` if it is a real number within the limits.

    `otherwise` names the other forms that the parameter takes, for the message.
    """
    number = math.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            number = float(value)
    if not (above < number and at_least <= number <= at_most) or (
        math.isinf(number) and not allow_infinity
    ):
        limits = {"above": above, "of at least": at_least, "of at most": at_most}
        stated = [f" {words} {limit:g}" for words, limit in limits.items() if math.isfinite(limit)]
        rule = ("a number" if allow_infinity else "a finite number") + " and".join(stated)
        refuse(name, value, f"{rule}, or {otherwise}" if otherwise else rule)
    return number


def check_array_of_numbers(name: str, value: Any, rule: str, allow_nan: bool = False) -> FloatArray:
    """Return a float64 copy of `value` if it holds only finite numbers, or NaN if allowed."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        numbers = np.array(unmasked(value), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        refuse(name, value, rule)
    if not (np.isfinite(numbers) | (allow_nan & np.isnan(numbers))).all():
        refuse(name, value, f"{rule}, with no NaN or infinity and nothing masked")
    return numbers


def check_ranges(name: str, value: Any) -> FloatArray:
    """Return one (start, stop) pair, or a list of them, as an array of shape (n_ranges, 2)."""
    rule = "a (start, stop) pair or a list of such pairs"
    ranges = check_array_of_numbers(name, value, rule)
    if ranges.size and (ranges.ndim not in (1, 2) or ranges.shape[-1] != 2):
        refuse(name, value, rule)
    return ranges.reshape(-1, 2)
