"""Telling whole traces from fragment groups, and what is learnt of them in `fit`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.parameters import check_number, check_option, refuse
from specalign._base.stored import Record
from specalign.chromatograms._pairs._groups import Groups
from specalign.chromatograms._pairs._settings import Settings
from specalign.chromatograms._whole._trace_map import Template, widths_in_time

# A window around one analyte has fewer points than this. The rule leans to whole traces: a group
# taken for one is still aligned, while a whole trace taken for a group is matched by height.
_LEAST_POINTS = 300
# A single channel has no fragment ratios to match, and with this many peaks is no window.
_LEAST_PEAKS = 4


@dataclass(frozen=True, eq=False)
class WholeTraces(Record):
    """How whole traces are mapped. Both fields are in the unit of time."""

    # NaN if the reference has no peak.
    peak_width: float
    max_shift: float | None

    def template(self, reference: Groups) -> Template:
        """Prepare the reference for mapping."""
        return Template(*only_trace(reference), self.peak_width, self.max_shift)


def only_trace(run: Groups) -> tuple[FloatArray, FloatArray]:
    """Return the times and the channels of a run of one analyte, without padding."""
    return run.times[0, : run.lengths[0]], run.values[0, :, : run.lengths[0]]


def choose_kind(
    kind: Any, max_shift: Any, reference: Groups, settings: Settings, anchored: bool
) -> WholeTraces | None:
    """Check both parameters, and return None for fragment groups."""
    kind = check_option("kind", kind, ("auto", "groups", "whole"))
    if max_shift is not None:
        max_shift = check_number("max_shift", max_shift, above=0, otherwise="None")
    obstacle = ""
    if len(reference.lengths) > 1:
        obstacle = (
            "X has several analytes, not the shape (runs, points) or (runs, channels, points)"
        )
    elif settings.classic or settings.mode != "hybrid":
        obstacle = "method='classic' or a mode was chosen, and those align groups"
    elif kind == "groups":
        obstacle = "kind is 'groups'"
    if obstacle:
        if kind == "whole":
            refuse("kind", kind, f"'auto', since {obstacle}")
        if max_shift is not None:
            refuse("max_shift", max_shift, f"None: it bounds whole traces only, and {obstacle}")
        return None

    times, traces = only_trace(reference)
    widths = widths_in_time(times, traces)
    width = float(np.median(widths)) if len(widths) else np.nan
    long = len(times) >= _LEAST_POINTS and len(widths) > 0
    suited = long or (len(traces) == 1 and len(widths) >= _LEAST_PEAKS)
    asked = kind == "whole" or max_shift is not None
    if asked and len(times) == 0:
        raise ValueError("The reference trace is all NaN; fit on runs that hold measured points.")
    return WholeTraces(width, max_shift) if asked or (suited and not anchored) else None
