"""Savitzky-Golay smoothing and the normalisation of whole groups."""

from dataclasses import replace

import numpy as np

from specalign._base.arrays import FloatArray, IntArray, unit_scales
from specalign._base.kernel import vector_kernel
from specalign._base.smoothing import smoothing_weights
from specalign.chromatograms._pairs._groups import Groups
from specalign.chromatograms._pairs._settings import Settings

# Sums of products of such values stay in range.
_LARGEST_RAW = 1e100


def smoothed(groups: Groups, settings: Settings) -> Groups:
    """Return the groups smoothed, then normalised."""
    values = groups.values
    magnitudes = np.maximum(values.max(axis=(1, 2)), -values.min(axis=(1, 2)))
    raw = settings.normalization == "none"
    if raw and magnitudes.max() > _LARGEST_RAW:
        raise ValueError(
            f"An intensity of {magnitudes.max():g} is past the limit of {_LARGEST_RAW:g} for "
            "values that are not normalised; scale the intensities down."
        )
    scales = np.ones(len(values)) if raw else unit_scales(magnitudes)
    weights = smoothing_weights(settings.smoothing_width, settings.smoothing_degree)
    out = np.zeros(values.shape)
    _smooth(values, groups.lengths, scales, weights, out)
    if not raw:
        _normalise(out, groups.lengths, groups.present.sum(axis=1), settings.normalization == "L2")
    return replace(groups, values=out)


@vector_kernel
def _smooth(
    values: FloatArray, lengths: IntArray, scales: FloatArray, weights: FloatArray, out: FloatArray
) -> None:
    """Write each trace, scaled, smoothed and cut off at 0. One shorter than the window is kept."""
    window, half = len(weights), len(weights) // 2
    trace, inner = np.empty(values.shape[2]), np.empty(values.shape[2])
    for group in range(len(values)):
        length, scale = lengths[group], scales[group]
        for fragment in range(values.shape[1]):
            if window == 0 or length < window:
                for point in range(length):
                    out[group, fragment, point] = values[group, fragment, point] * scale
                continue
            for point in range(length):
                trace[point] = values[group, fragment, point] * scale
                inner[point] = 0.0
            for tap in range(window):
                weight = weights[half, tap]
                for point in range(length - 2 * half):
                    inner[point] += weight * trace[point + tap]
            for point in range(length - 2 * half):
                out[group, fragment, point + half] = max(inner[point], 0.0)
            for point in range(half):
                head = tail = 0.0
                for tap in range(window):
                    head += weights[point, tap] * trace[tap]
                    tail += weights[point, tap] * trace[length - 1 - tap]
                out[group, fragment, point] = max(head, 0.0)
                out[group, fragment, length - 1 - point] = max(tail, 0.0)


@vector_kernel
def _normalise(
    values: FloatArray, lengths: IntArray, n_fragments: IntArray, by_length: bool
) -> None:
    """Divide each group by its Euclidean length, or by the mean magnitude of its values."""
    for group in range(len(values)):
        total, length = 0.0, lengths[group]
        for fragment in range(values.shape[1]):
            for point in range(length):
                value = values[group, fragment, point]
                total += value * value if by_length else abs(value)
        if total > 0:
            factor = 1 / np.sqrt(total) if by_length else length * n_fragments[group] / total
            for fragment in range(values.shape[1]):
                for point in range(length):
                    values[group, fragment, point] *= factor
