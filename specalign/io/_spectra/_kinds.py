"""Spectra that do not belong in one X: other experiments, and an instrument's own channels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from specalign._base.messages import warn
from specalign.io._files import listed
from specalign.io._spectra._block import Block
from specalign.io._tables._names import is_auxiliary

Files: TypeAlias = Sequence[tuple[Path, list[Block]]]


def choose_experiments(files: Files, wanted: Mapping[str, Sequence[str]]) -> Files:
    """Keep the spectra whose pulse program and nucleus are among those `wanted`, if any are."""
    for key, values in wanted.items():
        present, allowed = _count(files, key), {value.casefold() for value in values}
        if missing := [v for v in values if v.casefold() not in map(str.casefold, present)]:
            have = f"the spectra have {listed(present)}" if present else "no file states one"
            raise ValueError(f"{key}={missing[0]!r} fits no spectrum; {have}.")
        if allowed:
            kept = [
                (path, [b for b in blocks if b.experiment.get(key, "").casefold() in allowed])
                for path, blocks in files
            ]
            files = [(path, blocks) for path, blocks in kept if blocks]
    return files


def mixed_experiments(files: Files, wanted: Mapping[str, Sequence[str]]) -> str:
    """Say how the spectra differ in kind, where the user did not ask for that; else nothing."""
    keys = dict.fromkeys(key for _, blocks in files for block in blocks for key in block.experiment)
    counts = {key: _count(files, key) for key in keys if not wanted.get(key)}
    mixed = {key: found for key, found in counts.items() if len(found) > 1}
    if not mixed:
        return ""
    kinds = "; ".join(
        f"{key} is " + ", ".join(f"{value!r} in {n}" for value, n in found.most_common(12))
        for key, found in mixed.items()
    )
    choices = " or ".join(key for key in mixed if key in wanted)
    remedy = f"Pass {choices} to choose" if choices else "Read the files of one kind at a time"
    return f"The spectra are of different kinds: {kinds}. {remedy}."


def _count(files: Files, key: str) -> Counter[str]:
    blocks = (block for _, found in files for block in found if key in block.experiment)
    return Counter(block.experiment[key] for block in blocks for _ in block.names)


def warn_of_auxiliary_channels(files: Files) -> None:
    """Warn once if dark, reference or background spectra stand among the samples of a file."""
    found = {}
    for path, blocks in files:
        names = [name for block in blocks for name in block.names]
        if 0 < len(channels := list(filter(is_auxiliary, names))) < len(names):
            found[path] = channels
    if found:
        path, more = next(iter(found)), f" and {len(found) - 1} more files" * (len(found) > 1)
        warn(
            f"In {path}{more}, {listed(found[path])} seem to be channels of the instrument and "
            "not samples, yet each is a row of X. Name the columns or blocks to read in y_column, "
            "or pass a layout to keep all."
        )
