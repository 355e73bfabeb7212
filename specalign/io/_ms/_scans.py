"""The scans of mzML and mzXML that belong in one cloud of points."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.messages import warn
from specalign._base.points import INTENSITY, MZ, TIME
from specalign.io._files import fail, listed
from specalign.io._ms._entry import MS_LEVEL, START_TIME, Entry
from specalign.io._ms._mobility import has_mobility_array, scan_mobility, sum_nearby
from specalign.io._ms._mzml import Document

_CALIBRATION, _SIM, _VOLTAGE, _FILTER = "MS:1000928", "MS:1000582", "MS:1001581", "MS:1000512"
_FUNCTION = re.compile(r"\bfunction=\d+")
_FILTER_VOLTAGE = re.compile(r"\bcv=(-?[\d.]+)")
# Mobility gives dozens of scans for each time; a clock that is rounded gives a few at most.
_SCANS_OF_A_FRAME = 4


class Range(NamedTuple):
    """The values to keep, both ends included."""

    low: float = -math.inf
    high: float = math.inf

    def holds(self, values: Any) -> Any:
        """Return whether each value lies within."""
        return (values >= self.low) & (values <= self.high)


EVERYTHING = Range()


@dataclass(frozen=True)
class Choice:
    """The parameters of `read_points` that choose scans and points."""

    ms_level: int = 1
    polarity: str | None = None
    series: str | None = None
    masses: Range = EVERYTHING
    times: Range = EVERYTHING
    time_unit: str | None = None
    sum_mobility: float | None = None

    def rules_out(self, entry: Entry) -> bool:
        """Return whether the level or the time of a scan is enough to leave it out."""
        if entry.stated_level() not in (None, self.ms_level):
            return True
        is_limited = self.times != EVERYTHING and entry.has_time()
        return is_limited and not self.times.holds(entry.seconds(self.time_unit))

    def suits(self, level: int | None, polarity: str | None, series: "Series") -> bool:
        """Return whether scans of this kind were asked for."""
        if level != self.ms_level or self.polarity not in (None, polarity):
            return False
        if self.series is None:
            return series.mode != "calibration"
        return set(self.series.casefold().split()) <= {part.casefold() for part in series}


class Series(NamedTuple):
    """What sets scans of one level apart, in the words that `scans` takes."""

    mode: str  # "full", "SIM" or "calibration"
    function: str
    voltage: str


class Scan(NamedTuple):
    """The time and the kind of a scan."""

    time: float
    polarity: str | None
    series: Series
    mobility: str | None  # its value for the whole scan, or "array"


Decoded = Iterator[tuple[Scan, FloatArray]]


def series_of(entry: Entry) -> Series:
    """Return the series of a scan, from its terms, its id or Thermo's filter line."""
    line = entry.value(_FILTER) or entry.attributes.get("filterLine", "")
    stated, mode = entry.attributes.get("scanType", "").lower(), "full"
    if _CALIBRATION in entry.terms or stated == "calibration":
        mode = "calibration"
    elif _SIM in entry.terms or stated == "sim" or " SIM " in line:
        mode = "SIM"
    function = _FUNCTION.search(entry.attributes.get("id", ""))
    voltage = entry.value(_VOLTAGE) or entry.attributes.get("compensationVoltage")
    if not voltage and (found := _FILTER_VOLTAGE.search(line)):
        voltage = found[1]
    voltage = f"cv={entry.number(voltage, 'compensation voltage'):g}" if voltage else ""
    return Series(mode, function[0] if function else "", voltage)


def read_scans(path: Path, choice: Choice, progress: bool) -> FloatArray:
    """Return the m/z, time in seconds and intensity of each point of the chosen scans."""
    decoded = decode_scans(path, choice, progress)
    if choice.sum_mobility is not None:
        decoded = _summed(decoded, choice.sum_mobility)
    # A bytearray grows in place, so the points are never held twice.
    scans, sizes, memory = [], [], bytearray()
    for scan, points in decoded:
        scans.append(scan)
        sizes.append(len(points))
        memory += points.tobytes()
    points, kept = np.frombuffer(memory).reshape(-1, 3), choose_scans(path, choice, scans)
    if choice.sum_mobility is None:
        _warn_of_mobility(path, list(compress(scans, kept)))
    return points if all(kept) else points[np.repeat(kept, sizes)]


def _summed(decoded: Decoded, ppm: float) -> Decoded:
    for scan, frame in groupby(decoded, lambda pair: pair[0]._replace(mobility=None)):
        yield scan, sum_nearby(np.concatenate([points for _, points in frame]), ppm)


