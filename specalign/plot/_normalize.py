"""Displays of the normalisers' histograms and factors."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray
from specalign._base.doubt import DOUBTFUL_BELOW
from specalign._base.extras import import_extra
from specalign._base.naming import public
from specalign._base.stored import Stored
from specalign.normalize import HistogramMatchNormalizer, ProbabilisticQuotientNormalizer
from specalign.plot import _canvas

# The share of the values that may lie off each end of a histogram's plot.
_HIDDEN_SHARE = 0.002


@public("specalign.plot")
class IntensityHistogramDisplay(Stored):
    """One row's histogram of intensities against the reference's, before and after normalising.

    Parameters
    ----------
    counts : ndarray of shape (n_bins,)
        The row's histogram before normalising.
    edges : ndarray of shape (n_bins + 1,)
        The edges of its bins, as log2 of the intensity.
    reference_counts : ndarray of shape (n_reference_bins,)
        The reference's histogram.
    reference_edges : ndarray of shape (n_reference_bins + 1,)
        The edges of its bins, as log2 of the intensity.
    factor : float
        The row's dilution factor.
    floor : float, default=-inf
        log2 of the intensity below which the row is noise.

    Attributes
    ----------
    reference_, before_, after_ : matplotlib StepPatch
        The three histograms, in values per octave.
    noise_ : matplotlib Patch or None
        The band in which the normalised row is noise, if that is in view.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import HistogramMatchNormalizer
    >>> from specalign.datasets import make_nmr_spectra
    >>> from specalign.plot import IntensityHistogramDisplay
    >>> X = make_nmr_spectra(dilution=0.7, random_state=0).X
    >>> normalizer = HistogramMatchNormalizer().fit(X)
    >>> display = IntensityHistogramDisplay.from_estimator(normalizer, X, row=3)
    """

    def __init__(
        self,
        *,
        counts: FloatArray,
        edges: FloatArray,
        reference_counts: FloatArray,
        reference_edges: FloatArray,
        factor: float,
        floor: float = -np.inf,
    ) -> None:
        self.counts = counts
        self.edges = edges
        self.reference_counts = reference_counts
        self.reference_edges = reference_edges
        self.factor = factor
        self.floor = floor

    @classmethod
    def from_estimator(cls, estimator: Any, X: ArrayLike, *, row: int = 0, ax: Any = None) -> Self:
        """Normalise one row of `X` and draw its histograms.

        Parameters
        ----------
        estimator : HistogramMatchNormalizer or ProbabilisticQuotientNormalizer
            A fitted normaliser. The histograms are of the values on which it bases its estimate.
        X : array-like of shape (n_samples, n_features)
            Spectra on the training axis.
        row : int, default=0
            The row to draw.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        IntensityHistogramDisplay
            The drawn display.
        """
        _canvas.check_fitted(estimator, HistogramMatchNormalizer, ProbabilisticQuotientNormalizer)
        (counts, edges), floor, factor = estimator._explain_row(X, row)
        reference_counts, reference_edges = estimator._reference_histogram()
        return cls(
            counts=counts,
            edges=edges,
            reference_counts=reference_counts,
            reference_edges=reference_edges,
            factor=factor,
            floor=floor,
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        IntensityHistogramDisplay
            This display.
        """
        ax = _canvas.one_axes(ax)
        slide = np.log2(self.factor)
        ends: list[float] = []

        def draw(counts: FloatArray, edges: FloatArray, **style: Any) -> Any:
            shares = np.append(0, np.cumsum(counts)) / counts.sum()
            ends.extend(np.interp([_HIDDEN_SHARE, 1 - _HIDDEN_SHARE], shares, edges))
            return ax.stairs(counts / np.diff(edges), np.exp2(edges), **style)

        style = {"fill": True, "color": _canvas.GREY, "alpha": 0.5, "label": "Reference"}
        self.reference_ = draw(self.reference_counts, self.reference_edges, **style)
        self.before_ = draw(self.counts, self.edges, color=_canvas.ORANGE, lw=1.5, label="Before")
        label = f"After dividing by {self.factor:.3g}"
        self.after_ = draw(self.counts, self.edges - slide, color=_canvas.BLUE, lw=1.5, label=label)
        low, high, floor = np.exp2([min(ends) - 0.5, max(ends) + 0.5, self.floor - slide])
        self.noise_ = None
        if floor > low:
            self.noise_ = ax.axvspan(
                low, floor, color=_canvas.SKY, alpha=0.15, lw=0, label="Noise after dividing"
            )
        ax.set(xscale="log", xlim=(low, high), xlabel="Intensity", ylabel="Values per octave")
        ax.set_ylim(0, 1.25 * ax.get_ylim()[1])  # room for the legend
        ax.legend(loc="upper left", ncols=2, frameon=False)
        self.ax_, self.figure_ = ax, ax.figure
        return self


