"""Reading groups at other times, and integrating them between two."""

from dataclasses import replace

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign.chromatograms._pairs._groups import Groups, require_few_cells

# A smaller difference in cycle time is no more than the path absorbs in any drift.
_SAME_CYCLE = 0.02
# A group that would grow more than this is taken to be in another unit of time.
_MOST_GROWTH = 50


def resample(groups: Groups, at: FloatArray, counts: IntArray, fill: str = "edge") -> FloatArray:
    """Return each group at its first `counts` times in `at`, which never decrease, then zeros."""
    out = np.zeros((*groups.values.shape[:2], at.shape[1]))
    _interpolate(groups.values, groups.times, groups.lengths, at, counts, fill == "nan", out)
    return out


def on_cycles_of(a: Groups, b: Groups) -> Groups:
    """Return `b`, with each group that was sampled at another rate than in `a` resampled.

    A path cannot follow a steady difference in rate, since long gaps are dear.
    """
    ratios = b.cycles / a.cycles
    differing = (np.abs(ratios - 1) > _SAME_CYCLE) & a.usable & b.usable
    wild = differing & (np.maximum(ratios, 1 / ratios) > _MOST_GROWTH)
    if wild.any():
        group = int(wild.argmax())
        raise ValueError(
            f"{b.names[group]} has a point every {b.cycles[group]:g} but its reference every "
            f"{a.cycles[group]:g}, past the limit of a factor {_MOST_GROWTH}; give all times in "
            "one unit."
        )
    lengths = np.where(differing, (b.lengths - 1) * ratios + 1 + 1e-9, b.lengths).astype(np.int64)
    largest = int((a.lengths * lengths).argmax())
    require_few_cells(a.lengths[largest], lengths[largest], b.names[largest])
    if not differing.any():
        return b
    cycles = np.where(differing, a.cycles, b.cycles)
    n_points = b.times.shape[1]
    times = b.times[:, :1] + cycles[:, None] * np.arange(max(lengths.max(), n_points))
    times[~differing, :n_points] = b.times[~differing]
    values = resample(b, times, lengths)
    return replace(b, values=values, times=times, lengths=lengths, cycles=cycles)


def halved(groups: Groups) -> Groups:
    """Return the groups at half the rate: the mean of each two points."""
    n_points = groups.times.shape[1]
    first, second = slice(0, max(n_points - 1, 1), 2), slice(min(n_points - 1, 1), None, 2)
    values = (groups.values[:, :, first] + groups.values[:, :, second]) / 2
    times = (groups.times[:, first] + groups.times[:, second]) / 2
    return replace(
        groups, values=values, times=times, lengths=groups.lengths // 2, cycles=2 * groups.cycles
    )


def integrate(groups: Groups, limits: FloatArray) -> FloatArray:
    """Return the area under all fragments of each group between two times, where it has data."""
    total, times = groups.values.sum(axis=1), groups.times
    ends = np.clip(limits[:, :, None], times[:, None, :-1], times[:, None, 1:])
    shares = (ends.mean(axis=1) - times[:, :-1]) / np.diff(times)
    heights = (1 - shares) * total[:, :-1] + shares * total[:, 1:]
    return row_sums(heights * (ends[:, 1] - ends[:, 0]), groups.measured[:, 1:])


def row_sums(values: FloatArray, chosen: BoolArray) -> FloatArray:
    """Sum the chosen values of each row in order, so that no padding can change the last bit."""
    return np.cumsum(np.where(chosen, values, 0), axis=1)[:, -1:].sum(axis=1)


def map_times(times: FloatArray, source: FloatArray, target: FloatArray) -> FloatArray:
    """Carry (groups, k) times through maps that never decrease, keeping the shift at both ends.

    A time at which `source` stands still goes to the middle of its targets. The maps may end in
    NaN, and NaN gives NaN.
    """
    rows, last = np.arange(len(times))[:, None], (~np.isnan(source)).sum(axis=1)[:, None] - 1
    mapped = np.zeros(times.shape)
    for column in range(times.shape[1]):
        time = times[:, column, None]
        for passed in (source < time, source <= time):
            count = passed.sum(axis=1, keepdims=True)
            left, right = np.maximum(count - 1, 0), np.minimum(count, last)
            run = source[rows, right] - source[rows, left]
            rise = target[rows, right] - target[rows, left]
            slopes = np.divide(rise, run, out=np.ones(run.shape), where=run > 0)
            found = target[rows, left] + slopes * (time - source[rows, left])
            mapped[:, column] += found[:, 0] / 2
    return mapped


@kernel
def _interpolate(
    values: FloatArray,
    times: FloatArray,
    lengths: IntArray,
    at: FloatArray,
    counts: IntArray,
    nan_outside: bool,
    out: FloatArray,
) -> None:
    for group in range(len(values)):
        last, left = lengths[group] - 1, 0
        for point in range(counts[group]):
            time = at[group, point]
            while left < last and times[group, left + 1] <= time:
                left += 1
            right, share = left, 0.0
            if left < last and time > times[group, left]:
                right = left + 1
                share = (time - times[group, left]) / (times[group, right] - times[group, left])
            if nan_outside and (last < 0 or not times[group, 0] <= time <= times[group, last]):
                share = np.nan
            for fragment in range(values.shape[1]):
                earlier, later = values[group, fragment, left], values[group, fragment, right]
                out[group, fragment, point] = (1 - share) * earlier + share * later
