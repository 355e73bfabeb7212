"""How well aligned groups agree: the confidence of each, and a label-free score."""

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray, unit_scales
from specalign.chromatograms._pairs._groups import Groups
from specalign.chromatograms._pairs._resampling import resample

# Fragment ratios with a cosine of 0.92 count half.
_COSINE_POWER = 8
# The correlation between neighbouring points that counts as signal, in standard errors of noise.
_SIGNAL = 3.0


def confidences(a: Groups, b: Groups, times: FloatArray) -> FloatArray:
    """Return the share of each pair's signal that agrees in time and in fragment ratios."""
    return _agreements(a, b, times, 1.0).sum(axis=1).clip(0, 1)


def group_scores(
    raw: tuple[Groups, Groups], smoothed: tuple[Groups, Groups], times: FloatArray
) -> FloatArray:
    """Rate each map by the one shift at which it matches best, so that warping earns nothing.

    The raw groups are the yardstick, since it must not change with the options, and by the root
    of their intensity, so that a tall foreign peak does not decide. A map of noise is charged
    for how much it warps.
    """
    a, b = raw
    best = _agreements(*smoothed, times, 1.0).argmax(axis=1, keepdims=True)
    shifts = np.take_along_axis(times - a.times, best, axis=1)
    likeness = _agreements(a, b, a.times + shifts, 0.5).sum(axis=1)
    stretches = np.abs(np.diff(times) / np.diff(a.times) - 1).clip(0, 1) * a.measured[:, 1:]
    distortion = stretches.sum(axis=1) / np.maximum(a.lengths - 1, 1)
    return np.where(_has_signal(a) & _has_signal(b), likeness, -distortion * a.usable * b.usable)


def _agreements(a: Groups, b: Groups, times: FloatArray, power: float) -> FloatArray:
    """Return each point's part in the agreement of `a` with `b` at `times`; they sum to 1 at most.

    Points count by that `power` of their intensity.
    """
    u, v = (_centred(values, a) for values in (a.values, resample(b, times, a.lengths)))
    uv, uu, vv = (np.einsum("gfp,gfp->gp", *two) for two in ((u, v), (u, u), (v, v)))
    cosines = (uv / np.maximum(np.sqrt(uu * vv), 1e-300)).clip(0, 1)
    uu, vv = uu**power, vv**power
    totals = np.sqrt(uu.sum(axis=1, keepdims=True) * vv.sum(axis=1, keepdims=True))
    agreements = np.sqrt(uu * vv) * cosines**_COSINE_POWER / np.maximum(totals, 1e-300)
    return agreements * (a.usable & b.usable)[:, None]


def _has_signal(groups: Groups) -> BoolArray:
    """Return which groups vary more smoothly than white noise does."""
    values = _centred(groups.values, groups)
    neighbours = np.einsum("gfp,gfp->g", values[:, :, 1:], values[:, :, :-1])
    counts = np.maximum(groups.lengths * groups.present.sum(axis=1), 1)
    return neighbours > _SIGNAL / np.sqrt(counts) * np.einsum("gfp,gfp->g", values, values)


def _centred(values: FloatArray, layout: Groups) -> FloatArray:
    """Scale `values` to about 1 and take off each trace's mean: a baseline must earn nothing."""
    values = values * unit_scales(np.abs(values).max(axis=(1, 2), keepdims=True))
    means = values.sum(axis=2, keepdims=True) / np.maximum(layout.lengths, 1)[:, None, None]
    return (values - means) * layout.measured[:, None]
