"""Machine code on disk is used whenever it is right, and never otherwise."""

import gc
import importlib
import io
import sys
from pathlib import Path

import pytest
from numba.core.errors import TypingError

import specalign
from specalign._base import compiling
from specalign._base.kernel import kernel

CALLEE = """
from specalign._base.kernel import kernel
STEP = {step}
@kernel
def advance(value):
    return value {operator} STEP
"""
CALLER = """
from specalign._base.kernel import kernel
from callee import advance
@kernel
def twice(value):
    return advance(advance(value))
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Return a call that acts as a new process, and gives twice(10) and whether it compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiling.config, "CACHE_DIR", "")
    monkeypatch.setattr("specalign._base.kernel_files.user_cache", lambda: tmp_path / "user")
    (tmp_path / "caller.py").write_text(CALLER)

    def run(step=1, operator="+"):
        (tmp_path / "callee.py").write_text(CALLEE.format(step=step, operator=operator))
        importlib.invalidate_caches()
        twice = importlib.import_module("caller").twice
        answer = twice(10)
        del sys.modules["caller"], sys.modules["callee"]
        return answer, bool(twice.stats.cache_misses)

    return run


def test_a_second_process_compiles_nothing(start):
    assert [start(), start()] == [(12, True), (12, False)]


@pytest.mark.parametrize(("change", "expected"), [({"step": 2}, 14), ({"operator": "-"}, 8)])
def test_a_change_in_another_file_is_noticed(start, tmp_path, change, expected):
    start()
    assert start(**change) == (expected, True)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_another_release_compiles_again(start, monkeypatch):
    start()
    monkeypatch.setattr(specalign, "__version__", specalign.__version__ + ".post1")
    assert start() == (12, True)


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:999] + b"?" + data[1000:]],
)
def test_a_damaged_file_is_replaced(start, tmp_path, damage):
    start()
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert [start(), start()] == [(12, True), (12, False)]


def refuse_to_write(*_):
    raise OSError("no room, or no permission")


def test_a_full_disk_only_costs_time(start, tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "write_bytes", refuse_to_write)
    assert [start(), start()] == [(12, True), (12, True)]
    assert not list(tmp_path.rglob("*.tmp"))


def test_a_warm_cache_is_used_where_nothing_can_be_written(start, monkeypatch):
    start()
    for name in ("write_bytes", "mkdir"):
        monkeypatch.setattr(Path, name, refuse_to_write)
    assert start() == (12, False)


def test_the_users_folder_serves_a_read_only_install(start, tmp_path):
    (tmp_path / "__pycache__").touch()  # a file in its place stops even a superuser
    assert [start(), start()] == [(12, True), (12, False)]
    assert list((tmp_path / "user").rglob("*.nbc"))


def test_kernels_run_on_a_numba_with_other_internals(start, monkeypatch):
    monkeypatch.setitem(sys.modules, "specalign._base.compiling", None)
    assert [start(), start()] == [(12, True), (12, True)]


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_person_is_told_of_the_wait_and_only_once(start, monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    compiling._announce.cache_clear()
    start(), start(step=2)
    assert stream.getvalue().count("compiling") == stream.getvalue().count("\n") == terminal


def test_garbage_is_collected_again_after_a_failed_compilation():
    with pytest.raises(TypingError):
        kernel(lambda value: value.missing)(1)
    assert gc.isenabled()
