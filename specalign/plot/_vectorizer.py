"""Displays of TraceVectorizer's drifts and features."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.doubt import DOUBTFUL_BELOW
from specalign._base.messages import held_warnings
from specalign._base.naming import public
from specalign._base.parameters import check_index, refuse
from specalign._base.stored import Stored
from specalign.plot import _canvas
from specalign.vectorizer import TraceVectorizer
from specalign.vectorizer._rows import chromatogram_of
from specalign.vectorizer._runs import check_runs, name_of

# In peak widths: how much of a chromatogram is shown on each side of its window.
_MARGIN = 4.0
# A legend with more entries would cover the plot.
_MOST_NAMED = 8


@public("specalign.plot")
class DriftDisplay(Stored):
    """The drift in retention time of each run, with the landmarks that it rests on.

    Landmarks should hug their curve from end to end. A doubtful run is dashed, and named.

    Parameters
    ----------
    curves, landmarks : list of ndarray of shape (2, n)
        For each run, times on the reference axis, and how much later the run has them.
    confidence : ndarray of shape (n_runs,)
        The confidence of each run.
    names : list of str
        The name of each run.

    Attributes
    ----------
    lines_, landmarks_ : list of matplotlib Line2D
        The curve and the markers of each run.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import TraceVectorizer
    >>> from specalign.datasets import make_lcms_cohort
    >>> from specalign.plot import DriftDisplay
    >>> runs = make_lcms_cohort(4, random_state=0).X
    >>> display = DriftDisplay.from_estimator(TraceVectorizer().fit(runs), runs)
    """

    def __init__(
        self,
        *,
        curves: Sequence[FloatArray],
        landmarks: Sequence[FloatArray],
        confidence: FloatArray,
        names: Sequence[str],
    ) -> None:
        self.curves = curves
        self.landmarks = landmarks
        self.confidence = confidence
        self.names = names

    @classmethod
    def from_estimator(cls, estimator: Any, X: Sequence[Any], *, ax: Any = None) -> Self:
        """Align runs and draw their drifts.

        Parameters
        ----------
        estimator : TraceVectorizer
            A fitted vectorizer.
        X : list of paths or of arrays of shape (n_points, 3)
            The runs to draw.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        DriftDisplay
            The drawn display.
        """
        _canvas.check_fitted(estimator, TraceVectorizer)
        sources = check_runs(X)
        with held_warnings():  # the picture shows the doubts
            result = estimator.align(sources)
        ends = estimator.features_["time"].min(), estimator.features_["time"].max()
        curves = []
        for run, (knots, _) in enumerate(result._curves):
            times = np.unique(np.clip([*ends, *knots], *ends))
            curves.append(np.array([times, result.to_run(run, times) - times]))
        names = [name_of(source, run) for run, source in enumerate(sources)]
        return cls(
            curves=curves, landmarks=result._pairs, confidence=result.confidence, names=names
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        DriftDisplay
            This display.
        """
        ax = _canvas.one_axes(ax)
        doubtful, few = self.confidence < DOUBTFUL_BELOW, len(self.curves) <= len(_canvas.PALETTE)
        self.lines_: list[Any] = []
        self.landmarks_: list[Any] = []
        for run, (curve, landmarks) in enumerate(zip(self.curves, self.landmarks, strict=True)):
            colour = _colour(run)
            if doubtful.any() and not few:  # the doubtful runs get all the colours
                colour = _colour(doubtful[:run].sum()) if doubtful[run] else _canvas.GREY
            dots = {"markersize": 2, "markeredgewidth": 0, "alpha": 0.5 if few else 0.2}
            self.landmarks_ += ax.plot(*landmarks, "o", color=colour, rasterized=True, **dots)
            label = f"{self.names[run]}: confidence {self.confidence[run]:.2f}"
            style = "--" if doubtful[run] else "-"
            self.lines_ += ax.plot(*curve, style, color=colour, label=label, zorder=3)
        if named := [line for run, line in enumerate(self.lines_) if few or doubtful[run]]:
            ax.legend(handles=named[:_MOST_NAMED], fontsize="small")
        ax.set(xlabel="Reference time", ylabel="Time in the run, less reference time")
        self.ax_, self.figure_ = ax, ax.figure
        return self


