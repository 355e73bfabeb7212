"""Measure everything and write docs/benchmarks.md, or print the parts that are named."""

import argparse
import importlib
import os
import platform
import re
import subprocess
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

from benchmarks import resources
from benchmarks.measure import HAS_DATA, ROOT

METHODS = ("icoshift", "register", "normalize", "chromatograms", "traces")
PARTS = (*METHODS, "whole_traces", "vectorizer", "files", "resources")
PACKAGES = ("numpy", "scipy", "scikit-learn", "numba")
PEERS = ("pyicoshift", "msalign", "dtaidistance", "pyopenms")

INTRODUCTION = """# Benchmarks

`python -m benchmarks` writes this page, and `python -m benchmarks icoshift` prints one part. Both
need the `bench` and `data` extras. The run takes 10 to 15 minutes and 6 GB of memory.

Anyone can reproduce the figures without a mark, from the simulators and the `fetch_*` data. Those
marked † need public data that are not distributed with specalign. They are left out, and this page
is not rewritten, unless `SPECALIGN_DATA` points at them.

Unless a table says otherwise, times are the best CPU seconds of a few runs on one thread, after
compilation. Each peer is timed in the same run: trust the ratios more than the seconds, though on a
shared virtual machine even they vary by a third between runs. An array copy is `X.copy()`, the
least that any transform could take. The defaults were developed on these data, so expect somewhat
less on yours.

Measured on {processor} ({cores} cores), {system}, Python {python}, with {packages}.
"""


def processor():
    """Return the processor's name."""
    description = Path("/proc/cpuinfo")
    found = description.exists() and re.search(r"model name\s*: (.*)", description.read_text())
    return found[1] if found else platform.processor()


def tables(part):
    """Yield the tables of one part."""
    if part == "resources":
        jobs = [importlib.import_module(f"benchmarks.{name}").job for name in METHODS]
        yield resources.scaling(jobs)
        yield resources.start_up(jobs)
        return
    module = importlib.import_module(f"benchmarks.{part}")
    if hasattr(module, "accuracy"):
        yield module.accuracy()
    yield module.speed()


def write_page():
    """Measure each part in a process of its own, so that none inherits another's memory."""
    page = INTRODUCTION.format(
        processor=processor(),
        cores=os.cpu_count(),
        system=platform.system(),
        python=platform.python_version(),
        packages=", ".join(f"{name} {version(name)}" for name in PACKAGES + PEERS),
    )
    for part in PARTS:
        text = subprocess.check_output([sys.executable, "-m", "benchmarks", part], text=True)
        print(text, flush=True)
        page += f"\n{text.strip()}\n"
    if HAS_DATA:
        (ROOT / "docs" / "benchmarks.md").write_text(page, encoding="utf-8")


def main():
    """Run the parts on the command line, or else write the page."""
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    chosen = parser.parse_args().parts
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    warnings.simplefilter("ignore", UserWarning)
    for part in chosen:
        for table in tables(part):
            print(table, flush=True)
    if not chosen:
        write_page()


main()
