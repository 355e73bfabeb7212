"""Groups as peaks are sought in them: lightly smoothed, above their baseline, with their noise."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from specalign._base.arrays import BoolArray, FloatArray, unit_scales
from specalign.chromatograms._pairs._groups import Groups
from specalign.chromatograms._pairs._resampling import row_sums
from specalign.chromatograms._pairs._similarity import row_quantiles

# In points. It quiets counting noise, and keeps apart peaks that are 4 points from each other.
_SMOOTHING = 1.2
# The baseline of a trace is this quantile, so peaks may fill three quarters of a window.
_BASELINE_QUANTILE = 0.25
# The standard deviation of the fourth differences of white noise, whose own is 1.
_FOURTH_DIFFERENCE = np.sqrt(70)
# As a share of the tallest value: what stands in for the noise of a trace that has none.
_LEAST_NOISE = 1e-4


def in_unit_range(groups: Groups) -> Groups:
    """Return each group scaled to about 1, so that its squares stay in range."""
    largest = np.abs(groups.values).max(axis=(1, 2), keepdims=True)
    return replace(groups, values=groups.values * unit_scales(largest))


def net_signals(groups: Groups) -> Groups:
    """Return each fragment smoothed, less its baseline, and never negative."""
    count, n_fragments, n_points = groups.values.shape
    measured, last = (
        groups.measured[:, None],
        groups.values[np.arange(count), :, groups.lengths - 1],
    )
    values = np.where(measured, groups.values, last[:, :, None])
    values = gaussian_filter1d(values, _SMOOTHING, mode="nearest", truncate=2.5)
    lengths = groups.lengths.repeat(n_fragments)
    baselines = row_quantiles(values.reshape(-1, n_points).copy(), lengths, _BASELINE_QUANTILE)
    values -= baselines.reshape(count, n_fragments, 1)
    return replace(groups, values=np.maximum(values, 0) * measured)


def noise_floors(groups: Groups, net: Groups) -> FloatArray:
    """Return the usual noise of one fragment in each group, which tall peaks barely raise."""
    steps = np.abs(np.diff(groups.values, 2)).sum(axis=1)
    usual = row_quantiles(steps, np.maximum(groups.lengths - 2, 0), 0.5) if steps.size else 0.0
    # The second differences of white noise are about twice its standard deviation in size.
    noise = usual / (2 * np.maximum(groups.present.sum(axis=1), 1))
    return noise + _LEAST_NOISE * net.values.max(axis=(1, 2)) + np.finfo(float).tiny


def local_noise(groups: Groups, near: BoolArray) -> FloatArray:
    """Return the noise of the summed fragments at some points, for groups in the unit range.

    Fourth differences leave little of a peak, and all of a spike.
    """
    near = near[:, 2:-2] & groups.measured[:, 4:]
    squares = row_sums(np.diff(groups.values.sum(axis=1), 4) ** 2, near)
    return np.sqrt(squares / np.maximum(near.sum(axis=1), 1)) / _FOURTH_DIFFERENCE


def coelution(net: Groups, floors: FloatArray) -> FloatArray:
    """Return the geometric mean of the fragments, in units of the noise.

    A peak that only some fragments have counts little in it.
    """
    logs = np.log1p(net.values / floors[:, None, None]).sum(axis=1)
    return np.expm1(logs / np.maximum(net.present.sum(axis=1, keepdims=True), 1))
