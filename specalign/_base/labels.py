"""Labels that say where a column belongs, held against those of the training data."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import OneToOneFeatureMixin

from specalign._base.arrays import FloatArray
from specalign._base.messages import warn
from specalign._base.parameters import is_option

# Two sets of positions are the same in another order if sorting brings them this many times
# closer. An axis in another unit, even one that runs the other way, gains far less.
_GAIN_OF_SORTING = 20


def words(name: str) -> str:
    """Return a name in lower case, with single spaces in place of all punctuation."""
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def label_names(values: Any) -> list[Any] | None:
    """Return the columns of a DataFrame or the index of a Series, or None for other data."""
    labels = getattr(values, "columns", getattr(values, "index", None))
    return None if labels is None or callable(labels) else list(labels)


def column_labels(values: Any) -> FloatArray | None:
    """Return the `label_names` as numbers, or None unless all are finite numbers."""
    try:
        labels = np.array([float(label) for label in label_names(values) or ()])
    except (TypeError, ValueError):
        return None
    return labels if len(labels) and np.isfinite(labels).all() else None


def only_count(labels: FloatArray) -> bool:
    """Return whether labels are 0, 1, 2, ..., which pandas gives to columns that have none."""
    return np.array_equal(labels, np.arange(len(labels)))


def as_names(positions: FloatArray) -> NDArray[np.object_]:
    """Return positions as text that reads back exactly."""
    return np.array([repr(value) for value in positions.tolist()], dtype=object)


def input_names(estimator: Any, input_features: Any) -> NDArray[np.object_]:
    """Return the names of the training columns, even if scikit-learn dropped them as numbers."""
    names, labels = (
        OneToOneFeatureMixin.get_feature_names_out(estimator, input_features),
        estimator._labels,
    )
    unnamed = input_features is None and not hasattr(estimator, "feature_names_in_")
    return as_names(labels) if unnamed and labels is not None and not only_count(labels) else names


def output_names(estimator: Any, input_features: Any, axis: FloatArray) -> NDArray[np.object_]:
    """Name the columns of the output `axis`, by their input names wherever those still fit."""
    names, labels = input_names(estimator, input_features), estimator._labels
    if estimator.x_axis is None and np.array_equal(axis, estimator.x_axis_):
        return names
    if labels is not None and hasattr(estimator, "feature_names_in_"):
        kept = np.isin(labels, axis)
        if np.array_equal(labels[kept], axis):
            return names[kept]
    return as_names(axis)


@dataclass(frozen=True)
class Columns:
    """What is known of the training columns. Each part is None if it was not given."""

    labels: FloatArray | None
    axis: FloatArray | None
    names: NDArray[np.object_] | None = None
    labels_are_axis: bool = False
    # Where the labels come from, in a message.
    source: str = "fit had"

    @classmethod
    def of(cls, estimator: Any) -> Self:
        """Collect the `_labels`, `x_axis_` and `feature_names_in_` of an estimator."""
        return cls(
            estimator._labels,
            None if estimator.x_axis is None else estimator.x_axis_,
            getattr(estimator, "feature_names_in_", None),
            is_option(estimator.x_axis, "columns"),
        )

    def check_training(self, reference: Any = None) -> None:
        """Refuse an axis or a labelled `reference` that runs against the training labels."""
        if self.labels is not None and not only_count(self.labels):
            _refuse_reordered("X", self.labels, self.axis, "x_axis has")
        self.check(reference, "reference", exact=False)

    def check(self, values: Any, name: str = "X", exact: bool = True) -> None:
        """Refuse `values` whose columns are in another order; warn if they lie elsewhere.

        If the labels serve as the axis, they must be the training ones where `exact` is set.
        """
        labels = column_labels(values)
        if labels is None:
            self._check_names(label_names(values), name)
            return
        if exact and self.labels_are_axis and self.axis is not None:
            if labels.shape == self.axis.shape and (labels != self.axis).any():
                found = _mismatch(name, labels, self.axis, "fit had")
                raise ValueError(f"{found}; put the data on the training axis first.")
        elif not only_count(labels) and not np.array_equal(labels, self.labels):  # type: ignore[arg-type]
            _refuse_reordered(name, labels, self.labels, self.source)
            _refuse_reordered(name, labels, self.axis, "x_axis has")
            self._warn_if_elsewhere(labels, name)

    def _check_names(self, names: list[Any] | None, name: str) -> None:
        if names is None or self.names is None:
            return
        if set(names) == set(self.names) and names != list(self.names):
            raise ValueError(
                f"{name} has the labels of the training columns in another order; put them in "
                "the same order first, for example with reindex."
            )

    def _warn_if_elsewhere(self, labels: FloatArray, name: str) -> None:
        known = [each for each in (self.labels, self.axis) if each is not None]
        if self.labels is None or only_count(self.labels) or labels.shape != self.labels.shape:
            return
        if not any(_within_a_column(labels, each) for each in known):
            found = _mismatch(name, labels, self.labels, self.source)
            warn(
                f"{found}. Columns were matched by their place, not by their labels; unless only "
                "the unit differs, put the data on the training axis first."
            )


def _within_a_column(labels: FloatArray, expected: FloatArray) -> bool:
    step = np.median(np.abs(np.diff(expected))) if len(expected) > 1 else 0
    return bool(np.abs(labels - expected).max() <= step / 2)


def _mismatch(name: str, labels: FloatArray, expected: FloatArray, source: str) -> str:
    column = np.abs(labels - expected).argmax()
    return f"Column {column} of {name} is labelled {labels[column]} but {source} {expected[column]}"


def _refuse_reordered(
    name: str, labels: FloatArray, expected: FloatArray | None, source: str
) -> None:
    if expected is None or labels.shape != expected.shape:
        return
    when_sorted = np.abs(np.sort(labels) - np.sort(expected)).max()
    if np.abs(labels - expected).max() > _GAIN_OF_SORTING * when_sorted:
        raise ValueError(
            f"{_mismatch(name, labels, expected, source)} there: the same positions come in "
            "another order. Put the columns in the order of the training axis."
        )
