"""Bruker OPUS files, decoded by brukeropus one block at a time.

That library believes the sizes that a file declares, so it sees only blocks that were checked.
"""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from specalign._base.extras import import_extra
from specalign.io._files import check_expansion, fail, read_bytes
from specalign.io._spectra._block import Block

# The codes of the blocks that are spectra, in order of preference. The rest are interferograms,
# phases, traces and reports.
_SIGNALS = {
    4: "absorbance",
    16: "ATR",
    15: "log reflectance",
    6: "Kubelka-Munk",
    5: "transmittance",
    12: "reflectance",
    10: "Raman",
    11: "emission",
    17: "photoacoustic",
    18: "arithmetic result",
    19: "arithmetic result",
    14: "power",
    9: "series of spectra",
    1: "single channel",
}
_SIGNALS_IN_A_CHANNEL = 32
_REFERENCE = 2
_INTEGERS = 2  # as the format of the data points
# Pairing blocks with their parameters takes time with the square of their number.
_MOST_VERSIONS = 64


def read_opus(path: Path) -> list[Block]:
    """Return the result of a measurement, or its single channel if it has no result."""
    content = read_bytes(path)
    try:
        return [_result(path, content)]
    except (struct.error, LookupError, TypeError) as error:
        fail(path, f"the OPUS file is truncated or damaged ({error})")


def _result(path: Path, content: bytes) -> Block:
    parse, blocks = (import_extra(f"brukeropus.file.{name}", "io") for name in ("parse", "block"))
    _, start, n_entries, _ = parse.parse_header(content)
    entries = parse.parse_directory(content[start : start + 12 * n_entries])
    check_expansion(path, len(content), sum(abs(size) for _, size, _ in entries))
    found = [blocks.FileBlock(content, *entry) for entry in entries]
    spectra = [b for b in found if (b.is_data() or b.is_data_series()) and _code(b) in _SIGNALS]
    if not spectra:
        fail(path, "it holds no spectrum, at most an interferogram; transform it in OPUS first")
    best = min(spectra, key=_preference)
    # Processing may leave earlier versions of a block behind, each with its own parameters.
    versions = [block for block in spectra if block.type == best.type]
    statuses = [
        b for b in found if b.is_data_status() and blocks.is_data_status_type_match(best, b)
    ]
    for block in versions + statuses:
        if len(versions + statuses) <= _MOST_VERSIONS and _is_sound(block):
            block.parse()
        if block.data is None:
            fail(path, f"its block {block.get_label()!r} is truncated or damaged")
    pairs = blocks.pair_data_and_status_blocks(versions + statuses)
    if not pairs:
        fail(path, f"its block {best.get_label()!r} has no parameters that fit it")
    return _spectra(path, *pairs[0])


def _code(block: Any) -> int:
    return block.type[3] % _SIGNALS_IN_A_CHANNEL


def _preference(block: Any) -> tuple[int, ...]:
    _, side, _, channel_and_code, derivative, _ = block.type
    rank = list(_SIGNALS).index(_code(block))
    form = (not block.is_data_series(), block.is_compact_data())
    return side == _REFERENCE, rank, derivative, channel_and_code, *form


def _is_sound(block: Any) -> bool:
    """Return whether a block is whole, and a walk through it moves forwards and stays inside."""
    content = block.bytes
    if len(content) != block.size:
        return False
    if block.is_data_series():
        _, n_spectra, offset, data_size, info_size = struct.unpack_from("<5i", content)
        # An interrupted series declares more spectra than it has, but not a thousand times more.
        plausible = n_spectra * data_size < 1000 * len(content)
        return plausible and min(n_spectra, offset, data_size, info_size) > 0
    offset = 0
    while (
        block.is_data_status() and offset < len(content) and not content.startswith(b"END", offset)
    ):
        (n_words,) = struct.unpack_from("<h", content, offset + 6)
        if n_words < 0:
            return False
        offset += 8 + 2 * n_words
    return True


def _spectra(path: Path, block: Any, status: Any) -> Block:
    parameters = status.data
    count = parameters["npt"]
    stored = block.data["y"] if block.is_data_series() else block.data[None]
    if not 1 < count <= stored.shape[1]:
        fail(path, f"it declares {count} points, but its block has {stored.shape[1]}")
    stored = stored[:, -count:] if block.is_compact_data() else stored[:, :count]
    X = (stored.view(np.int32) if parameters.get("dpf") == _INTEGERS else stored).astype(np.float64)
    if not block.is_data_series():
        X *= parameters.get("csf", 1)
    signal = "reference " * (block.type[1] == _REFERENCE) + _SIGNALS[_code(block)]
    x_axis = np.linspace(parameters["fxv"] + 0.0, parameters["lxv"] + 0.0, count)
    return Block(x_axis, X, [""] * len(X), experiment={"signal": signal})
