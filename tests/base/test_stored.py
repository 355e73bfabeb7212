"""Objects of other releases, and the stored names of private fields."""

import pickle
from dataclasses import dataclass, field

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone

import specalign
from specalign import MisaIcoshift, SpecalignWarning
from specalign._base.naming import public
from specalign._base.stored import Record, Stored, stored_as


@public(__name__)
class Scaler(Stored, BaseEstimator):
    def __init__(self, factor=1, *, offset=5):
        self.factor, self.offset = factor, offset

    @classmethod
    def _upgrade(cls, state, release):
        state["upgraded_from_"] = release


@public(__name__)
@dataclass(frozen=True)
class Result(Stored):
    values: int
    confidence: float = 1.0
    notes: list = field(default_factory=list)


def opened(cls, state):
    restored = cls.__new__(cls)
    restored.__setstate__(state)
    return restored


def test_an_estimator_without_a_stamp_gains_new_parameters_and_is_upgraded():
    old = opened(Scaler, {"factor": 3})
    assert clone(old).get_params() == {"factor": 3, "offset": 5}
    assert (repr(old), old.upgraded_from_) == ("Scaler(factor=3)", (0, 1, 0))


def test_an_object_of_this_release_comes_back_as_it_was():
    assert vars(opened(Scaler, Scaler(2).__getstate__())) == {"factor": 2, "offset": 5}


def test_a_result_gains_new_fields():
    assert vars(opened(Result, {"values": 2})) == {"values": 2, "confidence": 1.0, "notes": []}


def test_a_users_subclass_keeps_its_own_parameters_to_itself():
    class Own(Scaler):
        def __init__(self, unstored=1):
            super().__init__()

    assert "unstored" not in vars(opened(Own, {}))


def test_a_pickle_of_a_later_release_warns(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(specalign, "__version__", "0.100.0")
        stored = pickle.dumps(MisaIcoshift(7))
    with pytest.warns(SpecalignWarning, match=r"stored by specalign 0\.100\.0"):
        assert pickle.loads(stored).n_segments == 7


@dataclass(frozen=True, eq=False)
class Part(Record):
    widths: np.ndarray = stored_as("sizes")  # noqa: RUF009


@dataclass(frozen=True, eq=False)
class Model(Record):
    part: Part
    guide: Part | None = None


def test_a_record_is_stored_under_its_keys_and_not_its_fields():
    state = {"part": {"sizes": np.ones(2)}, "dropped": 1}
    model = Model.from_state(state)
    assert (model.part.widths.tolist(), model.part.widths.flags.writeable) == ([1, 1], False)
    np.testing.assert_equal(model.to_state(), {"part": {"sizes": np.ones(2)}, "guide": None})
