"""Displays of TraceSegmenter's traces."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.extras import import_extra
from specalign._base.naming import public
from specalign._base.parameters import check_number, check_ranges, refuse
from specalign._base.points import INTENSITY, MZ, TIME, check_points
from specalign._base.stored import Stored
from specalign.plot import _canvas
from specalign.traces import TraceSegmenter

_N_SIZES = 4


@public("specalign.plot")
class TraceMapDisplay(Stored):
    """The points of a run by time and m/z, coloured by trace, with noise in grey.

    Stronger points are drawn larger. Colours repeat, but seldom between neighbours.

    Parameters
    ----------
    points : ndarray of shape (n_points, 3)
        m/z, time and intensity.
    labels : ndarray of shape (n_points,)
        The trace of each point, or -1 for noise.

    Attributes
    ----------
    traces_, noise_ : list of matplotlib Line2D
        The markers, one artist for each colour and size.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import TraceSegmenter
    >>> from specalign.datasets import make_lcms_run
    >>> from specalign.plot import TraceMapDisplay
    >>> X = make_lcms_run(random_state=0).X
    >>> display = TraceMapDisplay.from_estimator(TraceSegmenter().fit(X), X, mz_range=(410, 415))
    """

    def __init__(self, *, points: FloatArray, labels: IntArray) -> None:
        self.points = points
        self.labels = labels

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        mz_range: ArrayLike | None = None,
        time_range: ArrayLike | None = None,
        min_confidence: float = 0.0,
        ax: Any = None,
    ) -> Self:
        """Draw the traces that a segmenter found.

        Parameters
        ----------
        estimator : TraceSegmenter
            A fitted segmenter.
        X : array-like of shape (n_points, 3)
            The points that it was fitted on.
        mz_range, time_range : (start, stop), default=None
            The part of the run to draw; all of it if None.
        min_confidence : float, default=0.0
            Traces of lower ``confidence`` are left out; 0.5 hides most background ions.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        TraceMapDisplay
            The drawn display.
        """
        points, labels = _window(estimator, X, mz_range, time_range, min_confidence)
        return cls(points=points, labels=labels).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        TraceMapDisplay
            This display.
        """
        ax = _canvas.one_axes(ax, figsize=(8, 5))
        points, labels = _positive(self.points, self.labels)
        colours, strength = _colours(points, labels), np.log(points[:, INTENSITY])
        low, high = np.quantile(strength, [0, 0.999]) if len(labels) else (0, 0)
        sizes = np.searchsorted(np.linspace(low, high, _N_SIZES + 1)[1:-1], strength)
        smallest = float(np.clip(150 / np.sqrt(len(points) + 1), 0.5, 3))
        self.noise_: list[Any] = []
        self.traces_: list[Any] = []
        # Markers of one line share a stamp, which draws a million points quickly.
        for size, colour in np.ndindex(_N_SIZES, len(_canvas.PALETTE) + 1):
            part = points[(sizes == size) & (colours == colour - 1)]
            (self.traces_ if colour else self.noise_).extend(
                ax.plot(
                    part[:, TIME],
                    part[:, MZ],
                    "o",
                    color=(_canvas.GREY, *_canvas.PALETTE)[colour],
                    markersize=smallest * (1 + 0.6 * size),
                    markeredgewidth=0,
                    zorder=2 if colour else 1,
                    rasterized=True,
                )
            )
        ax.ticklabel_format(useOffset=False)
        ax.set(xlabel="Time", ylabel="m/z")
        self.ax_, self.figure_ = ax, ax.figure
        return self


