"""The slide that best lays a histogram on the reference.

A slide s, in cells, means that ``counts[cell + s]`` matches ``reference[cell]``.
"""

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.kernel import kernel, vector_kernel

# Cells of noise from one rung of the reference's ladder to the next: half an octave.
RUNG = 16
# Cells scanned each way from the start: 1.5 octaves.
_REACH = 48
# The least that is compared, as a share of the reference's values above its floor.
_LEAST_SHARE = 0.05


@kernel
def best_slides(
    counts: FloatArray,
    noise: FloatArray,
    ladder: FloatArray,
    reference_noise: float,
    margin: float,
    least_floor: float,
    doubling: float,
) -> FloatArray:
    """Return the slide of each histogram.

    `ladder[0]` is the reference, and each later rung is how it looks under more noise. `noise`
    and `reference_noise` are cells, and a floor lies `margin` cells above its noise, but in the
    reference never below the cell `least_floor`.
    """
    slides = np.empty(len(counts))
    reference = ladder[0]
    in_reference = count_above(reference, max(reference_noise + margin, least_floor))
    for row in range(len(counts)):
        in_row = count_above(counts[row], noise[row] + margin)
        n_shared = min(max(in_row, _LEAST_SHARE * in_reference), in_reference)
        start = middle_cell(counts[row], n_shared) - middle_cell(reference, n_shared)
        common_noise = max(noise[row] - start, reference_noise)
        target = between_rungs(ladder, (common_noise - reference_noise) / RUNG)
        floor = lowered_floor(target, max(common_noise + margin, least_floor), n_shared)
        slides[row] = scan(counts[row], target, floor, start, doubling)
    return slides


@vector_kernel
def count_above(counts: FloatArray, floor: float) -> float:
    """Return the sum of the counts from the cell nearest to `floor` upwards."""
    above = counts[max(round(floor), 0) :]
    total = 0.0
    for cell in range(len(above)):
        total += above[cell]
    return total


@kernel
def middle_cell(counts: FloatArray, n_highest: float) -> float:
    """Return the mean cell of the middle half of the `n_highest` values.

    Unlike their median, it does not leap across a stretch of empty cells on a rounding error.
    """
    to_skip, to_take = n_highest / 4, n_highest / 2
    seen = taken = moment = 0.0
    for cell in range(len(counts) - 1, -1, -1):
        seen += counts[cell]
        portion = min(max(seen - to_skip, 0.0), to_take) - taken
        taken += portion
        moment += portion * cell
        if seen >= to_skip + to_take:
            break
    return moment / taken if taken > 0 else 0.0


@kernel
def between_rungs(ladder: FloatArray, position: float) -> FloatArray:
    """Interpolate the ladder at `position`, or return its last rung past the end."""
    below = min(int(position), len(ladder) - 1)
    low, high, share = ladder[below], ladder[min(below + 1, len(ladder) - 1)], position - below
    counts = np.empty(len(low))
    for cell in range(len(counts)):
        counts[cell] = low[cell] + share * (high[cell] - low[cell])
    return counts


@kernel
def lowered_floor(counts: FloatArray, floor: float, n_needed: float) -> int:
    """Return the cell nearest to `floor`, lowered until `n_needed` values lie from it upwards."""
    cell = min(max(round(floor), 0), len(counts) - 1)
    total = count_above(counts, float(cell))
    while cell > 0 and total < n_needed * (1 - 1e-9):  # rounding must not decide
        cell -= 1
        total += counts[cell]
    return cell


@kernel
def scan(
    counts: FloatArray, target: FloatArray, floor: int, start: float, doubling: float
) -> float:
    """Return the slide near `start` with the least squared difference from `floor` upwards.

    A few peaks give a flat and ragged histogram, which fits about as badly at any slide. So the
    worse the best fit, the more is charged for leaving `start`, which is sound for such a row.
    `doubling` cells away, the charge equals the misfit of the best slide.
    """
    first, n_compared = round(start) - _REACH, len(target) - floor
    moving = damped(counts, floor + first, n_compared + 2 * _REACH)
    costs = squared_differences(moving, damped(target, floor, n_compared))
    misfit = costs[least(costs)]
    for lag in range(len(costs)):
        costs[lag] += misfit * ((first + lag - start) / doubling) ** 2
    best = least(costs)
    if best == 0 or best == len(costs) - 1:
        return float(first + best)
    left, right = costs[best - 1] - costs[best], costs[best + 1] - costs[best]
    return first + best + (left - right) / (left + right) / 2


@vector_kernel
def squared_differences(moving: FloatArray, fixed: FloatArray) -> FloatArray:
    """Return the sum of squared differences for each place of `fixed` along `moving`."""
    costs = np.empty(len(moving) - len(fixed) + 1)
    for lag in range(len(costs)):
        lagged = moving[lag:]
        cost = 0.0
        for cell in range(len(fixed)):
            cost += (lagged[cell] - fixed[cell]) ** 2
        costs[lag] = cost
    return costs


@kernel
def least(costs: FloatArray) -> int:
    """Return the first index of the least cost; this compiles far sooner than `np.argmin`."""
    best = 0
    for index in range(len(costs)):
        if costs[index] < costs[best]:
            best = index
    return best


@kernel
def damped(counts: FloatArray, first: int, size: int) -> FloatArray:
    """Return `size` counts from cell `first`, to the power 3/4, and zeros beyond the ends.

    Raw counts let the fullest cells decide alone, and square roots give a few extra peaks too
    much say.
    """
    values = np.zeros(size)
    inside = counts[max(first, 0) : max(first + size, 0)]
    filled = values[max(-first, 0) :]
    for cell in range(len(inside)):
        count = max(inside[cell], 0.0)
        filled[cell] = np.sqrt(count * np.sqrt(count))
    return values
