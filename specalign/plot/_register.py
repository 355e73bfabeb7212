"""Displays of RegisterSpec's reference peaks and shifts."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import BoolArray, FloatArray
from specalign._base.axis import Axis
from specalign._base.doubt import DOUBTFUL_BELOW
from specalign._base.extras import import_extra
from specalign._base.naming import public
from specalign._base.stored import Stored
from specalign.plot import _canvas
from specalign.register import RegisterSpec

_MOST_LABELS = 60
_CURVE_POINTS = 400
# More names than this would cover the curves.
_MOST_NAMED = 8


@public("specalign.plot")
class ReferencePeakDisplay(Stored):
    """The reference peaks on the mean registered spectrum.

    Parameters
    ----------
    x_axis : ndarray of shape (n_points,)
        The position of each point.
    spectrum : ndarray of shape (n_points,)
        The mean spectrum.
    peaks : ndarray of shape (n_peaks,)
        The positions of the reference peaks.
    xlabel : str, default="Position on x_axis"
        Label of the x axis.

    Attributes
    ----------
    lines_ : matplotlib LineCollection
        The spectrum.
    markers_ : matplotlib Line2D
        A mark on each peak. Where there is room, its position is written beyond its tip.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import RegisterSpec
    >>> from specalign.datasets import make_raman_spectra
    >>> from specalign.plot import ReferencePeakDisplay
    >>> data = make_raman_spectra(random_state=0)
    >>> aligner = RegisterSpec(x_axis=data.x_axis).fit(data.X)
    >>> display = ReferencePeakDisplay.from_estimator(aligner, data.X, xlabel="cm-1")
    """

    def __init__(
        self,
        *,
        x_axis: FloatArray,
        spectrum: FloatArray,
        peaks: FloatArray,
        xlabel: str = "Position on x_axis",
    ) -> None:
        self.x_axis = x_axis
        self.spectrum = spectrum
        self.peaks = peaks
        self.xlabel = xlabel

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, *, xlabel: str | None = None, ax: Any = None
    ) -> Self:
        """Register `X` and draw the peaks on its mean.

        Parameters
        ----------
        estimator : RegisterSpec
            A fitted aligner.
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.
        xlabel : str, default=None
            Label of the x axis, such as "cm-1".
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        ReferencePeakDisplay
            The drawn display.
        """
        _canvas.check_fitted(estimator, RegisterSpec)
        result = estimator.align(X)
        return cls(
            x_axis=result.x_axis,
            spectrum=result.aligned.mean(axis=0, dtype=np.float64),
            peaks=estimator.peaks_,
            xlabel=_canvas.axis_label(estimator, xlabel),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        ReferencePeakDisplay
            This display.
        """
        ax = _canvas.one_axes(ax)
        self.lines_ = _canvas.draw_spectra(ax, self.x_axis, self.spectrum[None], linewidth=1)
        rising = np.argsort(self.x_axis)
        heights = np.interp(self.peaks, self.x_axis[rising], self.spectrum[rising])
        (self.markers_,) = ax.plot(self.peaks, heights, "o", color=_canvas.VERMILION, markersize=4)
        dips = (heights < np.median(self.spectrum)).sum() > len(heights) / 2
        side, anchor = (-1, "top") if dips else (1, "bottom")
        style = {"textcoords": "offset points", "rotation": 90, "ha": "center", "va": anchor}
        room, labelled = np.ptp(self.x_axis) / _MOST_LABELS, np.empty(0)
        for k in np.argsort(-side * heights):
            if (np.abs(labelled - self.peaks[k]) > room).all():
                tip = self.peaks[k], heights[k]
                ax.annotate(f"{self.peaks[k]:.5g}", tip, (0, 6 * side), fontsize=8, **style)
                labelled = np.append(labelled, self.peaks[k])
        low, high = ax.get_ylim()
        margin = 0.2 * (high - low)
        ax.set_ylim(low - margin * dips, high + margin * (not dips))
        ax.set_ylabel("Mean intensity")
        _canvas.follow_axis(ax, self.x_axis, self.xlabel)
        self.ax_, self.figure_ = ax, ax.figure
        return self


