"""How many landmarks a run holds along its drift, beyond those that chance would match."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray

# The curve is moved by these multiples of its reach to count the matches that chance gives.
_DECOYS = np.array([-5, -3, 3, 5])
# Stretches of time are judged too: at most so many, with so many landmarks each at least.
_MOST_STRETCHES, _STRETCH = 5, 50


def agreements(
    landmarks: IntArray, residuals: FloatArray, reach: float, times: FloatArray, found: FloatArray
) -> tuple[float, float]:
    """Return the agreement of the whole run, and that of its worst stretch, from 0 to 1.

    Each candidate pair has a landmark and a residual from the curve. `times` are those of all
    landmarks, and `found` those of the run's peaks. A run is not blamed for having few peaks.
    """
    matched = np.zeros((1 + len(_DECOYS), len(times)))
    for row, offset in zip(matched, (0, *_DECOYS), strict=True):
        row[landmarks[np.abs(residuals - offset * reach) <= reach]] = 1
    places = times + reach * _DECOYS[:, None]
    inside = (places >= found.min()) & (places <= found.max())
    chance = (matched[1:] * inside).sum(axis=0) / np.maximum(inside.sum(axis=0), 1)

    def agreement(part: IntArray, n_peaks: int) -> float:
        n_matched, n_chance = matched[0, part].sum(), chance[part].sum()
        most = min(len(part), n_peaks)
        return float(np.clip((n_matched - n_chance) / max(most - n_chance, 1), 0, 1))

    order = np.argsort(times, kind="stable")
    whole = least = agreement(order, len(found))
    for part in np.array_split(order, np.clip(len(times) // _STRETCH, 1, _MOST_STRETCHES)):
        n_peaks = int(np.sum((found >= times[part[0]]) & (found <= times[part[-1]])))
        if 2 * min(len(part), n_peaks) >= _STRETCH:
            least = min(least, agreement(part, n_peaks))
    return whole, least
