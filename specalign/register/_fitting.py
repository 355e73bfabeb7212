"""Learning the model: which line each peak is, its shape, and how far it can be trusted."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from specalign._base.arrays import FloatArray, frozen
from specalign._base.rows import map_rows
from specalign.register._classic import ClassicLocator
from specalign.register._curves import polynomial_values
from specalign.register._grid import half_span
from specalign.register._guide._identify import Identity, identify
from specalign.register._guide._learning import Training
from specalign.register._guide._tied import TiedGuide
from specalign.register._model import Drift, Estimate, Model
from specalign.register._search import Search, check_work
from specalign.register._shapes import learn_locator, medians, with_room_for_skew

_ROUNDS = 4
# The median of the square of a standard normal variable.
_MEDIAN_SQUARE = 0.4549
# A peak with more leverage has no residual worth learning from.
_MOST_LEVERAGE = 0.999
# A peak is another line if it lies further from the curve than both of these: a share of its
# width, and some standard deviations of its wander.
_TOLERANCE_IN_WIDTHS, _TOLERANCE_IN_WANDERS = 0.5, 3.5
# Fewer rows cannot show whether the peaks move together.
_LEAST_ROWS_COMPARED = 10
# In line widths. A smaller move changes a band by under 3 % of its height, and is not worth a word.
_HARMLESS_MOVE = 0.02
# In standard errors. Noise alone gives 1.
_CLEAR_MOVE = 2.5
# Between a peak's shift and the one that the others predict. Below it, a correction by the others
# leaves nine tenths of the peak's variance at best.
_LEAST_CORRELATION = 0.3


class Learnt(NamedTuple):
    """A model, a `max_shift` that suits the training rows, and what to warn of."""

    model: Model
    usual_limit: float
    remarks: list[str]


def learn_model(
    rows: FloatArray,
    training: Training,
    search: Search,
    method: ClassicLocator | str,
    drift: Drift,
    listed: bool,
) -> Learnt:
    """Learn from the training rows. `method` is "template", "gaussian" or the classic locator.

    `drift` gives the form of the curves. The peaks were found, unless they are `listed`.
    """
    profiler = training.guide.profiler
    identity = Identity(profiler.bins(search.peaks), profiler.sign)
    if listed:
        identity = identify(training, search.peaks, search.limits)
    guide, search = TiedGuide.learn(training, identity, search)
    survey, remarks = guide.survey(rows), []
    if isinstance(method, ClassicLocator):
        if drift.floating and search.rooms is not None:
            search = replace(search, limits=np.minimum(search.limits, search.rooms * search.steps))
        check_work(method.values_per_row(search), search)
        model = Model(search, method, drift, guide)
    else:
        guesses = guide.guesses(survey, search, drift.offsets)
        locator = learn_locator(rows, guesses, search, method == "template")
        model = Model(search, locator, drift, guide)
        if len(rows) and len(search.peaks):
            # Learnt shapes are centred on their apexes. One huge offset would tilt all the others.
            if method == "gaussian" or not listed:
                at_most = search.limits if listed else np.inf
                model = replace(model, search=with_room_for_skew(search, locator.widths, at_most))
            drift = _learn_drift(model, rows, locator.widths * search.steps, listed)
            model = Model(search, locator, drift, guide)
        if identity.ambiguous:
            remarks.append(
                "The listed peaks fit two sets of lines about equally well, so the spectra may "
                "land on the wrong ones; list more peaks, give positions nearer to those in the "
                "data, or raise max_shift if they lie further off."
            )
    if len(rows) and len(search.peaks):
        estimate = _estimate(model, rows)
        counts = estimate.used.sum(axis=1)
        located = np.flatnonzero(counts)
        if len(located):
            survey = guide.survey(frozen(rows[located]))
            guide = guide.with_places(survey, estimate.cycles[-1].take(located), search.x)
            drift = replace(model.drift, usual_count=float(np.median(counts[located])))
            model = replace(model, drift=drift, guide=guide)
        if _move_apart(model, estimate, profiler.line_widths(identity.homes)):
            remarks.append(
                "The reference peaks do not move together, so they may follow the chemistry and "
                "not the axis, and registration may do harm; choose other peaks, or compare a "
                "model with and without this step."
            )
    return Learnt(model, training.usual_limit(identity.homes, search.peaks), remarks)


def _estimate(model: Model, rows: FloatArray) -> Estimate:
    parts = map_rows(
        lambda _, block: model.estimate(block),
        rows,
        rows_per_block=model.rows_per_block(),
        check_finite=False,
    )
    return Estimate.join(parts)


def _learn_drift(model: Model, rows: FloatArray, widths: FloatArray, listed: bool) -> Drift:
    """Learn each peak's offset, wander and tolerance, for `widths` in axis units."""
    shifts, variances = _estimate(model, rows)[:2]
    assert variances is not None  # only the classic locator gives none
    if model.drift.algorithm == "pchip":
        return model.drift if listed else replace(model.drift, offsets=medians(shifts, 0.0))
    t, unit = model.t, half_span(model.search.x)
    # Until the offsets are known they would pass for outliers, so the first fit drops none.
    weighed = None
    for _ in range(_ROUNDS):
        centred = shifts - model.drift.offsets
        coefficients, used, leverages = model.fit(centred, weighed, model.drift.order)
        residuals = centred - polynomial_values(coefficients, t)
        typical = medians(residuals, 0.0)
        freedom = np.where(leverages < _MOST_LEVERAGE, 1 - leverages, np.nan)
        squares = ((residuals - typical) / unit) ** 2 / freedom
        excess = np.maximum(medians(squares / _MEDIAN_SQUARE - variances, 0.0), 0)
        # A precise peak pulls the curve along and so hides its own wander.
        wander = (excess + np.median(excess)) / 2
        drift = replace(model.drift, offsets=model.drift.offsets + typical, wander=wander)
        model, weighed = replace(model, drift=drift), variances
    offsets = drift.offsets
    if not listed:
        # Found peaks have no positions of their own: the typical row is where it belongs.
        coefficients, used, _ = model.fit(shifts - offsets, variances, drift.order)
        usual = medians(np.where(used.any(axis=1, keepdims=True), coefficients, np.nan), 0.0)
        offsets = offsets + polynomial_values(usual[None], t)[0]
    wandering = _TOLERANCE_IN_WANDERS * unit * np.sqrt(drift.wander)
    tolerances = np.maximum(_TOLERANCE_IN_WIDTHS * widths, wandering)
    return replace(drift, offsets=offsets, tolerances=tolerances)


def _move_apart(model: Model, estimate: Estimate, widths: FloatArray) -> bool:
    """Return whether the peaks clearly move, and yet the others do not predict where one is."""
    enough = estimate.used.sum(axis=0) >= _LEAST_ROWS_COMPARED
    if estimate.variances is None or enough.sum() < max(model.drift.order + 2, 3):
        return False
    shifts = np.where(estimate.used, estimate.shifts, np.nan)
    predicted = shifts - model.held_out_misses(estimate)
    own, common = (np.nan_to_num(values - medians(values, 0.0)) for values in (shifts, predicted))
    correlations = (own * common).sum(axis=0)
    correlations /= np.maximum(np.sqrt((own**2).sum(axis=0) * (common**2).sum(axis=0)), 1e-300)
    errors = half_span(model.search.x) * np.sqrt(medians(estimate.variances, np.inf))
    least = np.maximum(_HARMLESS_MOVE * widths, _CLEAR_MOVE * errors)
    apart = (own.std(axis=0) > least) & (correlations < _LEAST_CORRELATION)
    return bool(apart[enough].mean() > 0.5)
