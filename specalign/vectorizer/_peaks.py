"""Peak picking in one run.

A trace is not a peak: many are background, and some hold several peaks. A trace also ends where
its ion sinks into the noise, so its peaks are judged against flanks read from the raw points.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, frozen
from specalign._base.doubt import DOUBTFUL_BELOW
from specalign._base.kernel import kernel, vector_kernel
from specalign.vectorizer._chromatograms import (
    NO_TRACE,
    Series,
    bridge_dropouts,
    quantile,
    read_chromatogram,
    scans_per_width,
    traces_of,
)
from specalign.vectorizer._pairs import Table, Tolerance, pairs_within

_OF_TRACE = ("mz", "mz_min", "mz_max")
_MEASURED = ("time", "time_min", "time_max", "width", "height")
PEAK = np.dtype([(name, "f8") for name in _OF_TRACE + _MEASURED])
# In widths at half height: apexes closer than this are not resolved in time.
COELUTING = 0.7

# So many of the tallest clear traces set a run's peak width.
_WIDTH_SAMPLE = 200
# In the run's peak widths: the shortest trace, a flank, and what is read past a trace's ends.
_SHORTEST, _FLANK, _MARGIN = 0.5, 5.0, 8.0
# The standard deviation of the smoothing, in peak widths, and its least value in scans.
_SMOOTHING, _LEAST_SMOOTHING = 0.2, 0.7
# A maximum is a peak of its own if the signal falls by this share of its height on both sides.
_PROMINENCE = 0.3
# The usual limits of detection and of quantification, in standard deviations of the noise.
_DETECTION, _QUANTIFICATION = 3.0, 10.0
# In scans. The noise of a wider peak averages out.
_NARROW = 8.0
# A peak is this many times the top of its quieter flank, and the floor of its louder one.
_CONTRAST, _FLANK_TOP, _FLANK_FLOOR = 2.5, 0.8, 0.25
# Among isomers no flank is quiet. There a smooth peak counts if both its valleys are this low.
_RESOLVED = 0.4
# In the run's peak widths. A broader maximum is a swell of the background, unless it is tall.
_HUMP = 8.0
# A peak ends at this share of its height, or at a valley, or this many of its widths out.
_FOOT, _FURTHEST = 0.02, 3.0
# Ctrl-C waits for one call.
_TRACES_PER_CALL = 4096


@dataclass(frozen=True)
class RunPeaks:
    """All that is kept of a run. Its three scales mean nothing if `table` is empty.

    `extent` has the rows m/z and time, and the columns least and greatest. `notes` are the
    warnings of the reader and the segmenter.
    """

    table: Table
    width: float
    tolerance: Tolerance
    detection_limit: float
    extent: FloatArray
    centroided: bool
    notes: tuple[str, ...]


class Profile(NamedTuple):
    """A trace's chromatogram, raw and smoothed. Its own scans are `first` to `last`."""

    times: FloatArray
    raw: FloatArray
    smooth: FloatArray
    first: int
    last: int


def typical_width(traces: Table) -> float:
    """Return the median width at half height of the tallest traces that are peaks, or NaN."""
    clear = traces[(traces["confidence"] >= DOUBTFUL_BELOW) & (traces["width"] > 0)]
    return float(np.median(clear["width"][:_WIDTH_SAMPLE])) if len(clear) else np.nan


def pick_peaks(run: list[Series], traces: Table, width: float, tolerance: Tolerance) -> Table:
    """Return the peaks of a segmented run, by m/z and then time."""
    long_enough = traces["time_max"] - traces["time_min"] >= _SHORTEST * width
    parts, sources = [np.empty(0, PEAK)], [np.empty(0, np.int64)]
    for number, series in enumerate(run):
        chosen = traces_of(series)
        chosen = chosen[long_enough[chosen]]
        chosen = chosen[np.argsort(traces["mz"][chosen], kind="stable")]  # for the cache's sake
        for first in range(0, len(chosen), _TRACES_PER_CALL):
            block = chosen[first : first + _TRACES_PER_CALL]
            parts.append(_pick_in_series(series, traces, block, width, tolerance))
            sources.append(np.full(len(parts[-1]), number))
    peaks = np.concatenate(parts)
    order = np.lexsort((peaks["time"], peaks["mz"]))
    return _without_repeats(peaks[order], np.concatenate(sources)[order], tolerance)