@public("specalign.plot")
class PeakShiftDisplay(Stored):
    """The shift of each peak in each spectrum, with the curve fitted to them.

    The dots should hug their curve. A doubtful curve is dashed, and named by its row.

    Parameters
    ----------
    x_axis : ndarray of shape (n_points,)
        The position of each point.
    shift_functions : ndarray of shape (n_samples, n_points)
        The curves, in axis units.
    peaks : ndarray of shape (n_peaks,)
        The positions of the reference peaks.
    peak_shifts : ndarray of shape (n_samples, n_peaks)
        Their shifts, NaN where they were not found.
    peaks_used : ndarray of bool, of shape (n_samples, n_peaks)
        Which of them each curve rests on.
    xlabel : str, default="Position on x_axis"
        Label of the x axis.
    confidence : ndarray of shape (n_samples,), default=None
        The confidence of each curve.

    Attributes
    ----------
    lines_ : matplotlib LineCollection
        The curves.
    names_ : list of matplotlib Annotation
        The row and confidence of the most doubtful curves.
    used_, rejected_, missing_ : matplotlib PathCollection
        Dots on the peaks used, crosses on the outliers, and rings on the curve where a peak was
        not found. Each has the colour of its curve.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import RegisterSpec
    >>> from specalign.datasets import make_raman_spectra
    >>> from specalign.plot import PeakShiftDisplay
    >>> data = make_raman_spectra(random_state=0)
    >>> aligner = RegisterSpec(data.peaks, x_axis=data.x_axis).fit(data.X)
    >>> display = PeakShiftDisplay.from_estimator(aligner, data.X[:6], xlabel="cm-1")
    """

    def __init__(
        self,
        *,
        x_axis: FloatArray,
        shift_functions: FloatArray,
        peaks: FloatArray,
        peak_shifts: FloatArray,
        peaks_used: BoolArray,
        xlabel: str = "Position on x_axis",
        confidence: FloatArray | None = None,
    ) -> None:
        self.x_axis = x_axis
        self.shift_functions = shift_functions
        self.peaks = peaks
        self.peak_shifts = peak_shifts
        self.peaks_used = peaks_used
        self.confidence = confidence
        self.xlabel = xlabel

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, *, xlabel: str | None = None, ax: Any = None
    ) -> Self:
        """Register `X` and draw its shifts.

        Parameters
        ----------
        estimator : RegisterSpec
            A fitted aligner.
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.
        xlabel : str, default=None
            Label of the x axis, such as "cm-1".
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        PeakShiftDisplay
            The drawn display.
        """
        _canvas.check_fitted(estimator, RegisterSpec)
        result = estimator.align(X)
        return cls(
            x_axis=result.x_axis,
            shift_functions=result.shift_functions,
            peaks=estimator.peaks_,
            peak_shifts=result.peak_shifts,
            peaks_used=result.peaks_used,
            confidence=result.confidence,
            xlabel=_canvas.axis_label(estimator, xlabel),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        PeakShiftDisplay
            This display.
        """
        ax = _canvas.one_axes(ax)
        x, curves = self.x_axis, self.shift_functions
        palette = import_extra("matplotlib.colors", "plot").to_rgba_array(_canvas.PALETTE)
        colours = palette[np.arange(len(curves)) % len(palette)]
        pieces: list[FloatArray] = []
        for start, stop in Axis(x).stretches():
            drawn = np.unique(np.linspace(start, stop - 1, _CURVE_POINTS).astype(np.int64))
            pieces.extend(np.stack(np.broadcast_arrays(x[drawn], curves[:, drawn]), axis=2))
        alpha = float(np.clip(4 / len(curves) ** 0.5, 0.1, 0.9))
        confidence = np.ones(len(curves)) if self.confidence is None else self.confidence
        doubtful = confidence < DOUBTFUL_BELOW
        self.lines_ = import_extra("matplotlib.collections", "plot").LineCollection(
            pieces,
            colors=np.column_stack(
                [colours[:, :3], np.where(doubtful, 1, alpha / (1 + 2 * doubtful.any()))]
            ),
            linewidths=np.where(doubtful, 1.8, 0.9),
            linestyles=["--" if doubt else "-" for doubt in doubtful],
        )
        ax.add_collection(self.lines_)
        self.names_ = []
        for turn, row in enumerate(np.argsort(confidence)[: min(doubtful.sum(), _MOST_NAMED)]):
            # Unmoved rows share one curve, so each name has its own stretch of the axis.
            column = len(x) * (2 * turn + 1) // (2 * _MOST_NAMED)
            name, place = f"row {row}: {confidence[row]:.2f}", (x[column], curves[row, column])
            box = {"facecolor": "white", "edgecolor": colours[row], "pad": 2}
            style = {"textcoords": "offset points", "ha": "center", "fontsize": 8, "zorder": 4}
            self.names_.append(ax.annotate(name, place, (0, 7), bbox=box, **style))
        found = np.isfinite(self.peak_shifts)
        nearest = [np.abs(x - peak).argmin() for peak in self.peaks]
        heights = np.where(found, self.peak_shifts, curves[:, nearest])
        keys = []

        def mark(chosen: BoolArray, label: str, marker: str, size: float, hollow: bool) -> Any:
            rows, peaks = np.nonzero(chosen)
            paint = {"edgecolors" if hollow else "color": colours[rows]}
            paint |= {"facecolors": "none"} if hollow else {}
            if len(rows):
                style = {
                    "marker": marker,
                    "color": "0.3",
                    "fillstyle": "none" if hollow else "full",
                }
                key = import_extra("matplotlib.lines", "plot").Line2D
                keys.append(key([], [], linestyle="", label=label, **style))
            points = self.peaks[peaks], heights[chosen]
            return ax.scatter(*points, size, marker=marker, zorder=3, **paint)

        self.used_ = mark(
            self.peaks_used, "used", ".", 50 if found.size < 500 else 10, hollow=False
        )
        self.rejected_ = mark(found & ~self.peaks_used, "outlier", "x", 45, hollow=False)
        self.missing_ = mark(~found, "not found", "o", 45, hollow=True)
        if keys:
            ax.legend(
                handles=keys, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False
            )
        ax.margins(y=0.1)
        ax.set_ylabel("Shift (axis units)")
        _canvas.follow_axis(ax, x, self.xlabel)
        self.ax_, self.figure_ = ax, ax.figure
        return self
