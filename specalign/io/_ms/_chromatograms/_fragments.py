"""What the readers of chromatograms agree on: a run, its fragments and their traces."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from specalign._base.arrays import FloatArray
from specalign.io._files import fail


class Trace(NamedTuple):
    """The points of a chromatogram, with times in seconds."""

    times: FloatArray
    intensities: FloatArray


@dataclass(frozen=True, slots=True)
class Fragment:
    """What a file says about a chromatogram. Zero and blank stand for unknown."""

    key: int  # its place in the file
    native_id: str
    sequence: str
    charge: int
    precursor_mz: float
    product_mz: float
    polarity: str = ""
    form: str = ""  # an adduct or an isotope label, as it ends the name of the analyte


@dataclass(frozen=True)
class Run:
    """The chromatograms of one injection."""

    path: Path
    fragments: list[Fragment]
    decode: Callable[[Mapping[int, str]], dict[int, Trace]]  # takes the native id of each key
    sources: Sequence[str] = ()  # the files that it says it was made from
    name: str = ""  # in a file of several runs
    run_id: int = 0  # as OpenSWATH writes it to both the sqMass and the osw

    def load(self, fragments: Iterable[Fragment]) -> dict[int, Trace]:
        """Return the traces of some fragments, by their keys."""
        names = {fragment.key: fragment.native_id for fragment in fragments}
        traces = self.decode(names) if names else {}
        previous: FloatArray = np.empty(0)
        for key, (times, intensities) in traces.items():
            named = f"chromatogram {names[key]!r}"
            if len(times) != len(intensities):
                fail(self.path, f"the times and intensities of {named} differ in number")
            if np.array_equal(times, previous):  # neighbours share their times, and the memory
                traces[key] = Trace(previous, intensities)
            elif np.isfinite(times).all() and (times[1:] > times[:-1]).all():
                previous = times
            else:
                fail(self.path, f"{named} is not finite, or its times do not rise")
            if not np.isfinite(intensities).all():
                fail(self.path, f"{named} is not finite")
        return traces
