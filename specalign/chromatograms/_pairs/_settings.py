"""The options that the estimator and the pair-level functions share, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from specalign._base.parameters import (
    check_flag,
    check_number,
    check_option,
    is_option,
)
from specalign._base.smoothing import check_smoothing
from specalign._base.stored import Record

SIMILARITIES = (
    "dotProductMasked",
    "dotProduct",
    "cosineAngle",
    "cosine2Angle",
    "euclideanDist",
    "covariance",
    "correlation",
)

_LARGEST_FACTOR = 1e9
_USUAL_RAMP = 30.0


@dataclass(frozen=True)
class Settings(Record):
    """How one group is aligned to another. `ChromatogramAligner` describes each field."""

    method: str = "refined"
    mode: str = "hybrid"
    similarity: str = "dotProductMasked"
    normalization: str = "mean"
    smoothing_width: int | None = 11
    smoothing_degree: int = 4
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
        width, degree = check_smoothing(given["smoothing_width"], given["smoothing_degree"])
        return cls(
            method=option("method", "refined", "classic"),
            mode=option("mode", "hybrid", "local", "global"),
            similarity=option("similarity", *SIMILARITIES),
            normalization=option("normalization", "mean", "L2", "none"),
            smoothing_width=width,
            smoothing_degree=degree,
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