def decode_scans(path: Path, choice: Choice, progress: bool) -> Decoded:
    """Yield the scans of the chosen level, polarity, series and times, each with its points."""
    seen = [MS_LEVEL] if choice.times == EVERYTHING else [MS_LEVEL, START_TIME]
    for entry in Document(path, progress, choice.rules_out, seen):
        if (level := entry.ms_level()) != choice.ms_level:
            continue
        polarity, series = entry.polarity(), series_of(entry)
        if not choice.suits(level, polarity, series) or (entry.is_empty() and not entry.has_time()):
            continue
        if not choice.times.holds(time := entry.seconds(choice.time_unit)):
            continue
        mz, intensity = entry.decode("m/z")
        points = np.empty((len(mz), 3))
        points[:, MZ], points[:, TIME], points[:, INTENSITY] = mz, time, intensity
        if not np.isfinite(points).all():
            fail(path, "a scan holds NaN or infinity", entry.line)
        if choice.masses != EVERYTHING:
            points = points[choice.masses.holds(mz)]
        mobility = "array" if has_mobility_array(entry) else scan_mobility(entry)
        yield Scan(time, polarity, series, mobility), points


def choose_scans(path: Path, choice: Choice, scans: list[Scan]) -> list[bool]:
    """Return which scans to keep, which is not SIM among full ones, and warn of what is mixed."""
    kept = [True] * len(scans)
    if not scans:
        _check_some_scan_suits(path, choice)
    if choice.series is None and {scan.series.mode for scan in scans} == {"full", "SIM"}:
        warn(
            f"{path} mixes full and SIM scans, and only the full ones were read. Pass "
            "scans='full' or scans='SIM' to choose."
        )
        kept = [scan.series.mode == "full" for scan in scans]
        scans = list(compress(scans, kept))
    if {scan.polarity for scan in scans} >= {"positive", "negative"}:
        warn_of_polarities(path)
    # Fragment scans of data-dependent runs are spread over functions by their rank alone.
    if choice.ms_level == 1 and (functions := _interleaved(scans, "function")):
        warn(
            f"{path} mixes the scans of {listed(functions)}. On Waters instruments the last "
            "function is usually the lock mass, and a second one may hold fragments; pass "
            f"scans={functions[0]!r} or another to choose."
        )
    if voltages := _interleaved(scans, "voltage"):
        warn(
            f"{path} mixes the ion mobility (FAIMS) compensation voltages {listed(voltages)}, "
            f"which let different ions through; pass scans={voltages[0]!r} and segment each alone."
        )
    return kept


def warn_of_polarities(path: Path) -> None:
    """Warn that the points of a file are of both polarities."""
    warn(
        f"{path} mixes positive and negative scans, whose ions have nothing to do with each "
        "other; pass polarity='positive' or polarity='negative', and segment each alone."
    )


def _interleaved(scans: Sequence[Scan], aspect: str) -> list[str]:
    """Return the functions or voltages, if two of one polarity were measured over the same time."""
    times: dict[tuple[str, str], list[float]] = {}
    for scan in scans:
        if name := getattr(scan.series, aspect):
            times.setdefault((scan.polarity or "", name), []).append(scan.time)
    spans = sorted((sign, min(found), max(found)) for (sign, _), found in times.items())
    overlap = any(a[0] == b[0] and b[1] <= a[2] for a, b in pairwise(spans))
    return list(dict.fromkeys(name for _, name in times)) if overlap else []


def _warn_of_mobility(path: Path, scans: Sequence[Scan]) -> None:
    mobilities = {scan.mobility for scan in scans} - {None}
    times = [time for time, _ in groupby(scan.time for scan in scans)]
    if "array" in mobilities or len(mobilities) > 1:
        fact = "has ion mobility"
    elif len(times) > 1 and len(scans) > _SCANS_OF_A_FRAME * len(times):
        fact = "has many scans at each time, as ion mobility gives"
    else:
        return
    warn(
        f"{path} {fact}, so one ion is many points at a time, which breaks up its trace. Pass "
        "sum_mobility, a tolerance in ppm such as 10, to add them up."
    )


def _check_some_scan_suits(path: Path, choice: Choice) -> None:
    """Parse the scans that were passed over, to tell an empty range from a wrong choice."""
    kinds = Counter[tuple[int, str | None, Series]]()
    for entry in Document(path):
        if (level := entry.ms_level()) is not None:
            kinds[kind := (level, entry.polarity(), series_of(entry))] += 1
            if choice.suits(*kind):
                return
    if not kinds:
        fail(
            path,
            "it holds no mass spectra; if it holds chromatograms, use read_chromatograms, and for "
            "UV spectra read_spectra",
        )
    held = [
        f"{count} MS{level} of {polarity or 'unstated'} polarity"
        + f" (scans={' '.join(filter(None, series))!r})" * (series != ("full", "", ""))
        for (level, polarity, series), count in kinds.most_common(12)
    ]
    asked = f"ms_level={choice.ms_level} and polarity={choice.polarity!r}"
    asked += f" and scans={choice.series!r}" * bool(choice.series)
    fail(path, f"no scan has {asked}; it has {', '.join(held)}")
