"""Headers that share their words around a number, as "spc.1100", "900_nm" and "V1" do."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from specalign._base.arrays import FloatArray

_LONGEST_NAME = 100  # characters
_NUMERALS = re.compile(r"(?<=[0-9])e(?=[-+.]?[0-9])|[-+0-9.,_ ]")
# Programs that allow few characters in a name write "." for the minus sign, or "_" for the point.
_NUMBER = re.compile(r"([-+.]?)([0-9]+)(?:[.,_]([0-9]+))?(?:e([-+.]?)([0-9]{1,2}))?")
_START_OF_NUMBER = re.compile(r"((?<=[ _=(])-)?([0-9]+[.,]?[0-9]*)?$")
_END_OF_NUMBER = re.compile(r"^[0-9]*([.,][0-9]+)?")


def numbered_families(names: Sequence[str]) -> list[list[int]]:
    """Group the columns whose names differ only in their numbers. The largest group is first."""
    families = defaultdict(list)
    for column, name in enumerate(names):
        if len(name) <= _LONGEST_NAME and re.search("[0-9]", name):
            families[_NUMERALS.sub("", name)].append(column)
    return sorted(families.values(), key=len, reverse=True)


def numbers_in_names(names: Sequence[str]) -> FloatArray:
    """Return the number in each name of the largest family, and NaN for the other columns."""
    numbers = np.full(len(names), np.nan)
    family = next(iter(numbered_families(names)), [])
    members = [names[column] for column in family]
    if len(members) > 1:
        # What all the names share may reach into the number: 1100 to 1298 all start with 1.
        prefix = _START_OF_NUMBER.sub("", _shared_start(members), count=1)
        suffix = _shared_start([name[::-1] for name in members])[::-1]
        suffix = _END_OF_NUMBER.sub("", suffix, count=1)
        numbers[family] = [_number(name[len(prefix) :].removesuffix(suffix)) for name in members]
    return numbers


def _shared_start(names: list[str]) -> str:
    first, last = min(names), max(names)
    return next((first[:at] for at, letter in enumerate(first) if letter != last[at]), first)


def _number(text: str) -> float:
    if not (found := _NUMBER.fullmatch(text)):
        return np.nan
    sign, whole, fraction, exponent_sign, exponent = found.groups("0")
    minus, exponent_minus = ("-" * (mark in ("-", ".")) for mark in (sign, exponent_sign))
    return float(f"{minus}{whole}.{fraction}e{exponent_minus}{exponent}")
