"""Spectra before and after any aligner."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import BoolArray, FloatArray, unmasked
from specalign._base.doubt import DOUBTFUL_BELOW
from specalign._base.extras import import_extra
from specalign._base.messages import name_rows
from specalign._base.naming import public
from specalign._base.parameters import check_option
from specalign._base.stored import Stored
from specalign.icoshift import MisaIcoshift
from specalign.plot import _canvas
from specalign.register import RegisterSpec

_KINDS = ("overlay", "heatmap")
# A heat map's colours span these quantiles, so that a solvent peak does not hide the rest.
_COLOUR_QUANTILES = (0.02, 0.995)
_VALUES_FOR_COLOURS = 100_000


@public("specalign.plot")
class AlignmentDisplay(Stored):
    """Spectra before and after alignment, in two panels.

    Parameters
    ----------
    x_axis : ndarray of shape (n_features,)
        The position of each column of `X`.
    X : ndarray of shape (n_samples, n_features)
        The spectra before.
    aligned : ndarray of shape (n_samples, n_features_out)
        The spectra after.
    aligned_axis : ndarray of shape (n_features_out,), default=None
        The position of each column of `aligned`, if that differs from `x_axis`.
    xlabel : str, default="Position on x_axis"
        Label of the x axis.
    confidence : ndarray of shape (n_samples,), default=None
        Rows below 0.5 are doubtful: drawn in black in an overlay, and marked in a heat map.

    Attributes
    ----------
    before_, after_ : matplotlib LineCollection or QuadMesh
        The spectra in each panel.
    doubtful_ : list of matplotlib artists
        What singles out the doubtful rows in each panel. Empty if there are none.
    ax_ : ndarray of two matplotlib Axes
        The panels.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import MisaIcoshift
    >>> from specalign.datasets import make_nmr_spectra
    >>> from specalign.plot import AlignmentDisplay
    >>> data = make_nmr_spectra(random_state=0)
    >>> aligner = MisaIcoshift(x_axis=data.x_axis).fit(data.X)
    >>> display = AlignmentDisplay.from_estimator(aligner, data.X, x_range=(3, 4), xlabel="ppm")
    >>> display = display.plot(kind="heatmap")
    """

    def __init__(
        self,
        *,
        x_axis: FloatArray,
        X: FloatArray,
        aligned: FloatArray,
        aligned_axis: FloatArray | None = None,
        xlabel: str = "Position on x_axis",
        confidence: FloatArray | None = None,
    ) -> None:
        self.x_axis = x_axis
        self.X = X
        self.aligned = aligned
        self.aligned_axis = x_axis if aligned_axis is None else aligned_axis
        self.xlabel = xlabel
        self.confidence = confidence

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        kind: str = "overlay",
        x_range: ArrayLike | None = None,
        xlabel: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Align `X` and draw it before and after.

        Parameters
        ----------
        estimator : MisaIcoshift or RegisterSpec
            A fitted aligner.
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.
        kind : {"overlay", "heatmap"}, default="overlay"
            Lines on top of each other, or one row of colours per spectrum.
        x_range : (start, stop), default=None
            The part of the axis to show, in its units; all of it if None.
        xlabel : str, default=None
            Label of the x axis, such as "ppm".
        ax : two matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        AlignmentDisplay
            The drawn display.
        """
        _canvas.check_fitted(estimator, MisaIcoshift, RegisterSpec)
        result = estimator.align(X)
        return cls(
            x_axis=estimator.x_axis_,
            X=np.asarray(unmasked(X), dtype=result.aligned.dtype),
            aligned=result.aligned,
            aligned_axis=getattr(result, "x_axis", None),
            xlabel=_canvas.axis_label(estimator, xlabel),
            confidence=result.confidence,
        ).plot(ax, kind=kind, x_range=x_range)

    def plot(
        self, ax: Any = None, *, kind: str = "overlay", x_range: ArrayLike | None = None
    ) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : two matplotlib Axes, default=None
            Where to draw; a new figure if None.
        kind : {"overlay", "heatmap"}, default="overlay"
            Lines on top of each other, or one row of colours per spectrum.
        x_range : (start, stop), default=None
            The part of the axis to show, in its units; all of it if None.

        Returns
        -------
        AlignmentDisplay
            This display.
        """
        check_option("kind", kind, _KINDS)
        parts = []
        for x_axis, X in ((self.x_axis, self.X), (self.aligned_axis, self.aligned)):
            columns = _canvas.visible_columns(x_axis, x_range)
            parts.append((x_axis[columns], X[:, columns]))
        panels, artists = _canvas.two_axes(ax), []
        norm = _colour_scale(parts[0][1]) if kind == "heatmap" else None
        doubtful, self.doubtful_ = doubtful_rows(self.confidence, len(self.X)), []
        for panel, part, title, color in zip(
            panels, parts, ("Before", "After"), (_canvas.VERMILION, _canvas.BLUE), strict=True
        ):
            if kind == "overlay":
                artists.append(_canvas.draw_spectra(panel, *part, color))
                panel.set_ylabel("Intensity")
            else:
                artists.append(_draw_heat_map(panel, *part, norm))
            if doubtful.any():
                overlaid = part if kind == "overlay" else None
                self.doubtful_.append(show_doubtful(panel, doubtful, overlaid))
            panel.set_title(title)
            _canvas.follow_axis(panel, parts[0][0], self.xlabel if title == "After" else "")
        self.before_, self.after_ = artists
        self.ax_, self.figure_ = panels, panels[0].figure
        if kind == "heatmap":
            self.figure_.colorbar(self.after_, ax=panels, label="Intensity", extend="both")
        return self


def doubtful_rows(confidence: FloatArray | None, n_rows: int) -> BoolArray:
    """Return the rows of low confidence, or none if that is unknown."""
    return np.zeros(n_rows, np.bool_) if confidence is None else confidence < DOUBTFUL_BELOW


def show_doubtful(
    ax: Any, doubtful: BoolArray, spectra: tuple[FloatArray, FloatArray] | None = None
) -> Any:
    """Draw the doubtful rows of `spectra` in black, or point at those rows of a heat map."""
    label, rows = f"doubtful: {name_rows(doubtful)}", np.flatnonzero(doubtful)
    if spectra:
        artist = _canvas.draw_spectra(ax, spectra[0], spectra[1][rows], "black", label=label)
    else:
        style = {"transform": ax.get_yaxis_transform(), "clip_on": False, "label": label}
        (artist,) = ax.plot(np.ones(len(rows)), rows, "k<", scalex=False, scaley=False, **style)
    ax.legend(handles=[artist], loc="upper right", fontsize="small")
    return artist


def _colour_scale(X: FloatArray) -> Any:
    """Return a square-root scale, which shows small peaks beside tall ones."""
    sample = X[:, :: max(X.size // _VALUES_FOR_COLOURS, 1)]
    low, high = np.nanquantile(sample, _COLOUR_QUANTILES)
    return import_extra("matplotlib.colors", "plot").PowerNorm(0.5, low, high)


def _draw_heat_map(ax: Any, x_axis: FloatArray, X: FloatArray, norm: Any) -> Any:
    """Draw the largest value per pixel, and leave gaps in the axis blank."""
    edges, cells = [], []
    for x, _, highs in _canvas.pixel_extremes(x_axis, X):
        edges.append(np.concatenate([x[:1], (x[:-1] + x[1:]) / 2, x[-1:]]))
        cells += [highs, np.full((len(X), 1), np.nan)]
    return _canvas.draw_row_cells(
        ax, np.concatenate(edges), np.hstack(cells[:-1]), cmap=_canvas.SEQUENTIAL, norm=norm
    )
