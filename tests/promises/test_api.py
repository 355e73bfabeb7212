"""A program written against any release keeps working."""

import pytest

from tests.promises.record import parameters, recorded_api
from tests.public_api import CALLABLES

RECORDED = recorded_api()


@pytest.mark.parametrize("name", RECORDED)
def test_a_public_name_keeps_its_parameters_and_defaults(name):
    assert RECORDED[name].items() <= parameters(CALLABLES[name]).items()


@pytest.mark.parametrize("name", CALLABLES)
def test_whatever_is_public_is_recorded(name):
    hint = "new parameters need a default; then run python -m tests.promises.record"
    assert RECORDED.get(name) == parameters(CALLABLES[name]), hint
