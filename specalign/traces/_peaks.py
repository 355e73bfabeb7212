"""Each trace as a chromatographic peak: its width, baseline, net area and signal to noise."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel

PEAK_FIELDS = ("width", "baseline", "net_area", "signal_to_noise", "confidence")
# The moving average reaches this share of a peak's width each way, which broadens it by 3 %.
_SMOOTHING = 0.15
# In half widths from the apex. At the first a Gaussian is spent, and its flank begins.
_FOOT, _FLANK_END = 4.0, 14.0
# A flank is judged by this many of its points at least, and at most.
_SHORTEST_FLANK, _FLANK_SAMPLES = 5, 15
# As a share of the baseline: no detector is steadier, and made-up data would divide by zero.
_LEAST_NOISE = 1e-3
# The usual limit of detection, as a signal-to-noise ratio. There it halves the confidence.
_DETECTION = 3.0
# A peak that falls by this share of its height on both sides is beyond doubt on that count.
_FULL_FALL = 0.5
# In widths of the run's clearest peaks: a spike, and a hump, that may as well be background.
_SPIKE, _HUMP = 1 / 3, 12.0


def measure_peaks(
    firsts: IntArray,
    stops: IntArray,
    times: FloatArray,
    heights: FloatArray,
    detection_limit: float,
) -> dict[str, FloatArray]:
    """Return the `PEAK_FIELDS` of the profiles `firsts[k]:stops[k]`, each in order of time.

    `detection_limit` is the intensity below which the run records little.
    """
    width, baseline, net_area, ratio, fall, unimodality = measure_profiles(
        firsts, stops, times, heights, detection_limit
    )
    confidence = (1 - 1 / (1 + np.minimum(ratio / _DETECTION, 1e9) ** 2)) * unimodality
    confidence *= np.clip(fall / _FULL_FALL, 0, 1) ** 2
    clear = (confidence > 0.5) & (width > 0)
    if clear.any():
        clearest = clear & (ratio >= np.quantile(ratio[clear], 0.75, method="lower"))
        breadth = np.clip(width / np.median(width[clearest]), 1e-9, 1e9)
        confidence /= 1 + (breadth / _HUMP) ** 4 + (_SPIKE / breadth) ** 4
    return dict(zip(PEAK_FIELDS, (width, baseline, net_area, ratio, confidence), strict=True))


@kernel
def measure_profiles(
    firsts: IntArray,
    stops: IntArray,
    times: FloatArray,
    heights: FloatArray,
    detection_limit: float,
) -> FloatArray:
    """Return each profile's width, baseline, net area, signal to noise, fall and unimodality.

    The baseline is the lower of the levels on the two sides of the tallest peak, and the fall is
    that to the higher, as a share of the height.
    """
    figures = np.zeros((6, len(firsts)))
    buffer, samples = np.empty(len(heights)), np.empty(_FLANK_SAMPLES)
    for trace in range(len(firsts)):
        time = times[firsts[trace] : stops[trace]]
        raw = heights[firsts[trace] : stops[trace]]
        smooth = buffer[: len(raw)]
        floor, n_upper = _floor_and_breadth(raw)
        apex = _moving_average(raw, int(_SMOOTHING * n_upper), smooth)
        top = smooth[apex]

        early, early_noise = _flank(raw, smooth, apex, -1, (top + floor) / 2, samples)
        late, late_noise = _flank(raw, smooth, apex, 1, (top + floor) / 2, samples)
        baseline, noise = (early, early_noise) if early <= late else (late, late_noise)
        if np.isnan(noise):  # the trace ends before its peak does
            noise = min(baseline, detection_limit)
        noise = max(noise, baseline * max(_roughness(raw), _LEAST_NOISE))

        half = (top + baseline) / 2
        first, last = _descend(smooth, apex, -1, early), _descend(smooth, apex, 1, late)
        width = _crossing(time, smooth, apex, 1, half) - _crossing(time, smooth, apex, -1, half)
        figures[0, trace], figures[1, trace] = width, baseline
        figures[2, trace] = _area_above(time[first : last + 1], raw[first : last + 1], baseline)
        figures[3, trace] = min(max(top - baseline, 0.0) / noise, 1e300) if noise > 0 else 0.0
        figures[4, trace] = 1 - max(early, late) / top if top > 0 else 0.0
        figures[5, trace] = _unimodality(smooth[first : last + 1], top)
    return figures


@kernel
def _floor_and_breadth(raw: FloatArray) -> tuple[float, int]:
    """Guess the baseline as the mean of the points below the mean; count those halfway up."""
    total, top = 0.0, raw[0]
    for height in raw:
        total, top = total + height, max(top, height)
    mean, low_total, n_low = total / len(raw), 0.0, 0
    for height in raw:
        low_total += height * (height < mean)
        n_low += height < mean
    floor, n_upper = low_total / n_low if n_low else mean, 0
    for height in raw:
        n_upper += 2 * height >= top + floor
    return floor, n_upper


@kernel
def _moving_average(raw: FloatArray, reach: int, smooth: FloatArray) -> int:
    """Fill `smooth` with the mean of the points within `reach`, and return where it is highest."""
    total, first, stop, apex = 0.0, 0, 0, 0
    for point in range(len(raw)):
        if point > reach:
            total, first = total - raw[first], first + 1
        while stop < min(point + reach + 1, len(raw)):
            total, stop = total + raw[stop], stop + 1
        smooth[point] = max(total, 0.0) / (stop - first) if reach else raw[point]
        apex = point if smooth[point] > smooth[apex] else apex
    return apex


@kernel
def _descend(smooth: FloatArray, apex: int, way: int, level: float) -> int:
    """Return the first point from the apex that is at or below `level`, or else the last one."""
    point = apex
    while smooth[point] > level and 0 <= point + way < len(smooth):
        point += way
    return point


@kernel
def _crossing(time: FloatArray, smooth: FloatArray, apex: int, way: int, level: float) -> float:
    """Return the time at which the profile falls to `level`, or ends."""
    outer = _descend(smooth, apex, way, level)
    if outer == apex or smooth[outer] > level:
        return float(time[outer])
    share = (level - smooth[outer]) / (smooth[outer - way] - smooth[outer])
    return float(time[outer] + share * (time[outer - way] - time[outer]))


@kernel
def _flank(
    raw: FloatArray, smooth: FloatArray, apex: int, way: int, half: float, samples: FloatArray
) -> tuple[float, float]:
    """Return the median and the robust spread of the points beside a peak, on one side.

    Where there are too few, return the lowest level on that side, and NaN.
    """
    half_width = max(abs(_descend(smooth, apex, way, half) - apex) - 0.5, 0.5)
    room = apex if way < 0 else len(raw) - 1 - apex
    near = int(_FOOT * half_width)
    size = min(int(_FLANK_END * half_width), room) - near + 1
    if size < _SHORTEST_FLANK:
        lowest = raw[apex + way * room]
        for distance in range(room + 1):
            lowest = min(lowest, smooth[apex + way * distance])
        return lowest, np.nan
    chosen = samples[: min(size, len(samples))]
    for index in range(len(chosen)):
        chosen[index] = raw[apex + way * (near + index * size // len(chosen))]
    level = _median(chosen)
    for index in range(len(chosen)):
        chosen[index] = abs(chosen[index] - level)
    return level, 1.4826 * _median(chosen)


@kernel
def _median(values: FloatArray) -> float:
    """Sort a few values in place, and return the middle one."""
    for size in range(1, len(values)):
        value, place = values[size], size
        while place and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    return float(values[len(values) // 2])


@kernel
def _roughness(raw: FloatArray) -> float:
    """Return the scatter from point to point, by second differences, as a share of the signal."""
    bends = total = 0.0
    for point in range(1, len(raw) - 1):
        bends += abs(raw[point - 1] - 2 * raw[point] + raw[point + 1])
        total += raw[point]
    return np.sqrt(np.pi / 12) * min(bends / total, 2.0) if total > 0 else 0.0


@kernel
def _area_above(time: FloatArray, raw: FloatArray, baseline: float) -> float:
    area = 0.0
    for point in range(1, len(raw)):
        area += ((raw[point - 1] + raw[point]) / 2 - baseline) * (time[point] - time[point - 1])
    return max(area, 0.0)


@kernel
def _unimodality(smooth: FloatArray, top: float) -> float:
    """Return the share of all rising and falling that one rise and one fall account for."""
    travelled = 0.0
    for point in range(1, len(smooth)):
        travelled += abs(smooth[point] - smooth[point - 1])
    return min((2 * top - smooth[0] - smooth[-1]) / travelled, 1.0) if travelled > 0 else 0.0
