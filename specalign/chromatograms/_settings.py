"""The options that the estimator and the pair-level functions share, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from specalign._base.parameters import (
    check_flag,
    check_integer,
    check_number,
    check_option,
    is_option,
    refuse,
)

SIMILARITIES = (
    "dotProductMasked",
    "dotProduct",
    "cosineAngle",
    "cosine2Angle",
    "euclideanDist",
    "covariance",
    "correlation",
)

_WIDEST_WINDOW = 1001
_HIGHEST_ORDER = 20
_LARGEST_FACTOR = 1e9
_USUAL_RAMP = 30.0


@dataclass(frozen=True)
class Settings:
    """How one group is aligned to another. `ChromatogramAligner` describes each field."""

    method: str = "refined"
    mode: str = "hybrid"
    similarity: str = "dotProductMasked"
    normalization: str = "mean"
    smoothing_window: int = 11
    smoothing_order: int = 4
    mask_quantile: float = 0.96
    mask_cosine: float = 0.3
    gap_quantile: float = 0.5
    gap_open_factor: float = 0.125
    gap_extend_factor: float = 40.0
    overlap: bool = True
    constraint: str = "soft"
    constraint_ramp: float | str = "auto"

    @classmethod
    def checked(cls, parameters: Mapping[str, Any]) -> Self:
        """Check those of `parameters` that are settings; the rest keep their defaults."""
        given = {field.name: parameters.get(field.name, field.default) for field in fields(cls)}

        def option(name: str, *options: str) -> str:
            return check_option(name, given[name], options)

        def number(name: str, at_least: float, at_most: float, otherwise: str = "") -> float:
            return check_number(
                name, given[name], at_least=at_least, at_most=at_most, otherwise=otherwise
            )

        ramp = given["constraint_ramp"]
        if not is_option(ramp, "auto"):
            ramp = number("constraint_ramp", 1e-3, _LARGEST_FACTOR, "'auto'")
        order = check_integer("smoothing_order", given["smoothing_order"], at_most=_HIGHEST_ORDER)
        window = check_integer(
            "smoothing_window", given["smoothing_window"], at_most=_WIDEST_WINDOW
        )
        if window and (window % 2 == 0 or window <= order):
            rule = f"an odd number above smoothing_order, which is {order}, or 0 for no smoothing"
            refuse("smoothing_window", window, rule)
        return cls(
            method=option("method", "refined", "classic"),
            mode=option("mode", "hybrid", "local", "global"),
            similarity=option("similarity", *SIMILARITIES),
            normalization=option("normalization", "mean", "L2", "none"),
            smoothing_window=window,
            smoothing_order=order,
            mask_quantile=number("mask_quantile", 0, 1),
            mask_cosine=number("mask_cosine", -1, 1),
            gap_quantile=number("gap_quantile", 0, 1),
            gap_open_factor=number("gap_open_factor", 0, _LARGEST_FACTOR),
            gap_extend_factor=number("gap_extend_factor", 0, _LARGEST_FACTOR),
            overlap=check_flag("overlap", given["overlap"]),
            constraint=option("constraint", "soft", "hard"),
            constraint_ramp=ramp,
        )

    @property
    def classic(self) -> bool:
        """Whether to follow DIAlign to the sample."""
        return self.method == "classic"

    def ramp(self, odds: float | None = None) -> float:
        """Return the constraint's ramp, given the `odds` that a free path is right, if known."""
        if not isinstance(self.constraint_ramp, str):
            return self.constraint_ramp
        if self.classic or self.constraint == "hard":
            return 1.0
        return _USUAL_RAMP if odds is None else max(odds, 1.0)
