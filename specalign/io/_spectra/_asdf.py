"""The compressed digits of JCAMP-DX tables, decoded with the checks that the format provides."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.io._files import MOST_POINTS, fail, shown

_SQUEEZED = {letter: str(digit) for digit, letter in enumerate("@ABCDEFGHI")}
_SQUEEZED |= {letter: str(-digit) for digit, letter in enumerate("abcdefghi", 1)}
_DIFFERENCES = {letter: str(digit) for digit, letter in enumerate("%JKLMNOPQR")}
_DIFFERENCES |= {letter: str(-digit) for digit, letter in enumerate("jklmnopqr", 1)}
_REPEATS = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_PLAIN_TOKEN = re.compile(rf"{_NUMBER}(?:[eE][+-]?[0-9]+)?|[^\s,;]")
_PACKED_TOKEN = re.compile(
    rf"[@A-Ra-r%][0-9]*\.?[0-9]*|[S-Zs][0-9]{{0,15}}|{_NUMBER}(?:[eE][+-][0-9]+)?|[^\s,;]"
)


def decode_table(path: Path, lines: Sequence[tuple[int, str]], pairs: bool) -> FloatArray:
    """Return the y values of an (X++(Y..Y)) table, or all the values of one of (XY..XY) pairs."""
    # In "12E3", E is an exponent if the table is plain, and the digit 5 if it is compressed.
    packed = not pairs and any(
        re.search(r"[@%A-DF-Za-df-s]", text) or len(_PLAIN_TOKEN.findall(text)) == 1
        for _, text in lines
    )
    values: list[float] = []
    ended_in_difference = False
    for line, text in lines:
        tokens = (_PACKED_TOKEN if packed else _PLAIN_TOKEN).findall(text)[0 if pairs else 1 :]
        if not tokens:
            continue
        found, difference = _decode_line(path, line, tokens, packed, MOST_POINTS - len(values))
        if ended_in_difference:  # the line then opens with the last value again, as a check
            # Some programs close the table with a zero in place of that value.
            closing = line == lines[-1][0] and found == [0]
            if not (closing or math.isclose(found[0], values[-1], rel_tol=1e-9, abs_tol=1)):
                fail(
                    path,
                    f"the line starts with {found[0]:g}, but the one before it ends with "
                    f"{values[-1]:g}; the table is damaged",
                    line,
                )
            del found[0]
        values += found
        ended_in_difference = difference
    return np.array(values, dtype=np.float64)


def _decode_line(
    path: Path, line: int, tokens: list[str], packed: bool, room: int
) -> tuple[list[float], bool]:
    """Return the values of a line, and whether the last was given as a difference."""
    values: list[float] = []
    step = None
    for token in tokens:
        letter, digits = token[0] if packed else "", token[1:]
        if letter in _DIFFERENCES and values:
            step = float(_DIFFERENCES[letter] + digits)
            values.append(values[-1] + step)
        elif letter in _REPEATS and values:
            count, last = int(_REPEATS[letter] + digits), values[-1]
            if len(values) + count > room:
                fail(path, f"the table runs past the limit of {MOST_POINTS:,} points", line)
            values += [last + (step or 0) * repeat for repeat in range(1, count)]
        else:
            step = None
            try:
                plain = _SQUEEZED[letter] + digits if letter in _SQUEEZED else token
                values.append(math.nan if token == "?" else float(plain))
            except ValueError:
                fail(path, f"{shown(token)} is not a value of a JCAMP-DX table", line)
    return values, step is not None
