"""What is pickled: the release stamp, the upgrade of older state, and the names of its fields."""

import inspect
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from functools import cache
from typing import Any, Self, get_args, get_type_hints

import numpy as np

from specalign._base.arrays import frozen
from specalign._base.messages import warn
from specalign._base.naming import SOURCE_MODULES, PublicType
from specalign._base.release import Release, current_version, release_of

_STAMP = "_specalign_version"
_BEFORE_STAMPS = "0.1.0"


class Stored(metaclass=PublicType):
    """The base of every public class. It comes before scikit-learn's among the bases.

    An object of an earlier release gets the default of each parameter or field that it lacks, and
    then goes through `_upgrade`.
    """

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {_STAMP: current_version()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _defaults(type(self)) | state
        version = state.pop(_STAMP, _BEFORE_STAMPS)
        written, running = release_of(version), release_of(current_version())
        if written < running:
            self._upgrade(state, written)
        elif written > running:
            warn(
                f"This {type(self).__name__} was stored by specalign {version}, which is later "
                f"than this {current_version()}. It may fail or give other results; upgrade "
                "specalign, or fit it again."
            )
        vars(self).update(state)

    @classmethod
    def _upgrade(cls, state: dict[str, Any], release: Release) -> None:
        """Bring the attributes that an earlier `release` stored to today's layout, in place.

        An override calls this one first, and expects an estimator that was never fitted too.
        """


def _defaults(cls: type) -> dict[str, Any]:
    """Return the defaults of our own constructors: a user's subclass may not store its own."""
    found = {}
    for base in reversed(cls.__mro__):
        if base not in SOURCE_MODULES:
            continue
        if is_dataclass(base):
            for item in fields(base):
                if item.default_factory is not MISSING:
                    found[item.name] = item.default_factory()
                elif item.default is not MISSING:
                    found[item.name] = item.default
        else:
            for name, parameter in inspect.signature(base).parameters.items():
                if parameter.default is not parameter.empty:
                    found[name] = parameter.default
    return found


def stored_as(key: str, **options: Any) -> Any:
    """Declare a field of a `Record` that is stored under another name than its own."""
    return field(metadata={"stored_as": key}, **options)


@dataclass(frozen=True, eq=False)
class Record:
    """A private part of a fitted model, stored as a dict of plain values.

    The keys are a format, and the fields are not: a field that is renamed keeps its key through
    `stored_as`. A new field has as its default the neutral value that older state should get. A
    key with no field is ignored. Fields may be Records, and arrays are `frozen`, ready for kernels.
    """

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if isinstance(value, np.ndarray):
                object.__setattr__(self, item.name, frozen(value, value.dtype))

    def to_state(self) -> dict[str, Any]:
        """Return the fields, in a form that pickles without naming a private class."""
        values = {_key(item): getattr(self, item.name) for item in fields(self)}
        return {
            key: value.to_state() if isinstance(value, Record) else value
            for key, value in values.items()
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild a record from the `to_state` of this or an earlier release."""
        values = {item.name: state[_key(item)] for item in fields(cls) if _key(item) in state}
        for name, part in _nested_records(cls).items():  # type: ignore[arg-type]
            if values.get(name) is not None:
                values[name] = part.from_state(values[name])
        return cls(**values)


def _key(item: Field[Any]) -> str:
    return item.metadata.get("stored_as", item.name)


@cache
def _nested_records(cls: type) -> dict[str, type[Record]]:
    """Return the fields that are annotated as a Record, or as a Record or None."""
    return {
        name: kind
        for name, hint in get_type_hints(cls).items()
        for kind in (hint, *get_args(hint))
        if Record in getattr(kind, "__mro__", ())
    }
