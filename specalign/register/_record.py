"""Parts of a fitted model, which are stored as plain values and handed to kernels."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from specalign._base.arrays import frozen


@dataclass(frozen=True, eq=False)
class Record:
    """A dataclass of scalars and `frozen` arrays. ``cls(**record.to_state())`` restores it."""

    def __post_init__(self) -> None:
        for name, value in self.to_state().items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, frozen(value, value.dtype))

    def to_state(self) -> dict[str, Any]:
        """Return the fields, in a form that pickles without naming a private class."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
