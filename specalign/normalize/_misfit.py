"""How far a row, once divided by its factor, is from the typical training row.

If more than dilution sets it apart, no factor is right. A spectrum is compared in some 32 zones,
which are wide enough that shifts, line width and noise matter little, and by medians over them, so
that a few extra peaks do not count. A table is compared column by column.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.reference import column_medians
from specalign._base.rows import spaced_indices
from specalign._base.stored import Record
from specalign.normalize._columns import run_means

# The misfits, in the order of their columns, each as the rest of a sentence about rows.
CAUSES = (
    "lacked most of the values that the training rows have, so the factor rests on few; check for "
    "a blank or a failed run.",
    "had other peaks than the training rows, so the factor may mean nothing; check for a blank, an "
    "inverted spectrum or another kind of sample.",
    "had another baseline than the training rows, which biases the factor; correct the phase and "
    "the baseline first.",
    "had peaks too small for the factor, which is then too high; look for a raised baseline, or "
    "try the default histogram matching.",
)
# A misfit is doubtful this many standard deviations above the training rows' median, within the
# limits below: replicates must not make every other person suspect, nor bad rows excuse each other.
_DEVIATIONS, _DEVIATION_PER_MAD = 5, 1.4826
# Three quarters are missing. Peaks are off sevenfold, which sugar in urine does not reach; in a
# table, whose values are steadier, threefold. The baseline is off by 0.35 of the usual signal. The
# factor is twice what the peaks suggest, where real urine reaches 1.6 times.
_LEAST_LIMITS, _LEAST_TABLE_LIMITS = (0.75, 0.75, 0.35, np.log(2)), (0.75, 0.5, 1, np.log(3))
_MOST_LIMITS = (np.inf, np.inf, 1, np.log(3))
# Confidence is 0.94 at half the limit, 0.5 at the limit and 0.06 at twice that.
_STEEPNESS = 4
# The means that a spectrum is reduced to, unless that leaves zones no wider than a multiplet.
_N_MEANS, _SHORTEST_RUN = 512, 2
# The means in a zone, and the rank among them that stands for its baseline.
_ZONE, _FLOOR_RANK = 16, 3
# A baseline must be off in a quarter of the zones: a region full of sugar is less than that.
_BASELINE_QUANTILE = 0.75
_QUIET_QUANTILE = 0.1
# Enough of a table's columns for a median that is good to a few per cent.
_MOST_COLUMNS = 2048


@dataclass(frozen=True, eq=False)
class Zones(Record):
    """How a row is summed up."""

    columns: BoolArray
    # The columns in each of a row's means, and the means in each of a zone's; 0 for a table.
    step: int
    run: int

    @classmethod
    def of_spectra(cls, columns: BoolArray, step: int | None = None) -> Self:
        """Lay out the zones, on means of `step` columns if the model takes those anyway."""
        width = max(int(np.count_nonzero(columns)) // _N_MEANS, _SHORTEST_RUN)
        step = step or width
        return cls(columns, step, max(round(width / step), 1))

    @classmethod
    def of_table(cls, included: BoolArray) -> Self:
        """Choose evenly spaced columns."""
        indices, columns = np.flatnonzero(included), np.zeros_like(included)
        columns[indices[spaced_indices(len(indices), _MOST_COLUMNS)]] = True
        return cls(columns, 1, 0)

    def means(self, block: FloatArray) -> FloatArray:
        """Return what `measure` takes, in the one pass that it needs over the rows."""
        return run_means(block, self.step, self.columns)

    def measure(self, means: FloatArray, log_factors: FloatArray) -> FloatArray:
        """Return the peaks, floors and spreads, as (3, rows, zones); NaN where there is no data."""
        if self.run:
            means = run_means(means, self.run)
            means = means[:, : means.shape[1] // _ZONE * _ZONE].reshape(len(means), -1, _ZONE)
            ranked = np.sort(means) / _ZONE
            # Peaks lift the mean above the median. Noise and a straight baseline do not.
            skews = ranked.sum(axis=2) / _ZONE - ranked[..., _ZONE // 2 - 1 : _ZONE // 2 + 1].mean(
                2
            )
            # Shared with its neighbours, a peak does not leap from zone to zone.
            padded = np.pad(skews, ((0, 0), (1, 1)), "edge")
            peaks = skews / 2 + padded[:, :-2] / 4 + padded[:, 2:] / 4
            floors = ranked[..., _FLOOR_RANK]
            found = np.array([peaks, floors, ranked[..., -1 - _FLOOR_RANK] - floors])
        else:
            found = np.zeros((3, *means.shape))
            found[0] = means
        found[:, (found[0] == 0) | np.isnan(found[0])] = np.nan
        with np.errstate(all="ignore"):
            return found / np.exp2(log_factors)[:, None]


@dataclass(frozen=True, eq=False)
class Typical(Record):
    """The median training row in its zones, and the misfits at which a row becomes doubtful."""

    zones: Zones
    peaks: FloatArray
    floors: FloatArray
    spreads: FloatArray
    # The usual height of the signal, against which a baseline is large or small.
    height: float
    # Whether the model is blind to a constant offset.
    ignores_offset: bool
    limits: FloatArray

    @classmethod
    def learn(cls, zones: Zones, measured: FloatArray, ignores_offset: bool) -> Self:
        """Learn from what `zones` measured of some usable training rows."""
        peaks, floors, spreads = (column_medians(part) for part in measured)
        with np.errstate(all="ignore"):
            tops = floors + spreads + np.abs(peaks) - _quantiles(floors[None], _QUIET_QUANTILE)
            # The mean of roots is led neither by a few giants nor by the empty zones.
            height = float(np.sqrt(np.nan_to_num(tops).clip(min=0)).mean() ** 2)
        typical = cls(zones, peaks, floors, spreads, height, ignores_offset, np.ones(len(CAUSES)))
        misfits = typical._misfits(measured)
        medians = np.median(misfits, axis=0)
        deviations = _DEVIATION_PER_MAD * np.median(np.abs(misfits - medians), axis=0)
        least = _LEAST_LIMITS if zones.run else _LEAST_TABLE_LIMITS
        return replace(
            typical, limits=np.clip(medians + _DEVIATIONS * deviations, least, _MOST_LIMITS)
        )

    def confidences(self, measured: FloatArray) -> FloatArray:
        """Return, as (rows, causes), numbers from 0 to 1 that are below 0.5 past the limits."""
        misfits = self._misfits(measured)
        return 1 / (1 + (misfits / self.limits) ** _STEEPNESS)

    def _misfits(self, measured: FloatArray) -> FloatArray:
        peaks, floors, spreads = measured
        with np.errstate(all="ignore"):
            weights = np.nan_to_num(np.sqrt(np.abs(self.peaks)), posinf=0)
            missing = (np.isnan(peaks) * weights).sum(axis=1) / weights.sum()
            # The Canberra distance: 1/3 for twofold, and 1 for the wrong sign.
            distances = np.abs(peaks - self.peaks) / (np.abs(peaks) + np.abs(self.peaks))
            errors = floors - self.floors
            if self.ignores_offset:
                errors -= _quantiles(errors, 0.5)[:, None]
            # Noise beyond that of the typical row makes the floors uneven too.
            quiet = _quantiles(np.vstack([self.spreads, spreads]), _QUIET_QUANTILE)
            noise = np.maximum(quiet[1:] - quiet[0], 0)
            baseline = (_quantiles(np.abs(errors), _BASELINE_QUANTILE) - noise) / self.height
            # A raised baseline inflates the factor, which then hides it. That shows when both
            # measures of the peaks come out too small; extra peaks could only make them larger.
            ratios = np.abs(peaks / self.peaks), spreads / self.spreads
            excess = -np.log(np.fmax(*(_weighted_medians(ratio, weights) for ratio in ratios)))
            unlike = _weighted_medians(distances, weights)
        misfits = np.column_stack([missing, unlike, baseline, excess])
        return np.nan_to_num(misfits).clip(0, 1e9)


def _quantiles(values: FloatArray, share: float) -> FloatArray:
    """Return a quantile of each row, skipping NaN, far sooner than `np.nanquantile` does."""
    ranks = share * np.maximum((~np.isnan(values)).sum(axis=1) - 1, 0)
    return np.sort(values)[np.arange(len(values)), ranks.round().astype(np.int64)]


def _weighted_medians(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the weighted median of each row, skipping NaN."""
    order, rows = np.argsort(values), np.arange(len(values))
    ranked = np.take_along_axis(values, order, axis=1)
    passed = np.cumsum(weights[order] * ~np.isnan(ranked), axis=1)
    return ranked[rows, (passed < passed[:, -1:] / 2).sum(axis=1)]
