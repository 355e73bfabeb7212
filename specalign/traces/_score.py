"""How well traces explain a run, judged without labels, whatever options made them."""

import numpy as np

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.kernel import kernel
from specalign._base.points import INTENSITY, MZ, TIME
from specalign.traces._adaptive import one_point_per_ion
from specalign.traces._learning import learn_noise
from specalign.traces._scans import Scans

# In nats: for each trace, each point, each scan skipped, and a second point in one scan.
_TRACE_COST, _POINT_COST, _GAP_COST, _REPEAT_COST = 8.0, 1.0, 1.0, 3.0
_DEGREES_OF_FREEDOM = 5.0
# No point is charged more than this for a miss in m/z, or for lying in a valley.
_WORST = 15.0
_LEAST_INTENSITY_ERROR = 0.15


def point_gains(scans: Scans, labels: IntArray) -> FloatArray:
    """Return how many nats better its trace explains each point than the background does."""
    ions = one_point_per_ion(scans, None)[0]
    gains = np.zeros(len(ions.points))
    places = ions.labels_of_source(np.arange(len(gains)))
    # An ion takes the label of its strongest point, and its points share its gain.
    tops, traces = np.zeros(len(gains) + 1), np.full(len(gains) + 1, -1)
    np.maximum.at(tops, places, scans.points[:, INTENSITY])
    strongest = scans.points[:, INTENSITY] == tops[places]
    traces[places[strongest]] = labels[strongest]
    members = np.flatnonzero(traces[:-1] >= 0)
    members = members[np.argsort(traces[members], kind="stable")]
    bounds = np.flatnonzero(np.diff(traces[members], prepend=-1, append=-1))

    model, mz = learn_noise(ions), ions.points[members, MZ]
    levels = model.levels(ions.points[members, INTENSITY])
    scatter = _LEAST_INTENSITY_ERROR**2 + model.intensity[0] + model.intensity[1] / levels
    errors = (
        model.variances(mz, ions.points[members, TIME], levels),
        scatter,
        model.density(levels),
    )
    gains[members] = member_gains(bounds, ions.numbers()[members], mz, np.log(levels), *errors)
    return np.append(gains / np.bincount(places[places >= 0], minlength=len(gains)), 0)[places]


@kernel
def member_gains(
    bounds: IntArray,
    scans: IntArray,
    mz: FloatArray,
    log_levels: FloatArray,
    variances: FloatArray,
    scatter: FloatArray,
    densities: FloatArray,
) -> FloatArray:
    """Return each member's log-likelihood ratio: one peak at one m/z, against stray points.

    A trace must state its centre, so its first point gains nothing: shredding loses. A point is
    charged for lying below higher ones on both sides, so lumping peaks together loses too.
    """
    gains, rims = np.empty(len(mz)), np.empty(len(mz))
    for trace in range(len(bounds) - 1):
        first, stop = bounds[trace], bounds[trace + 1]
        weights, moment, rim = 0.0, 0.0, -np.inf
        for point in range(stop - 1, first - 1, -1):
            weights += 1 / variances[point]
            moment += (mz[point] - mz[first]) / variances[point]
            rims[point] = rim = max(rim, log_levels[point])
        centre, rim = mz[first] + moment / weights, -np.inf
        for point in range(first, stop):
            rim = max(rim, log_levels[point])
            square = (1e6 * (mz[point] - centre) / mz[point]) ** 2 / variances[point]
            miss = (_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(square / _DEGREES_OF_FREEDOM)
            valley = (min(rim, rims[point]) - log_levels[point]) ** 2 / (4 * scatter[point])
            gain = -min(miss, _WORST) - min(valley, _WORST) - _TRACE_COST / (stop - first)
            if point > first:
                wait = scans[point] - scans[point - 1]
                gain -= _POINT_COST + (min(_GAP_COST * (wait - 1), _WORST) if wait else 0.0)
                chance = np.sqrt(2 * np.pi * variances[point]) * densities[point]
                gain -= np.log(min(chance, 1.0)) if wait else _REPEAT_COST
            gains[point] = gain
    return gains
