import threading
import time

import dask.array
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from specalign._base.blocks import run_blocks
from specalign._base.reference import column_medians
from specalign._base.rows import map_rows, take_rows


def test_two_threads_work_at_once_and_keep_the_order():
    meeting = threading.Barrier(2, timeout=30)
    assert run_blocks(lambda n: (meeting.wait(), n)[1], range(6), n_jobs=2) == list(range(6))


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_an_interrupt_drops_the_blocks_that_wait(n_jobs):
    started = []

    def work(block):
        started.append(block)
        time.sleep(0.005)
        if block == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_blocks(work, range(5000), n_jobs=n_jobs)
    assert len(started) < 5000


def test_an_interrupt_that_numba_wrapped_is_unwrapped():
    def work(block):
        raise SystemError from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        run_blocks(work, [0])


@pytest.mark.parametrize("verbose", [0, 1])
def test_verbose_shows_a_bar_for_long_work(verbose, capsys):
    run_blocks(time.sleep, [0.3] * 2, verbose=verbose, label="Sleeping")
    assert ("Sleeping" in capsys.readouterr().err) == bool(verbose)


@pytest.mark.parametrize("wrap", [np.asfortranarray, lambda X: dask.array.from_array(X, (4, 2))])
def test_blocks_cover_the_rows_in_the_form_that_kernels_take(wrap):
    X = np.arange(30).reshape(10, 3)
    found = map_rows(lambda rows, block: (rows, block), wrap(X), rows_per_block=3)
    assert_array_equal(np.vstack([block for _, block in found]), X)
    for rows, block in found:
        assert_array_equal(block, X[rows])
        assert (block.dtype, block.flags.c_contiguous, block.flags.writeable) == (float, 1, 0)


def test_a_bad_value_is_located_in_the_whole_input():
    X = np.zeros((10, 3))
    X[7, 2] = np.inf
    with pytest.raises(ValueError, match="infinity in row 7, column 2"):
        map_rows(lambda rows, block: None, X, rows_per_block=3)
    with pytest.raises(ValueError, match="infinity in row 7, column 2"):
        take_rows(X, [1, 7])


@pytest.mark.parametrize("n_rows", [1, 4, 5])
def test_column_medians_equal_numpys(n_rows, monkeypatch):
    monkeypatch.setattr("specalign._base.reference.BLOCK_VALUES", 12)
    X, chosen = np.random.default_rng(0).random((8, 11)), np.arange(8) < n_rows
    assert_array_equal(column_medians(X, chosen, n_jobs=2), np.median(X[chosen], axis=0))
