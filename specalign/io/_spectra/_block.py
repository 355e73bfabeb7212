"""Spectra that share an axis, as one file gives them."""

from dataclasses import dataclass, field
from typing import Any

from specalign._base.arrays import FloatArray


@dataclass(frozen=True)
class Block:
    """Rows on one axis. A blank name is filled in from the name of the file.

    `experiment` says what kind of measurement they all are, such as their pulse program.
    """

    x_axis: FloatArray
    X: FloatArray
    names: list[str]
    metadata: dict[str, list[Any]] = field(default_factory=dict)
    experiment: dict[str, str] = field(default_factory=dict)

    @classmethod
    def single(cls, x_axis: FloatArray, spectrum: FloatArray, name: str = "") -> "Block":
        """Hold one spectrum."""
        return cls(x_axis, spectrum[None], [name])