def _pick_in_series(
    series: Series, traces: Table, chosen: IntArray, width: float, tolerance: Tolerance
) -> Table:
    mz, mz_min, mz_max = (traces[name][chosen] for name in _OF_TRACE)
    bands = np.column_stack([mz - tolerance.at(mz), mz + tolerance.at(mz), mz_min, mz_max])
    spans = [np.searchsorted(series.times, traces[end][chosen]) for end in ("time_min", "time_max")]
    spans_inside = np.minimum(np.column_stack(spans), len(series.times) - 1)
    scans = scans_per_width(series, width)
    sigma = max(_SMOOTHING * scans, _LEAST_SMOOTHING)
    weights = np.exp(-0.5 * (np.arange(-round(3 * sigma), round(3 * sigma) + 1) / sigma) ** 2)
    rows, measures = pick_in_traces(
        series,
        frozen(chosen, np.int64),
        frozen(bands),
        frozen(spans_inside, np.int64),
        scans,
        frozen(weights / weights.sum()),
    )
    of_trace = np.column_stack([mz, mz_min, mz_max])[rows]
    return np.hstack([of_trace, measures]).view(PEAK).ravel()


def _without_repeats(peaks: Table, series: IntArray, tolerance: Tolerance) -> Table:
    """Keep the taller sighting of an ion that two overlapping m/z windows both see."""
    if not series.any():
        return peaks
    i, j = pairs_within(peaks["mz"], peaks["mz"], tolerance.at(peaks["mz"]))
    together = np.abs(peaks["time"][i] - peaks["time"][j]) < COELUTING * peaks["width"][j]
    ranks = np.argsort(np.argsort(peaks["height"], kind="stable"))
    return np.delete(peaks, i[together & (series[i] != series[j]) & (ranks[i] < ranks[j])])


@kernel
def pick_in_traces(
    series: Series,
    traces: IntArray,
    bands: FloatArray,
    spans: IntArray,
    width: float,
    weights: FloatArray,
) -> tuple[IntArray, FloatArray]:
    """Return, for each peak, its row in `traces` and its `_MEASURED` values.

    A row of `bands` has the m/z limits of the trace's flanks and then of its own points, and one of
    `spans` its first and last scan. `width` is the run's peak width in scans.
    """
    n_scans, margin, most, count = len(series.times), int(_MARGIN * width) + 1, 0, 0
    for row in range(len(traces)):
        most += (spans[row, 1] - spans[row, 0]) // 2 + 1
    rows, measures = np.empty(most, dtype=np.int64), np.empty((most, len(_MEASURED)))
    buffers, turns = np.empty((3, n_scans)), np.empty(n_scans + 2, dtype=np.int64)
    for row in range(len(traces)):
        first, last = spans[row, 0], spans[row, 1]
        start, stop = max(first - margin, 0), min(last + margin + 1, n_scans)
        raw, smooth = buffers[0, : stop - start], buffers[1, : stop - start]
        read_chromatogram(series, bands[row, 0], bands[row, 1], NO_TRACE, start, raw)
        own = raw[first - start : last - start + 1]
        read_chromatogram(series, bands[row, 2], bands[row, 3], traces[row], first, own)
        bridge_dropouts(raw, width)
        convolve(raw, weights, smooth)
        profile = Profile(series.times[start:stop], raw, smooth, first - start, last - start)
        for turn in range(1, find_turns(smooth, turns) - 1, 2):
            place = (turns[turn - 1], turns[turn], turns[turn + 1])
            if measure_peak(profile, place, width, buffers[2], measures[count:]):
                rows[count] = row
                count += 1
    return rows[:count], measures[:count]


@vector_kernel
def convolve(values: FloatArray, weights: FloatArray, out: FloatArray) -> None:
    """Fill `out` with the weighted mean around each value. The ends are repeated outwards."""
    size, reach = len(values), len(weights) // 2
    for scan in range(size):
        out[scan] = 0.0
    for tap in range(len(weights)):
        weight, lag = weights[tap], tap - reach
        first, stop = min(max(-lag, 0), size), max(min(size - lag, size), 0)
        for scan in range(first):
            out[scan] += weight * values[0]
        source, target = values[first + lag :], out[first:stop]
        for scan in range(len(target)):
            target[scan] += weight * source[scan]
        for scan in range(stop, size):
            out[scan] += weight * values[size - 1]


@kernel
def find_turns(smooth: FloatArray, turns: IntArray) -> int:
    """Write a valley, then each prominent maximum and the valley after it. Return their number."""
    count, extreme = 0, 0
    for scan in range(1, len(smooth)):
        value, record = smooth[scan], smooth[extreme]
        rising = count % 2 == 1
        if value > record if rising else value < record:
            extreme = scan
        elif value < (1 - _PROMINENCE) * record if rising else record < (1 - _PROMINENCE) * value:
            turns[count] = extreme
            count, extreme = count + 1, scan
    if count % 2 == 1:  # the last maximum never fell
        return count
    turns[count] = extreme
    return count + 1


