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
_AUTO_RAMP = {"classic": 1.0, "refined": 100.0}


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
    constraint_ramp: float = _AUTO_RAMP["refined"]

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

        method = option("method", "refined", "classic")
        if is_option(given["constraint_ramp"], "auto"):
            given["constraint_ramp"] = _AUTO_RAMP[method]
        order = check_integer("smoothing_order", given["smoothing_order"], at_most=_HIGHEST_ORDER)
        window = check_integer(
            "smoothing_window", given["smoothing_window"], at_most=_WIDEST_WINDOW
        )
        if window and (window % 2 == 0 or window <= order):
            rule = f"an odd number above smoothing_order, which is {order}, or 0 for no smoothing"
            refuse("smoothing_window", window, rule)
        return cls(
            method=method,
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
            constraint_ramp=number("constraint_ramp", 1e-3, _LARGEST_FACTOR, "'auto'"),
        )

    @property
    def classic(self) -> bool:
        """Whether to follow DIAlign to the sample."""
        return self.method == "classic"
