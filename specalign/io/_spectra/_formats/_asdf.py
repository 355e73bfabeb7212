"""The compressed digits of JCAMP-DX tables, decoded with the checks that the format provides."""

import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.io._files import fail, shown

_SQUEEZED = {letter: str(digit) for digit, letter in enumerate("@ABCDEFGHI")}
_SQUEEZED |= {letter: str(-digit) for digit, letter in enumerate("abcdefghi", 1)}
_DIFFERENCES = {letter: str(digit) for digit, letter in enumerate("%JKLMNOPQR")}
_DIFFERENCES |= {letter: str(-digit) for digit, letter in enumerate("jklmnopqr", 1)}
_REPEATS = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_POSITION = re.compile(rf"{_NUMBER}(?:[eE][+-]?[0-9]{{1,2}})?")
_PLAIN_TOKEN = re.compile(rf"{_NUMBER}(?:[eE][+-]?[0-9]+)?|[^\s,;]")
_PACKED_TOKEN = re.compile(
    rf"[@A-Ra-r%][0-9]*\.?[0-9]*|[S-Zs][0-9]{{0,15}}|{_NUMBER}(?:[eE][+-][0-9]+)?|[^\s,;]"
)


@dataclass(frozen=True)
class Decoded:
    """The values of a table, and for each line of an even one, how it starts."""

    values: FloatArray
    positions: list[str]  # as written, since their digits tell their precision
    indices: list[int]  # of the values to which those belong
    lines: list[int]


def decode_table(path: Path, lines: Sequence[tuple[int, str]], pairs: bool, room: int) -> Decoded:
    """Decode the y values of an (X++(Y..Y)) table, or all the values of one of (XY..XY) pairs.

    Repeats may bring them up to `room`.
    """
    packed = not pairs and _is_packed([text for _, text in lines])
    values, positions, indices, numbers = array("d"), [], [], []
    ended_in_difference = False
    for line, text in lines:
        tokens = (_PACKED_TOKEN if packed else _PLAIN_TOKEN).findall(text)
        if len(tokens) < (1 if pairs else 2):
            continue
        position = "" if pairs else tokens.pop(0)
        found, difference = _decode_line(path, line, tokens, packed, room - len(values))
        if ended_in_difference:  # the line then opens with the last value again, as a check
            # Some programs close the table with a zero in place of that value.
            closing = line == lines[-1][0] and len(found) == 1 and found[0] == 0
            if not (closing or math.isclose(found[0], values[-1], rel_tol=1e-9, abs_tol=1)):
                fail(
                    path,
                    f"the line starts with {found[0]:g}, but the one before it ends with "
                    f"{values[-1]:g}; the table is damaged",
                    line,
                )
            del found[0]
        if found and _POSITION.fullmatch(position):
            positions.append(position)
            indices.append(len(values) - ended_in_difference)
            numbers.append(line)
        values += found
        ended_in_difference = difference
    return Decoded(np.array(values, dtype=np.float64), positions, indices, numbers)


def _is_packed(texts: list[str]) -> bool:
    """In "12E3", E is an exponent if the table is plain, and the digit 5 if it is compressed."""
    if any(re.search(r"[@%A-DF-Za-df-s]", text) for text in texts):
        return True
    lettered = [_PLAIN_TOKEN.findall(text) for text in texts if "e" in text.lower()]
    if any("e" in tokens or "E" in tokens for tokens in lettered):  # it is no exponent there
        return True
    return bool(lettered) and all(len(_PLAIN_TOKEN.findall(text)) == 1 for text in texts)


def _decode_line(
    path: Path, line: int, tokens: list[str], packed: bool, room: int
) -> tuple["array[float]", bool]:
    """Return the values of a line, and whether the last was given as a difference."""
    values = array("d")
    step = None
    for token in tokens:
        letter, digits = token[0] if packed else "", token[1:]
        if letter in _DIFFERENCES and values:
            step = float(_DIFFERENCES[letter] + digits)
            values.append(values[-1] + step)
        elif letter in _REPEATS and values:
            count = int(_REPEATS[letter] + digits)
            if len(values) + count > room + 2:  # the first of the count, and a check, are not new
                fail(
                    path,
                    f"a value is repeated {count:,} times, which is past the points that the file "
                    "declares, or the limit for its size",
                    line,
                )
            values.frombytes((values[-1] + (step or 0.0) * np.arange(1, count)).tobytes())
        else:
            step = None
            try:
                plain = _SQUEEZED[letter] + digits if letter in _SQUEEZED else token
                values.append(math.nan if token == "?" else float(plain))
            except ValueError:
                fail(path, f"{shown(token)} is not a value of a JCAMP-DX table", line)
    return values, step is not None
