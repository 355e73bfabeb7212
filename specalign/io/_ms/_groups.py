"""Which chromatograms form each analyte's group, and their one time axis."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.messages import warn
from specalign.io._files import fail, listed, natural_order
from specalign.io._ms._fragments import Fragment, Run
from specalign.io._ms._osw import Library

# Times that differ by less than this share of a cycle were only stored with less precision.
_SAME_TIME = 0.1


@dataclass
class Group:
    """An analyte, and for each run its fragments under keys that match between runs."""

    name: str
    precursor_id: int | None
    is_decoy: bool
    runs: list[dict[Hashable, Fragment]]

    def shared(self) -> list[list[Fragment]]:
        """Return, for each run, the fragments that all runs with this analyte have."""
        present = [fragments for fragments in self.runs if fragments]
        keys = [key for key in present[0] if all(key in fragments for fragments in present)]
        return [[fragments[key] for key in keys if fragments] for fragments in self.runs]


def find_groups(runs: Sequence[Run], library: Library | None) -> list[Group]:
    """Group the fragments by the library, or by what the files say of their precursors."""
    groups: dict[Any, Group] = {}
    for index, run in enumerate(runs):
        for fragment in sorted(run.fragments, key=lambda f: natural_order(f.native_id)):
            if (key := _precursor(fragment, library)) is None:
                continue
            if key not in groups:
                groups[key] = _new_group(key, library, len(runs))
            found = groups[key].runs[index]
            # Outside a library, an id may hold the name of its run, but the product m/z does not.
            product = None if library else round(fragment.product_mz, 2)
            twins = sum(round(f.product_mz, 2) == product for f in found.values())
            found[(product, twins) if product else fragment.native_id] = fragment
        if not any(group.runs[index] for group in groups.values()):
            fail(
                run.path,
                "none of its chromatograms is a transition of the osw file given"
                if library
                else "its chromatograms name no precursors; pass osw to group them",
            )
    totals = Counter(group.name for group in groups.values())
    for key, group in groups.items():
        if totals[group.name] > 1:
            group.name += f" ({key if library else key[-1]})"
    return [groups[key] for key in sorted(groups)]


def _precursor(fragment: Fragment, library: Library | None) -> Any:
    if library:
        return library.precursors.get(fragment.native_id)
    if "_Precursor_i" in fragment.native_id or not (fragment.sequence or fragment.precursor_mz):
        return None  # an MS1 trace, or the total ion current
    return fragment.sequence, fragment.charge, round(fragment.precursor_mz, 3)


def _new_group(key: Any, library: Library | None, n_runs: int) -> Group:
    runs: list[dict[Hashable, Fragment]] = [{} for _ in range(n_runs)]
    if library:
        return Group(library.names[key], key, key in library.decoys, runs)
    sequence, charge, mz = key
    return Group(f"{sequence or mz}" + (f"/{charge}" if charge else ""), None, False, runs)


def select_groups(groups: list[Group], analytes: list[Any] | None) -> list[Group]:
    """Return the groups that were asked for, in that order, or else all but the decoys."""
    if analytes is None:
        chosen = [group for group in groups if not group.is_decoy] or groups
    else:
        known: dict[Any, Group] = {group.precursor_id: group for group in groups}
        known |= {group.name: group for group in groups}
        if unknown := [analyte for analyte in analytes if analyte not in known]:
            raise ValueError(
                f"analytes holds {listed(unknown)}, which no file has; pass precursor ids of the "
                f"osw, or names from {listed(group.name for group in groups)}."
            )
        chosen = [known[analyte] for analyte in analytes]
    uneven = [g.name for g in chosen if max(map(len, g.shared())) < max(map(len, g.runs))]
    if uneven:
        warn(f"The runs differ in their fragments of {listed(uneven)}; only shared ones were kept.")
    return chosen


def on_one_axis(traces: Sequence[tuple[FloatArray, FloatArray]]) -> FloatArray:
    """Return the times of the span that all fragments cover, above their intensities there."""
    filled = [times for times, _ in traces if len(times)]
    if not filled:
        return np.empty((0, 0))
    axis = filled[0]
    slack = _SAME_TIME * float(np.median(np.diff(axis))) if len(axis) > 1 else 0.0
    low, high = max(t[0] for t in filled) - slack, min(t[-1] for t in filled) + slack
    axis = axis[(axis >= low) & (axis <= high)]
    rows = [axis]
    for times, intensities in traces:
        inside = (times >= low) & (times <= high)
        if inside.sum() == len(axis) and (np.abs(times[inside] - axis) <= slack).all():
            rows.append(intensities[inside])
        else:  # measured in turn, as in SRM, or not at all
            rows.append(np.interp(axis, times, intensities) if len(times) else np.zeros(len(axis)))
    return np.array(rows)