@public("specalign.plot")
class FeatureDisplay(Stored):
    """The extracted ion chromatogram of one feature in each run, with the integrated area shaded.

    Times are corrected for drift. A run in which no peak was detected is dashed.

    Parameters
    ----------
    chromatograms : list of ndarray of shape (3, n_scans)
        For each run the time, intensity and baseline of each scan.
    windows : ndarray of shape (n_runs, 2)
        The times between which each run was integrated.
    detected : ndarray of bool of shape (n_runs,)
        Whether each run has a peak there.
    labels : list
        What each run is coloured by.
    name : str
        The name of the feature.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        The chromatogram of each run.
    areas_ : list of matplotlib PolyCollection
        The shading of each run.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import TraceVectorizer
    >>> from specalign.datasets import make_lcms_cohort
    >>> from specalign.plot import FeatureDisplay
    >>> cohort = make_lcms_cohort(4, random_state=0)
    >>> vectorizer = TraceVectorizer().fit(cohort.X)
    >>> display = FeatureDisplay.from_estimator(vectorizer, cohort.X, feature=0, y=cohort.y)
    """

    def __init__(
        self,
        *,
        chromatograms: Sequence[FloatArray],
        windows: FloatArray,
        detected: BoolArray,
        labels: Sequence[Any],
        name: str,
    ) -> None:
        self.chromatograms = chromatograms
        self.windows = windows
        self.detected = detected
        self.labels = labels
        self.name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Sequence[Any],
        *,
        feature: int | str = 0,
        y: ArrayLike | None = None,
        ax: Any = None,
    ) -> Self:
        """Read one feature from each run, and draw it.

        Parameters
        ----------
        estimator : TraceVectorizer
            A fitted vectorizer. With its `memory` set, the runs are not segmented again.
        X : list of paths or of arrays of shape (n_points, 3)
            The runs to draw.
        feature : int or str, default=0
            The column, by index or by name. Of a summed envelope, the lightest ion is drawn.
        y : array-like of shape (n_runs,), default=None
            The group of each run, to colour it by. None gives each run its own colour.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        FeatureDisplay
            The drawn display.
        """
        _canvas.check_fitted(estimator, TraceVectorizer)
        sources, names = check_runs(X), estimator.get_feature_names_out().tolist()
        if isinstance(feature, str):
            if feature not in names:
                refuse("feature", feature, "an index, or a name from get_feature_names_out()")
            feature = names.index(feature)
        column = check_index("feature", feature, len(names))
        if y is not None and np.shape(y) != (len(sources),):
            refuse("y", y, f"a label for each of the {len(sources)} runs, or None")
        labels = [name_of(source, run) for run, source in enumerate(sources)]
        found = estimator._for_each(chromatogram_of, sources, [(column, _MARGIN)] * len(sources))
        windows = np.concatenate([window for _, window in found])
        return cls(
            chromatograms=[curves for curves, _ in found],
            windows=np.column_stack([windows["time_min"], windows["time_max"]]),
            detected=windows["matched"],
            labels=labels if y is None else np.asarray(y).tolist(),
            name=names[column],
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        FeatureDisplay
            This display.
        """
        ax = _canvas.one_axes(ax)
        groups, top = list(dict.fromkeys(map(str, self.labels))), 0.0
        shade = float(np.clip(0.6 / len(self.labels), 0.02, 0.25))
        self.lines_: list[Any] = []
        self.areas_: list[Any] = []
        for run, (times, intensities, baseline) in enumerate(self.chromatograms):
            colour = _colour(groups.index(str(self.labels[run])))
            inside = (times >= self.windows[run, 0]) & (times <= self.windows[run, 1])
            style = "-" if self.detected[run] else "--"
            self.lines_ += ax.plot(times, intensities, style, color=colour, linewidth=0.9)
            self.areas_.append(
                ax.fill_between(
                    times, baseline, intensities, inside, color=colour, alpha=shade, lw=0
                )
            )
            top = max(top, intensities[inside].max(initial=0))
        if len(groups) <= len(_canvas.PALETTE):
            for number, group in enumerate(groups):
                ax.plot([], color=_colour(number), label=group)
            ax.legend(fontsize="small")
        # A tall neighbour must not flatten the feature itself.
        ax.set_ylim(0, min(ax.get_ylim()[1], 2 * top) if top else None)
        ax.set(title=self.name, xlabel="Reference time", ylabel="Intensity")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _colour(number: int) -> str:
    return _canvas.PALETTE[number % len(_canvas.PALETTE)]
