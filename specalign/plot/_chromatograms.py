"""Displays of ChromatogramAligner's paths, groups and global fits."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray
from specalign._base.extras import import_extra
from specalign._base.naming import public
from specalign._base.parameters import check_index
from specalign._base.stored import Stored
from specalign.chromatograms import ChromatogramAligner
from specalign.chromatograms._pairs._groups import require_few_cells
from specalign.chromatograms._pairs._resampling import map_times
from specalign.chromatograms._pairs._similarity import compare
from specalign.chromatograms._pairs._step_functions import MOST_STORED_CELLS
from specalign.chromatograms._runs._areas import Measures
from specalign.chromatograms._runs._blocks import Block, Runs
from specalign.chromatograms._runs._time_maps import Reference, TimeMaps, smoothed_pairs
from specalign.chromatograms._validation import new_runs
from specalign.plot import _canvas

_MOST_CELLS_ACROSS = 800


def _map_one_run(
    estimator: Any, X: ArrayLike, run: int, anchors: ArrayLike | None
) -> tuple[Reference, Runs, TimeMaps, Measures]:
    """Return the reference of a fitted aligner, row `run` of `X`, its time maps and its peaks."""
    _canvas.check_fitted(estimator, ChromatogramAligner)
    rows, known = new_runs(estimator, X, anchors)
    row, reference = check_index("run", run, len(rows)), estimator._reference()
    chosen = Runs.of(rows, estimator.x_axis_).load(slice(row, row + 1))
    own = None if known is None else known[row : row + 1]
    return reference, *next(estimator._measured(reference, chosen, own))[1:]


def _one_group(reference: Reference, run: Runs, analyte: int) -> Block:
    """Return the block of one analyte, which both runs must have."""
    index = check_index("analyte", analyte, run.shape[1])
    block = Block(slice(0, 1), np.array([index]), run.shape[3])
    if not (reference.groups.lengths[index] and run.groups(block).lengths[0]):
        raise ValueError(f"analyte={analyte} is absent from a run of the pair; draw another.")
    return block


def _time_label(estimator: Any) -> str:
    return "Point" if estimator.x_axis is None and estimator.x_axis_ is not None else "Time"


@public("specalign.plot")
class SimilarityDisplay(Stored):
    """The similarity matrix of one group and its reference, with the band and the path.

    Parameters
    ----------
    similarities : ndarray of shape (n, m)
        Of each reference point to each point of the run, before the constraint.
    reference_times, run_times : ndarray of shape (n,) and (m,)
        The times of the rows and of the columns.
    times, predicted : ndarray of shape (n,)
        Where the alignment, and the global fit alone, put each reference point.
    tolerance : float
        Half the width of the band; infinite for none.
    time_label : str, default="Time"
        What the axes measure.

    Attributes
    ----------
    mesh_ : matplotlib QuadMesh
        The matrix, on a root scale of colour.
    path_ : matplotlib Line2D
        The mapped times.
    band_ : list of matplotlib Line2D
        The two edges of the band, if there is one.
    ax_, figure_ : matplotlib Axes and Figure
        What was drawn on.

    Examples
    --------
    >>> from specalign import ChromatogramAligner
    >>> from specalign.datasets import make_chromatograms
    >>> from specalign.plot import SimilarityDisplay
    >>> X = make_chromatograms(2, random_state=0).X
    >>> aligner = ChromatogramAligner(0, time_channel=True).fit(X)
    >>> display = SimilarityDisplay.from_estimator(aligner, X, run=1, analyte=7)
    """

    def __init__(
        self,
        *,
        similarities: FloatArray,
        reference_times: FloatArray,
        run_times: FloatArray,
        times: FloatArray,
        predicted: FloatArray,
        tolerance: float,
        time_label: str = "Time",
    ) -> None:
        self.similarities = similarities
        self.reference_times = reference_times
        self.run_times = run_times
        self.times = times
        self.predicted = predicted
        self.tolerance = tolerance
        self.time_label = time_label

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        run: int = 0,
        analyte: int = 0,
        anchors: ArrayLike | None = None,
        ax: Any = None,
    ) -> Self:
        """Align one group of `X` and draw its matrix.

        Parameters
        ----------
        estimator : ChromatogramAligner
            A fitted aligner.
        X, anchors : array-like
            As for its `align`.
        run, analyte : int, default=0
            Which group to draw.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        SimilarityDisplay
            The drawn display.
        """
        reference, chosen, maps, _ = _map_one_run(estimator, X, run, anchors)
        block, drift = _one_group(reference, chosen, analyte), maps.drifts[0]
        a, b = smoothed_pairs(reference, chosen, block)
        n, m = int(a.lengths[0]), int(b.lengths[0])
        require_few_cells(n, m, "For drawing, this pair", MOST_STORED_CELLS)
        flat = not (a.usable[0] and b.usable[0])
        cells = np.zeros(n * m) if flat else compare(a, b, reference.settings).cells()
        return cls(
            similarities=cells.reshape(n, m),
            reference_times=a.times[0],
            run_times=b.times[0, :m],
            times=block.take(maps.times)[0, :n],
            predicted=a.times[0] + drift.fit(a.times[0]),
            tolerance=drift.tolerance,
            time_label=_time_label(estimator),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        SimilarityDisplay
            This display.
        """
        ax, x = _canvas.one_axes(ax, (6, 4.8)), self.reference_times
        step = -(-max(self.similarities.shape) // _MOST_CELLS_ACROSS)
        self.mesh_ = ax.pcolormesh(
            x[::step],
            self.run_times[::step],
            self.similarities[::step, ::step].T,
            cmap=_canvas.SEQUENTIAL,
            norm=import_extra("matplotlib.colors", "plot").PowerNorm(0.5),
            rasterized=True,
        )
        ax.figure.colorbar(self.mesh_, ax=ax, label="Similarity")
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # the band may leave the matrix
        self.band_ = []
        if np.isfinite(self.tolerance):
            edges = self.predicted[:, None] + [-self.tolerance, self.tolerance]
            self.band_ = ax.plot(x, edges, "--", color=_canvas.SKY, linewidth=1)
            self.band_[0].set_label("Band")
        (self.path_,) = ax.plot(x, self.times, color=_canvas.VERMILION, label="Path")
        ax.set(xlabel=f"{self.time_label} in the reference", ylabel=f"{self.time_label} in the run")
        ax.legend(loc="upper left")
        self.ax_, self.figure_ = ax, ax.figure
        return self


@public("specalign.plot")
class GroupDisplay(Stored):
    """The fragments of one group before and after alignment, above the mirrored reference.

    Each side is scaled to its own tallest point, and the peak that is integrated is shaded.

    Parameters
    ----------
    reference, observed : ndarray of shape (n_fragments, n) and (n_fragments, m)
        The raw intensities of the reference and of the run.
    reference_times, run_times : ndarray of shape (n,) and (m,)
        Their times.
    times : ndarray of shape (n,)
        The time in the run that matches each reference point.
    time_label : str, default="Time"
        What the x axis measures.
    boundaries, reference_boundaries : ndarray of shape (2,), default=None
        The times between which the peak lies in the run and in the reference.
    confidence : float, default=None
        That the peak is the right one, for the title.

    Attributes
    ----------
    spans_ : list of matplotlib Patch
        The shaded peak: in the run and in the reference, before and then after.
    lines_ : list of list of matplotlib Line2D
        The fragments of the run, before and after.
    ax_, figure_ : pair of matplotlib Axes, and Figure
        What was drawn on.

    Examples
    --------
    >>> from specalign import ChromatogramAligner
    >>> from specalign.datasets import make_chromatograms
    >>> from specalign.plot import GroupDisplay
    >>> X = make_chromatograms(2, random_state=0).X
    >>> aligner = ChromatogramAligner(0, time_channel=True).fit(X)
    >>> display = GroupDisplay.from_estimator(aligner, X, run=1, analyte=7)
    """

    def __init__(
        self,
        *,
        reference: FloatArray,
        observed: FloatArray,
        reference_times: FloatArray,
        run_times: FloatArray,
        times: FloatArray,
        time_label: str = "Time",
        boundaries: FloatArray | None = None,
        reference_boundaries: FloatArray | None = None,
        confidence: float | None = None,
    ) -> None:
        self.reference = reference
        self.observed = observed
        self.reference_times = reference_times
        self.run_times = run_times
        self.times = times
        self.time_label = time_label
        self.boundaries = boundaries
        self.reference_boundaries = reference_boundaries
        self.confidence = confidence

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        run: int = 0,
        analyte: int = 0,
        anchors: ArrayLike | None = None,
        ax: Any = None,
    ) -> Self:
        """Align one group of `X` and draw its traces.

        Parameters
        ----------
        estimator, X, run, analyte, anchors
            As in `SimilarityDisplay.from_estimator`.
        ax : pair of matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        GroupDisplay
            The drawn display.
        """
        reference, chosen, maps, measures = _map_one_run(estimator, X, run, anchors)
        block = _one_group(reference, chosen, analyte)
        a, b = reference.groups.take(block.analytes), chosen.groups(block)
        n, m = a.lengths[0], b.lengths[0]
        return cls(
            reference=a.values[0, a.present[0], :n],
            observed=b.values[0, b.present[0], :m],
            reference_times=a.times[0, :n],
            run_times=b.times[0, :m],
            times=block.take(maps.times)[0, :n],
            time_label=_time_label(estimator),
            boundaries=block.take(measures.limits)[0, ::2],
            reference_boundaries=estimator.boundaries_[block.analytes[0]],
            confidence=float(block.take(measures.confidence)[0]),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : pair of matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        GroupDisplay
            This display.
        """
        axes = _canvas.two_axes(ax)
        reference, run = (
            side / (np.abs(side).max() or 1) for side in (self.reference, self.observed)
        )
        moved = np.array([np.interp(self.times, self.run_times, y, np.nan, np.nan) for y in run])
        after = "After" if self.confidence is None else f"After: confidence {self.confidence:.2f}"
        panels = {"Before": (self.run_times, run), after: (self.reference_times, moved)}
        self.lines_ = []
        for panel, (title, (times, traces)) in zip(axes, panels.items(), strict=True):
            panel.set_prop_cycle(color=_canvas.PALETTE[: len(traces)])
            self.lines_.append(panel.plot(times, traces.T, linewidth=1))
            panel.set_prop_cycle(color=_canvas.PALETTE[: len(traces)])
            panel.plot(self.reference_times, -reference.T, linewidth=1)
            panel.set_yticks([-0.5, 0.5], ["Reference", "Run"], rotation=90, va="center")
            panel.tick_params(axis="y", length=0)
            panel.set(title=title, ylabel="Relative intensity", ylim=(-1.1, 1.1))
        self.spans_ = []
        if self.boundaries is not None and self.reference_boundaries is not None:
            own = self.reference_boundaries
            aligned = map_times(self.boundaries[None], self.times[None], self.reference_times[None])
            for panel, peak in zip(axes, (self.boundaries, aligned[0]), strict=True):
                self.spans_ += [
                    panel.axvspan(*ends, *half, color=_canvas.SKY, alpha=0.25, linewidth=0)
                    for ends, half in ((peak, (0.5, 1)), (own, (0, 0.5)))
                    if np.isfinite(ends).all()
                ]
        axes[1].set_xlabel(self.time_label)
        self.ax_, self.figure_ = axes, axes[0].figure
        return self


@public("specalign.plot")
class GlobalFitDisplay(Stored):
    """The drift of one run against the reference: its anchors, its global fit and the band.

    Parameters
    ----------
    anchor_times, anchor_shifts : ndarray of shape (n_analytes,)
        Each anchor's time in the reference, and how much later the run has it; NaN for none.
    times, shifts : ndarray
        Points on the global fit.
    tolerance : float
        Half the width of the band; infinite for none.
    time_label : str, default="Time"
        What the x axis measures.

    Attributes
    ----------
    inliers_, outliers_ : matplotlib PathCollection
        The anchors inside and outside the band.
    line_ : matplotlib Line2D
        The global fit.
    ax_, figure_ : matplotlib Axes and Figure
        What was drawn on.

    Examples
    --------
    >>> from specalign import ChromatogramAligner
    >>> from specalign.datasets import make_chromatograms
    >>> from specalign.plot import GlobalFitDisplay
    >>> X = make_chromatograms(2, interference=0.5, random_state=0).X
    >>> aligner = ChromatogramAligner(0, time_channel=True).fit(X)
    >>> display = GlobalFitDisplay.from_estimator(aligner, X, run=1)
    """

    def __init__(
        self,
        *,
        anchor_times: FloatArray,
        anchor_shifts: FloatArray,
        times: FloatArray,
        shifts: FloatArray,
        tolerance: float,
        time_label: str = "Time",
    ) -> None:
        self.anchor_times = anchor_times
        self.anchor_shifts = anchor_shifts
        self.times = times
        self.shifts = shifts
        self.tolerance = tolerance
        self.time_label = time_label

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        run: int = 0,
        anchors: ArrayLike | None = None,
        ax: Any = None,
    ) -> Self:
        """Fit one run of `X` and draw its drift.

        Parameters
        ----------
        estimator, X, run, anchors, ax
            As in `SimilarityDisplay.from_estimator`.

        Returns
        -------
        GlobalFitDisplay
            The drawn display.
        """
        reference, _, maps, _ = _map_one_run(estimator, X, run, anchors)
        drift, times = maps.drifts[0], np.linspace(*reference.fitter.extent, 1000)
        return cls(
            anchor_times=drift.times,
            anchor_shifts=drift.shifts,
            times=times,
            shifts=drift.fit(times),
            tolerance=drift.tolerance,
            time_label=_time_label(estimator),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.

        Returns
        -------
        GlobalFitDisplay
            This display.
        """
        ax, x, y = _canvas.one_axes(ax), self.anchor_times, self.anchor_shifts
        errors = np.abs(y - np.interp(x, self.times, self.shifts))
        inside, outside = errors <= self.tolerance, errors > self.tolerance
        if np.isfinite(self.tolerance):
            edges = self.shifts - self.tolerance, self.shifts + self.tolerance
            ax.fill_between(self.times, *edges, color=_canvas.SKY, alpha=0.3, lw=0, label="Band")
        self.inliers_ = ax.scatter(x[inside], y[inside], 8, _canvas.BLUE, label="Anchors")
        name = "Outliers" if outside.any() else None
        self.outliers_ = ax.scatter(
            x[outside], y[outside], 14, _canvas.GREY, marker="x", label=name
        )
        (self.line_,) = ax.plot(
            self.times, self.shifts, color=_canvas.VERMILION, label="Global fit"
        )
        ax.set(xlabel=f"{self.time_label} in the reference", ylabel="Shift in the run")
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
        self.ax_, self.figure_ = ax, ax.figure
        return self
