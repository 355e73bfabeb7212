"""Compilation and memory."""

import sys
import tracemalloc

import numpy as np
import pytest

from tests.contract.case import CASES, SPECTRUM_TRANSFORMERS, outcome, parametrize


def compiled_versions():
    modules = [module for name, module in sys.modules.items() if name.startswith("specalign.")]
    kernels = [item for module in modules for item in vars(module).values()]
    return {(k.__name__, str(s)) for k in kernels for s in getattr(k, "signatures", ())}


def peak_allocation(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@parametrize(CASES)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_only_the_float_width_compiles_a_kernel_again(case):
    X = case.make_data()
    outcome(case.new(), X)
    outcome(case.new(), X.astype(np.float32))
    before = compiled_versions()
    for dtype in (np.float64, np.float32):
        outcome(case.new(), np.asfortranarray(X, dtype))
        outcome(case.new(), np.broadcast_to(X.astype(dtype), X.shape))
    if X.ndim == 2:
        outcome(case.new(), (X * 1000).astype(np.int64))
    assert compiled_versions() == before


@parametrize(SPECTRUM_TRANSFORMERS)
def test_a_memory_map_is_never_loaded_whole(case, tmp_path, monkeypatch):
    for module in ("rows", "reference"):
        monkeypatch.setattr(f"specalign._base.{module}.BLOCK_VALUES", 2**16)
    X = case.make_data().astype(np.float32)
    outcome(case.new(), X)
    np.save(tmp_path / "X.npy", np.tile(X, (2**23 // X.size, 1)))
    mapped, estimator = np.load(tmp_path / "X.npy", mmap_mode="r"), case.new()
    few = peak_allocation(lambda: estimator.fit(mapped[:300]))
    assert peak_allocation(lambda: estimator.fit(mapped)) - few < 0.25 * mapped.nbytes
    assert peak_allocation(lambda: estimator.transform(mapped)) < 1.25 * mapped.nbytes
