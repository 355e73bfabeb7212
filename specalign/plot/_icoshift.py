"""Displays of MisaIcoshift's segments and shifts."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.blanks import source_of
from specalign._base.naming import public
from specalign._base.parameters import is_integer
from specalign._base.stored import Stored
from specalign.icoshift import MisaIcoshift
from specalign.plot import _canvas
from specalign.plot._alignment import doubtful_rows, show_doubtful


@public("specalign.plot")
class SegmentEdgeDisplay(Stored):
    """Regular edges over the spectra, above the edges that MisaIcoshift chose.

    Parameters
    ----------
    x_axis : ndarray of shape (n_features,)
        The position of each column.
    X : ndarray of shape (n_samples, n_features)
        The spectra.
    segments : ndarray of shape (n_segments, 2)
        Half-open column ranges.
    n_regular : int
        Number of equal segments to compare them with.
    xlabel : str, default="Position on x_axis"
        Label of the x axis.

    Attributes
    ----------
    spectra_ : list of two matplotlib LineCollection
        The spectra in each panel.
    regular_edges_, chosen_edges_ : matplotlib LineCollection
        The edges.
    ax_ : ndarray of two matplotlib Axes
        The panels.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import MisaIcoshift
    >>> from specalign.datasets import make_nmr_spectra
    >>> from specalign.plot import SegmentEdgeDisplay
    >>> data = make_nmr_spectra(random_state=0)
    >>> aligner = MisaIcoshift(x_axis=data.x_axis).fit(data.X)
    >>> display = SegmentEdgeDisplay.from_estimator(aligner, data.X, x_range=(3, 5), xlabel="ppm")
    """

    def __init__(
        self,
        *,
        x_axis: FloatArray,
        X: FloatArray,
        segments: IntArray,
        n_regular: int,
        xlabel: str = "Position on x_axis",
    ) -> None:
        self.x_axis = x_axis
        self.X = X
        self.segments = segments
        self.n_regular = n_regular
        self.xlabel = xlabel

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        x_range: ArrayLike | None = None,
        xlabel: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw an aligner's edges beside those of `n_segments` regular segments, or as many.

        Parameters
        ----------
        estimator : MisaIcoshift
            A fitted aligner.
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis. They are drawn as they are.
        x_range : (start, stop), default=None
            The part of the axis to show, in its units; all of it if None.
        xlabel : str, default=None
            Label of the x axis, such as "ppm".
        ax : two matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        SegmentEdgeDisplay
            The drawn display.
        """
        _canvas.check_fitted(estimator, MisaIcoshift)
        asked = estimator.n_segments
        return cls(
            X=np.asarray(source_of(estimator._validate_new(X))),
            x_axis=estimator.x_axis_,
            segments=estimator.segments_,
            n_regular=asked if is_integer(asked) else len(estimator.segments_),
            xlabel=_canvas.axis_label(estimator, xlabel),
        ).plot(ax, x_range=x_range)

    def plot(self, ax: Any = None, *, x_range: ArrayLike | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : two matplotlib Axes, default=None
            Where to draw; a new figure if None.
        x_range : (start, stop), default=None
            The part of the axis to show, in its units; all of it if None.

        Returns
        -------
        SegmentEdgeDisplay
            This display.
        """
        columns, n_columns = _canvas.visible_columns(self.x_axis, x_range), len(self.x_axis)
        panels, x_axis = _canvas.two_axes(ax), self.x_axis[columns]
        n_regular = min(self.n_regular, n_columns)
        layouts = {
            f"{n_regular} regular segments": np.arange(n_regular) * n_columns // n_regular,
            f"{len(self.segments)} chosen segments": np.unique(self.segments),
        }
        self.spectra_, lines = [], []
        for panel, (title, edges), color, xlabel in zip(
            panels,
            layouts.items(),
            (_canvas.VERMILION, _canvas.BLUE),
            ("", self.xlabel),
            strict=True,
        ):
            self.spectra_.append(_canvas.draw_spectra(panel, x_axis, self.X[:, columns], "0.3"))
            shown = self.x_axis[edges[(edges > columns.start) & (edges < columns.stop)]]
            full_height = panel.get_xaxis_transform()
            lines.append(panel.vlines(shown, 0, 1, color, linewidth=0.8, transform=full_height))
            panel.set_title(title)
            panel.set_ylabel("Intensity")
            _canvas.follow_axis(panel, x_axis, xlabel)
        self.regular_edges_, self.chosen_edges_ = lines
        self.ax_, self.figure_ = panels, panels[0].figure
        return self


@public("specalign.plot")
class SegmentShiftDisplay(Stored):
    """The shift of each segment in each row, as a heat map along the axis.

    Parameters
    ----------
    x_axis : ndarray of shape (n_features,)
        The position of each column.
    segments : ndarray of shape (n_segments, 2)
        Half-open column ranges.
    shifts : ndarray of shape (n_samples, n_segments)
        In columns.
    xlabel : str, default="Position on x_axis"
        Label of the x axis.
    confidence : ndarray of shape (n_samples,), default=None
        Rows below 0.5 are marked as doubtful.

    Attributes
    ----------
    mesh_ : matplotlib QuadMesh
        The heat map. Columns in no segment are blank.
    doubtful_ : matplotlib Line2D or None
        The marks beside the doubtful rows, if there are any.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import MisaIcoshift
    >>> from specalign.datasets import make_nmr_spectra
    >>> from specalign.plot import SegmentShiftDisplay
    >>> data = make_nmr_spectra(random_state=0)
    >>> aligner = MisaIcoshift(x_axis=data.x_axis).fit(data.X)
    >>> display = SegmentShiftDisplay.from_estimator(aligner, data.X, xlabel="ppm")
    """

    def __init__(
        self,
        *,
        x_axis: FloatArray,
        segments: IntArray,
        shifts: FloatArray,
        xlabel: str = "Position on x_axis",
        confidence: FloatArray | None = None,
    ) -> None:
        self.x_axis = x_axis
        self.segments = segments
        self.shifts = shifts
        self.xlabel = xlabel
        self.confidence = confidence

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, *, xlabel: str | None = None, ax: Any = None
    ) -> Self:
        """Align `X` and draw its shifts.

        Parameters
        ----------
        estimator : MisaIcoshift
            A fitted aligner.
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.
        xlabel : str, default=None
            Label of the x axis, such as "ppm".
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        SegmentShiftDisplay
            The drawn display.
        """
        _canvas.check_fitted(estimator, MisaIcoshift)
        result = estimator.align(X)
        return cls(
            x_axis=estimator.x_axis_,
            segments=result.segments,
            shifts=result.shifts,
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
        SegmentShiftDisplay
            This display.
        """
        ax = _canvas.one_axes(ax)
        # A cell from each segment's first column to its last, with blank cells between.
        order = np.argsort(self.segments[:, 0], kind="stable")
        edges = self.x_axis[np.maximum.accumulate((self.segments[order] - [0, 1]).ravel())]
        cells = np.full((len(self.shifts), len(edges) - 1), np.nan)
        cells[:, ::2] = self.shifts[:, order]
        reach = max(float(np.quantile(np.abs(self.shifts), 0.99)), 1)
        self.mesh_ = _canvas.draw_row_cells(
            ax, edges, cells, cmap=_canvas.DIVERGING, vmin=-reach, vmax=reach
        )
        doubtful = doubtful_rows(self.confidence, len(self.shifts))
        self.doubtful_ = show_doubtful(ax, doubtful) if doubtful.any() else None
        ax.figure.colorbar(self.mesh_, ax=ax, label="Shift (columns)", extend="both")
        _canvas.follow_axis(ax, self.x_axis, self.xlabel)
        self.ax_, self.figure_ = ax, ax.figure
        return self