@kernel
def measure_peak(
    profile: Profile,
    place: tuple[int, int, int],
    run_width: float,
    scratch: FloatArray,
    out: FloatArray,
) -> bool:
    """Return whether a maximum between two valleys is a peak of the trace; if so fill `out[0]`."""
    raw, smooth = profile.raw, profile.smooth
    before, apex, after = place
    if not profile.first <= apex <= profile.last:
        return False
    top, lowest = smooth[apex], min(smooth[before], smooth[after])
    half = (top + lowest) / 2
    rise, fall = _descend(smooth, apex, before, half), _descend(smooth, apex, after, half)
    reach, foot = int(_FURTHEST * (fall - rise)), _FOOT * (top - lowest)
    left = _descend(smooth, apex, max(before, apex - reach), lowest + foot)
    right = _descend(smooth, apex, min(after, apex + reach), lowest + foot)

    flank = int(_FLANK * max(run_width, fall - rise - 1)) + 1
    early, late = raw[max(left - flank, 0) : left + 1], raw[right : right + flank + 1]
    floors = quantile(early, _FLANK_FLOOR, scratch), quantile(late, _FLANK_FLOOR, scratch)
    if top < _CONTRAST * max(floors):
        return False
    level = min(quantile(early, _FLANK_TOP, scratch), quantile(late, _FLANK_TOP, scratch))
    noise = _roughness(raw[max(left - 2, 0) : right + 3])
    noise *= min(np.sqrt(_NARROW / (fall - rise)), 1.0)
    valley = max(smooth[before], smooth[after])
    resolved = valley <= _RESOLVED * top and top - valley >= _QUANTIFICATION * noise
    if top - valley < _DETECTION * noise or not (resolved or top >= _CONTRAST * level):
        return False

    if fall - rise > _HUMP * run_width and top < _QUANTIFICATION * level:
        return False

    # The lowest valley lies below a noisy baseline, so the bounds are drawn in to the flanks,
    # unless those are other peaks.
    cap = max(smooth[left], smooth[right])
    baseline = min(quantile(early, 0.5, scratch), quantile(late, 0.5, scratch), cap)
    left = _descend(smooth, apex, left, max(baseline, min(floors[0], cap)) + foot)
    right = _descend(smooth, apex, right, max(baseline, min(floors[1], cap)) + foot)
    time = _centroid(profile, rise, fall, half)
    width = _crossing(profile, fall, -1, half) - _crossing(profile, rise, 1, half)
    out[0, 0], out[0, 1], out[0, 2] = time, profile.times[left], profile.times[right]
    out[0, 3], out[0, 4] = width, top - baseline
    return not np.isnan(time)


@kernel
def _centroid(profile: Profile, rise: int, fall: int, half: float) -> float:
    """Return the centre of the signal above `half`, or NaN if most of it is not the trace's own."""
    times, total, own, moment = profile.times, 0.0, 0.0, 0.0
    for scan in range(rise + 1, fall):
        weight = (profile.smooth[scan] - half) * (times[scan + 1] - times[scan - 1])
        total, moment = total + weight, moment + weight * (times[scan] - times[rise])
        own += weight * (profile.first <= scan <= profile.last)
    return float(times[rise] + moment / total) if 2 * own >= total > 0 else np.nan


@kernel
def _descend(smooth: FloatArray, apex: int, limit: int, level: float) -> int:
    """Return the first scan from the apex that is at or below `level`, or else `limit`."""
    scan, way = apex, 1 if limit > apex else -1
    while scan != limit and smooth[scan] > level:
        scan += way
    return scan


@kernel
def _crossing(profile: Profile, outer: int, inward: int, level: float) -> float:
    """Return the time at which the profile passes `level`, just inside the scan `outer`."""
    low, high = profile.smooth[outer], profile.smooth[outer + inward]
    share = (level - low) / (high - low) if low < level < high else 0.0
    return float(profile.times[outer] * (1 - share) + profile.times[outer + inward] * share)


@kernel
def _roughness(raw: FloatArray) -> float:
    """Return the scatter of points about a smooth curve, by fourth differences."""
    total = 0.0
    for scan in range(2, len(raw) - 2):
        outer, inner = raw[scan - 2] + raw[scan + 2], raw[scan - 1] + raw[scan + 1]
        total += abs(outer - 4 * inner + 6 * raw[scan])
    # For normal noise, the mean size of such a difference is sqrt(140 / pi) standard deviations.
    return float(total / max(len(raw) - 4, 1) / np.sqrt(140 / np.pi))
