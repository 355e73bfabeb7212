"""What the displays share: axes, colours, and drawing many spectra quickly."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from specalign._base.arrays import FloatArray
from specalign._base.axis import Axis
from specalign._base.extras import import_extra

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = PALETTE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
GREY = "#999999"
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"

# More than a screen has pixels across.
_MOST_BINS = 1000


def check_fitted(estimator: Any, *kinds: type) -> None:
    """Raise unless `estimator` is a fitted one of the `kinds` that a display can draw."""
    if not isinstance(estimator, kinds):
        raise ValueError(
            f"estimator is a {type(estimator).__name__}, which this display cannot draw; pass a "
            f"fitted {' or '.join(kind.__name__ for kind in kinds)}. From a Pipeline or a search, "
            "take that step itself, and X as it reaches the step."
        )
    check_is_fitted(estimator)


def one_axes(ax: Any, figsize: tuple[float, float] = (8, 3.5)) -> Any:
    """Return `ax`, or the axes of a new figure."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=figsize, layout="constrained")[1]
    return ax


def two_axes(ax: Any, *, sharey: bool = True) -> Any:
    """Return the pair `ax`, or two new axes, one above the other."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(2, sharex=True, sharey=sharey, figsize=(8, 5), layout="constrained")[1]
    if np.size(ax) != 2:
        raise ValueError(f"ax holds {np.size(ax)} axes but this plot has two panels; pass two.")
    return np.ravel(ax)


def axis_label(estimator: Any, xlabel: str | None) -> str:
    """Return the user's label for the x axis, or a plain one, since the unit is unknown to us."""
    return xlabel or ("Column" if estimator.x_axis is None else "Position on x_axis")


def visible_columns(x_axis: FloatArray, x_range: Any) -> slice:
    """Return the columns within `x_range`, a pair in axis units, or all of them for None."""
    if x_range is None:
        return slice(0, len(x_axis))
    ranges = Axis(x_axis).column_ranges("x_range", x_range)
    if len(ranges) != 1:
        raise ValueError(f"x_range={x_range!r} is not valid; pass one (start, stop) pair or None.")
    return slice(*ranges[0].tolist())


def follow_axis(ax: Any, x_axis: FloatArray, xlabel: str) -> None:
    """Span the axis in its own direction, so that ppm is drawn falling."""
    if len(x_axis) > 1:
        ax.set_xlim(x_axis[0], x_axis[-1])
    ax.set_xlabel(xlabel)


def pixel_extremes(
    x_axis: FloatArray, X: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray, FloatArray]]:
    """Yield positions and each row's lows and highs per pixel, for each stretch between gaps."""
    size = -(-len(x_axis) // _MOST_BINS)
    for start, stop in Axis(x_axis).stretches():
        x, y = x_axis[start:stop], X[:, start:stop]
        if size <= 2:
            yield x, y, y
            continue
        firsts = np.arange(0, len(x), size)
        lows, highs = (extreme.reduceat(y, firsts, axis=1) for extreme in (np.fmin, np.fmax))
        yield x[np.minimum(firsts + size // 2, len(x) - 1)], lows, highs


def draw_spectra(
    ax: Any, x_axis: FloatArray, X: FloatArray, color: str = BLUE, **style: Any
) -> Any:
    """Draw rows as one LineCollection, broken at gaps and thinned to their extremes per pixel."""
    pieces: list[FloatArray] = []
    for x, y, highs in pixel_extremes(x_axis, X):
        if highs is not y:
            x, y = np.repeat(x, 2), np.stack([y, highs], axis=2).reshape(len(X), -1)
        pieces.extend(np.stack(np.broadcast_arrays(x, y), axis=2))
    style = {"linewidth": 0.7, "alpha": float(np.clip(3 / len(X) ** 0.5, 0.1, 1))} | style
    lines = import_extra("matplotlib.collections", "plot").LineCollection(
        pieces, color=color, **style
    )
    ax.add_collection(lines)
    ax.autoscale_view(scalex=False)
    return lines


def draw_row_cells(ax: Any, edges: FloatArray, cells: FloatArray, **style: Any) -> Any:
    """Draw a heat map between `edges` on the x axis, with the first row on top."""
    rows = np.arange(len(cells) + 1) - 0.5
    mesh = ax.pcolormesh(edges, rows, cells, rasterized=True, **style)
    ax.set(ylabel="Row", ylim=(rows[-1], rows[0]))
    ax.locator_params(axis="y", integer=True)
    return mesh
