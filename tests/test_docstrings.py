"""Every public name has a docstring that covers its parameters, and whose examples run."""

import doctest
import inspect
import re

import pytest

from tests.public_api import CALLABLES, OBJECTS, bare_signature


@pytest.mark.parametrize(
    "name", [name for name in CALLABLES if ">>>" in (CALLABLES[name].__doc__ or "")]
)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(CALLABLES[name].__doc__, {}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples).failed == 0


@pytest.mark.parametrize("name", CALLABLES)
def test_every_parameter_is_documented(name):
    text = inspect.getdoc(CALLABLES[name])
    assert text
    described = re.findall(r"^([\w*, ]+?)(?: :.*)?$", text, flags=re.MULTILINE)
    names = {word.strip(" *") for line in described for word in line.split(",")}
    assert set(bare_signature(CALLABLES[name]).parameters) - {"args", "kwargs"} <= names


CLASSES = [name for name in OBJECTS if inspect.isclass(OBJECTS[name])]


@pytest.mark.parametrize("name", OBJECTS)
def test_the_source_can_be_looked_up(name):
    assert re.search(
        rf"^(class|def) {OBJECTS[name].__name__}\b", inspect.getsource(OBJECTS[name]), re.M
    )


@pytest.mark.parametrize("name", CLASSES)
def test_classes_pickle_under_public_names(name):
    assert "._" not in OBJECTS[name].__module__