@public("specalign.plot")
class DilutionFactorDisplay(Stored):
    """The dilution factor of each row, on a logarithmic scale.

    Parameters
    ----------
    factors : ndarray of shape (n_samples,)
        Above 1 is more concentrated than the reference.
    confidence : ndarray of shape (n_samples,), default=None
        The confidence of each factor. Those below 0.5 are ringed.

    Attributes
    ----------
    points_ : matplotlib Line2D
        A marker for each factor.
    doubtful_ : matplotlib Line2D or None
        A ring around each doubtful factor, if there are any.
    line_ : matplotlib Line2D
        The reference's factor, 1.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from specalign import HistogramMatchNormalizer
    >>> from specalign.datasets import make_nmr_spectra
    >>> from specalign.plot import DilutionFactorDisplay
    >>> X = make_nmr_spectra(dilution=0.7, random_state=0).X
    >>> display = DilutionFactorDisplay.from_estimator(HistogramMatchNormalizer().fit(X))
    """

    def __init__(self, *, factors: FloatArray, confidence: FloatArray | None = None) -> None:
        self.factors = factors
        self.confidence = confidence

    @classmethod
    def from_estimator(cls, estimator: Any, X: ArrayLike | None = None, *, ax: Any = None) -> Self:
        """Draw the factors of `X`, or of the training rows.

        Parameters
        ----------
        estimator : HistogramMatchNormalizer or ProbabilisticQuotientNormalizer
            A fitted normaliser.
        X : array-like of shape (n_samples, n_features), default=None
            Spectra on the training axis; None for the training rows.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        DilutionFactorDisplay
            The drawn display.
        """
        _canvas.check_fitted(estimator, HistogramMatchNormalizer, ProbabilisticQuotientNormalizer)
        factors, confidence = estimator._explain_factors(X)
        return cls(factors=factors, confidence=confidence).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        DilutionFactorDisplay
            This display.
        """
        ax, ticker = _canvas.one_axes(ax), import_extra("matplotlib.ticker", "plot")
        self.line_ = ax.axhline(1, color=_canvas.GREY, linewidth=1)
        (self.points_,) = ax.plot(self.factors, "o", color=_canvas.BLUE, markersize=3.5)
        self.doubtful_ = None
        if self.confidence is not None:
            rows = np.flatnonzero(np.asarray(self.confidence) < DOUBTFUL_BELOW)
            if len(rows):
                style = {"color": _canvas.VERMILION, "fillstyle": "none", "label": "Doubtful"}
                (self.doubtful_,) = ax.plot(rows, np.take(self.factors, rows), "o", ms=9, **style)
                ax.legend()
        ax.set_yscale("log", base=2)
        # At least two labelled ticks, however alike the factors are.
        low, high = ax.get_ylim()
        ax.set(xlabel="Row", ylabel="Dilution factor", ylim=(min(low, 0.48), max(high, 2.1)))
        ax.yaxis.set_major_formatter("{x:.3g}")
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
        self.ax_, self.figure_ = ax, ax.figure
        return self
