"""The block runner, which gives every method threads, a progress bar and a prompt Ctrl-C."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

from joblib import cpu_count

from specalign._base.interrupts import plain_interrupts
from specalign._base.parameters import check_integer, is_integer, refuse

Block = TypeVar("Block")
Result = TypeVar("Result")

_SECONDS_BEFORE_BAR = 0.5
_MOST_THREADS = 256


def check_threads(n_jobs: Any) -> int:
    """Return the number of threads that `n_jobs` asks for: None is 1 and -1 is every core."""
    if n_jobs is None:
        return 1
    if not is_integer(n_jobs) or n_jobs == 0:
        refuse("n_jobs", n_jobs, "a positive integer, -1 for every core, or None for one thread")
    return int(min(n_jobs, _MOST_THREADS) if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1))


def check_verbose(verbose: Any) -> bool:
    """Return whether `verbose` asks for a progress bar."""
    return verbose if isinstance(verbose, bool) else check_integer("verbose", verbose) > 0


def with_progress(blocks: Iterable[Block], total: int, verbose: int, label: str) -> Iterator[Block]:
    """Yield the blocks, under a progress bar if `verbose` asks for one and the work is long."""
    if not check_verbose(verbose):
        yield from blocks
        return
    from tqdm.auto import tqdm  # probes for a notebook, which silent work need not pay for

    with tqdm(blocks, label, total, unit="block", delay=_SECONDS_BEFORE_BAR) as bar:
        yield from bar


@plain_interrupts()
def run_blocks(
    work: Callable[[Block], Result],
    blocks: Sequence[Block],
    *,
    n_jobs: int | None = None,
    verbose: int = 0,
    label: str = "",
) -> list[Result]:
    """Return `work(block)` for each block, in order.

    Ctrl-C waits for the running blocks, so each should take some tens of milliseconds at most.
    The threads are our own: they share memory whatever joblib backend the user has chosen.
    """
    n_threads = min(check_threads(n_jobs), len(blocks))
    check_verbose(verbose)
    pool = ThreadPoolExecutor(n_threads) if n_threads > 1 else None
    context = copy_context()

    def in_context(block: Block) -> Result:
        return context.copy().run(work, block)

    try:
        results = pool.map(in_context, blocks) if pool else map(work, blocks)
        return list(with_progress(results, len(blocks), verbose, label))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