@public("specalign.plot")
class ElutionProfileDisplay(Stored):
    """The intensity of each trace over time, with noise points in grey.

    Traces have the colours that `TraceMapDisplay` gives them for the same ranges. Points of one
    trace in one scan, as in profile data, are summed.

    Parameters
    ----------
    points : ndarray of shape (n_points, 3)
        m/z, time and intensity.
    labels : ndarray of shape (n_points,)
        The trace of each point, or -1 for noise.

    Attributes
    ----------
    lines_ : matplotlib LineCollection
        A line for each trace, in the order of their labels.
    noise_ : matplotlib Line2D
        The noise points.
    ax_ : matplotlib Axes
        The axes drawn on. ``ax_.set_yscale("log")`` brings out the weak traces.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import TraceSegmenter
    >>> from specalign.datasets import make_lcms_run
    >>> from specalign.plot import ElutionProfileDisplay
    >>> X = make_lcms_run(random_state=0).X
    >>> segmenter = TraceSegmenter().fit(X)
    >>> display = ElutionProfileDisplay.from_estimator(segmenter, X, mz_range=(410, 412))
    """

    def __init__(self, *, points: FloatArray, labels: IntArray) -> None:
        self.points = points
        self.labels = labels

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        mz_range: ArrayLike | None = None,
        time_range: ArrayLike | None = None,
        min_confidence: float = 0.0,
        ax: Any = None,
    ) -> Self:
        """Draw the elution profiles of the traces that a segmenter found.

        Parameters
        ----------
        estimator : TraceSegmenter
            A fitted segmenter.
        X : array-like of shape (n_points, 3)
            The points that it was fitted on.
        mz_range, time_range : (start, stop), default=None
            The part of the run to draw; all of it if None.
        min_confidence : float, default=0.0
            Traces of lower ``confidence`` are left out; 0.5 hides most background ions.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        ElutionProfileDisplay
            The drawn display.
        """
        points, labels = _window(estimator, X, mz_range, time_range, min_confidence)
        return cls(points=points, labels=labels).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        ElutionProfileDisplay
            This display.
        """
        ax = _canvas.one_axes(ax)
        points, labels = _positive(self.points, self.labels)
        noise, traced = points[labels < 0], np.flatnonzero(labels >= 0)
        traced = traced[np.lexsort((points[traced, TIME], labels[traced]))]
        new_trace = np.diff(labels[traced], prepend=-1) > 0
        scans = np.flatnonzero(new_trace | (np.diff(points[traced, TIME], prepend=np.inf) != 0))
        totals = np.add.reduceat(points[traced, INTENSITY], scans)
        vertices = np.column_stack([points[traced[scans], TIME], totals])
        self.lines_ = import_extra("matplotlib.collections", "plot").LineCollection(
            np.split(vertices, np.flatnonzero(new_trace[scans]))[1:],
            colors=np.array(_canvas.PALETTE)[_colours(points, labels)[traced[new_trace]]].tolist(),
            linewidth=1.2,
        )
        ax.add_collection(self.lines_)
        style = {"color": _canvas.GREY, "markersize": 2.5, "markeredgewidth": 0, "zorder": 1}
        (self.noise_,) = ax.plot(noise[:, TIME], noise[:, INTENSITY], "o", rasterized=True, **style)
        ax.set(xlabel="Time", ylabel="Intensity")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _window(
    estimator: Any, X: ArrayLike, mz_range: Any, time_range: Any, min_confidence: Any
) -> tuple[FloatArray, IntArray]:
    """Return the points within the ranges, but for those of doubtful traces, and their labels."""
    _canvas.check_fitted(estimator, TraceSegmenter)
    points, labels = check_points(X), estimator.labels_
    if len(points) != len(labels):
        raise ValueError(
            f"X has {len(points)} points but the segmenter was fitted on {len(labels)}; pass the "
            "same points, and choose a part with mz_range and time_range."
        )
    for name, pair, column in (("mz_range", mz_range, MZ), ("time_range", time_range, TIME)):
        if pair is not None:
            ranges, values = check_ranges(name, pair), points[:, column]
            if len(ranges) != 1:
                refuse(name, pair, "one (start, stop) pair or None")
            inside = (values >= ranges.min()) & (values <= ranges.max())
            if not inside.any():
                refuse(
                    name, pair, f"a range with points in it ({values.min():g} to {values.max():g})"
                )
            points, labels = points[inside], labels[inside]
    if check_number("min_confidence", min_confidence, at_least=0, at_most=1):
        confidence = estimator.traces_["confidence"]
        if np.isnan(confidence).any():
            raise ValueError(
                "This segmenter was stored by specalign 0.1.0, which gave traces no confidence; "
                "fit it again, or leave out min_confidence."
            )
        shown = np.append(confidence >= min_confidence, True)[labels]
        points, labels = points[shown], labels[shown]
    return points, labels


def _positive(points: FloatArray, labels: IntArray) -> tuple[FloatArray, IntArray]:
    shown = np.asarray(points)[:, INTENSITY] > 0
    return np.asarray(points)[shown], np.asarray(labels)[shown]


def _colours(points: FloatArray, labels: IntArray) -> IntArray:
    """Return each point's place in the palette, or -1. Traces take turns in order of m/z."""
    traces = np.unique(labels, return_inverse=True)[1]
    centres = np.bincount(traces, points[:, MZ]) / np.bincount(traces)
    return np.where(labels < 0, -1, centres.argsort().argsort()[traces] % len(_canvas.PALETTE))
