"""Displays of MisaIcoshift's segments and shifts."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.extras import import_extra
from specalign._base.naming import public
from specalign.plot import _canvas


@public("specalign.plot")
class SegmentShiftDisplay:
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

    Attributes
    ----------
    mesh_ : matplotlib QuadMesh
        The heat map. Columns in no segment are blank.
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
    ) -> None:
        self.x_axis = x_axis
        self.segments = segments
        self.shifts = shifts
        self.xlabel = xlabel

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
        result = estimator.align(X)
        return cls(
            x_axis=estimator.x_axis_,
            segments=result.segments,
            shifts=result.shifts,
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
        rows = np.arange(len(cells) + 1) - 0.5
        self.mesh_ = ax.pcolormesh(
            edges, rows, cells, cmap=_canvas.DIVERGING, vmin=-reach, vmax=reach
        )
        ax.figure.colorbar(self.mesh_, ax=ax, label="Shift (columns)", extend="both")
        ax.set(ylabel="Row", ylim=(rows[-1], rows[0]))
        ax.yaxis.set_major_locator(
            import_extra("matplotlib.ticker", "plot").MaxNLocator(integer=True)
        )
        _canvas.follow_axis(ax, self.x_axis, self.xlabel)
        self.ax_, self.figure_ = ax, ax.figure
        return self
