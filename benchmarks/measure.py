"""Timers, real data and tables for the benchmarks."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("SPECALIGN_DATA", ROOT.parent / "shared" / "data"))
# Rows that need these data are left out without them, and carry this mark.
HAS_DATA, NEEDS_DATA = DATA.is_dir(), "†"


def load(name: str) -> dict[str, np.ndarray]:
    """Read the arrays of a data set, as in load("icoshift/wine_nmr")."""
    if not HAS_DATA:
        raise SystemExit(f"No real data at {DATA}; set SPECALIGN_DATA.")
    with np.load(DATA / f"{name}.npz") as arrays:
        return dict(arrays)


def fetched(fetch: Callable[..., Any]) -> Any:
    """Return a public data set, from the real data if they are there and else by download."""
    return fetch(data_home=DATA / "originals" if HAS_DATA else None)


def seconds(
    call: Callable[[], object],
    repeats: int = 3,
    warm_up: bool = True,
    clock: Callable[[], float] = time.process_time,
) -> float:
    """Return the best time of `call`, with numerical libraries held to one thread."""
    times = []
    with threadpool_limits(1):
        if warm_up:
            call()
        for _ in range(repeats):
            start = clock()
            call()
            times.append(clock() - start)
    return min(times)


def against(ours: float, peer: float) -> str:
    """Say in words how our time compares with a peer's."""
    ratio = max(ours / peer, peer / ours)
    times = f"{float(f'{ratio:.2g}'):,g}"
    return "level" if ratio < 1.05 else f"{times} times {'faster' if ours < peer else 'slower'}"


@dataclass(frozen=True)
class Table:
    """Measured figures, under a title and a paragraph that says how they were measured."""

    title: str
    method: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __str__(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        cells = "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)
        return f"## {self.title}\n\n{self.method}\n\n{cells}\n"


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
