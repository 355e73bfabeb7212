"""Which chromatograms form each analyte: by an osw's library, or by what the files state."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from specalign._base.messages import warn
from specalign.io._files import fail, listed, natural_order
from specalign.io._ms._chromatograms._fragments import Fragment, Run, Trace
from specalign.io._ms._chromatograms._osw import Library
from specalign.io._ms._chromatograms._windows import (
    Span,
    Window,
    best_pairs,
    match_windows,
    overlap,
    split_windows,
)
from specalign.io._tables._names import distinct

# Takes some fragments of each run, and returns their traces by key.
Loader = Callable[[Sequence[Iterable[Fragment]]], list[dict[int, Trace]]]

# What tells analytes of one name apart, as in "AAK/2 (500.1, negative, 150-419 s)".
_NAME = re.compile(
    r"(?s)(?P<stem>.*?)(?: \((?:(?P<mz>\d+\.\d+)(?:, )?)?(?P<polarity>positive|negative)?(?:, )?"
    r"(?:(?P<start>-?\d+)-(?P<stop>-?\d+) s)?\)(?::\d+)?)?"
)
# A name stands for a window that has most of their joint span in common with the one that it
# states. Below that, a staggered neighbour would stand in for a compound that the run lacks.
_NAMED_WINDOW = 0.5


class Precursor(NamedTuple):
    """What the fragments of an analyte have in common, in the order that sorts analytes."""

    sequence: str
    charge: int
    mz: float
    form: str

    @property
    def name(self) -> str:
        return f"{self.sequence or self.mz}" + (f"/{self.charge}" * bool(self.charge)) + self.form


@dataclass(frozen=True)
class Group:
    """An analyte, and its traces by fragment in the runs that have it."""

    name: str
    runs: dict[int, dict[str, Trace]]
    fragments: list[str] | None = None  # the rows, if they are fixed whatever the runs hold
    precursor_id: int | None = None
    expected_time: float = np.nan


@dataclass(frozen=True)
class _Found:
    """An analyte of the files, with all that its name may state."""

    name: str
    precursor: Precursor
    windows: dict[int, Window]

    @property
    def polarity(self) -> str:
        return max(window.polarity for window in self.windows.values())

    @property
    def spans(self) -> list[Span]:
        spans = [window.span for window in self.windows.values() if np.isfinite(window.span[0])]
        return spans or [(0.0, 0.0)]

    @property
    def span(self) -> Span:
        start, stop = np.median(self.spans, axis=0).tolist()
        return start, stop

    def group(self, name: str) -> Group:
        return Group(name, {run: self.windows[run].traces for run in sorted(self.windows)})


def groups_of_library(
    runs: Sequence[Run], load: Loader, library: Library, analytes: list[Any] | None
) -> list[Group]:
    """Return the precursors that were asked for, in that order, or else all but the decoys."""
    members = _members(runs, lambda fragment: library.precursors.get(fragment.native_id))
    _check_all_runs(
        runs, members, "none of its chromatograms is a transition of the osw file given"
    )
    totals = Counter(library.names[key] for key in members)
    known: dict[Any, int] = {name: key for key, name in library.names.items()}
    known |= {library.names[key]: key for key in members}
    known = {name: key for name, key in known.items() if totals[name] <= 1}
    known |= {f"{name} ({key})": key for key, name in library.names.items()}
    known |= {key: key for key in library.names}

    def name(key: int) -> str:
        return library.names[key] + f" ({key})" * (totals[library.names[key]] > 1)

    if analytes is None:
        keys = sorted(members.keys() - library.decoys or members)
    else:
        keys = [known[analyte] for analyte in analytes if analyte in known]
        if len(keys) < len(analytes) or members.keys().isdisjoint(keys):
            hopeless = [analyte for analyte in analytes if known.get(analyte) not in members]
            _refuse_analytes(hopeless, map(name, sorted(members)))
    traces = load(_by_run(runs, (members.get(key, {}) for key in keys)))
    return [
        Group(
            asked if isinstance(asked, str) else name(key),
            {
                run: {fragment.native_id: traces[run][fragment.key] for fragment in fragments}
                for run, fragments in members.get(key, {}).items()
            },
            precursor_id=key,
        )
        for key, asked in zip(keys, analytes or keys, strict=True)
    ]


def groups_of_files(runs: Sequence[Run], load: Loader, analytes: list[Any] | None) -> list[Group]:
    """Return the analytes that were asked for, or else each precursor's windows and polarities."""
    members = _members(runs, _precursor) or _members(runs, _lone_trace)
    _check_all_runs(runs, members, "its chromatograms name no precursors; pass osw to group them")
    precursors = sorted(members)
    if analytes is not None:
        if others := [analyte for analyte in analytes if not isinstance(analyte, str)]:
            _refuse_analytes(others, (precursor.name for precursor in precursors))
        stems = {*analytes, *(_parse(analyte)["stem"] for analyte in analytes)}
        precursors = [precursor for precursor in precursors if precursor.name in stems]

    traces = load(_by_run(runs, (members[precursor] for precursor in precursors)))
    totals, found = Counter(precursor.name for precursor in precursors), list[_Found]()
    for precursor in precursors:
        windows = [
            split_windows(members[precursor].get(run, []), traces[run]) for run in range(len(runs))
        ]
        found += _named(precursor, match_windows(windows), totals[precursor.name] > 1)
    if analytes is None:
        _warn_of_distant_windows(found)
        return [analyte.group(analyte.name) for analyte in found]
    if not (chosen := _choose(found, analytes)):
        others = [analyte.name for analyte in found] or [p.name for p in sorted(members)]
        _refuse_analytes(analytes, others)
    _warn_of_distant_windows(chosen.values())
    return [chosen[name].group(name) if name in chosen else Group(name, {}) for name in analytes]


def _precursor(fragment: Fragment) -> Precursor | None:
    if "_Precursor_i" in fragment.native_id or not (fragment.sequence or fragment.precursor_mz):
        return None  # an MS1 trace, or the total ion current
    mz = round(fragment.precursor_mz, 3)
    return Precursor(fragment.sequence, fragment.charge, mz, fragment.form)


def _lone_trace(fragment: Fragment) -> Precursor | None:
    """Let a trace such as the total ion current stand alone. A number is a transition's id."""
    is_named = fragment.native_id and not fragment.native_id[0].isdigit()
    return Precursor(fragment.native_id, 0, 0.0, "") if is_named else None


def _members(
    runs: Sequence[Run], key_of: Callable[[Fragment], Any]
) -> dict[Any, dict[int, list[Fragment]]]:
    """Return the fragments by key and then by run, in the order of their ids."""
    members: dict[Any, dict[int, list[Fragment]]] = {}
    for index, run in enumerate(runs):
        for fragment in sorted(run.fragments, key=lambda f: natural_order(f.native_id)):
            if (key := key_of(fragment)) is not None:
                members.setdefault(key, {}).setdefault(index, []).append(fragment)
    return members


def _check_all_runs(runs: Sequence[Run], members: dict[Any, Any], cause: str) -> None:
    if empty := set(range(len(runs))).difference(*members.values()):
        fail(runs[min(empty)].path, cause)


def _by_run(
    runs: Sequence[Run], members: Iterable[dict[int, list[Fragment]]]
) -> list[list[Fragment]]:
    found: list[list[Fragment]] = [[] for _ in runs]
    for member in members:
        for run, fragments in member.items():
            found[run] += fragments
    return found


def _named(precursor: Precursor, matched: list[dict[int, Window]], with_mz: bool) -> list[_Found]:
    """Name the analytes of a precursor by no more than what tells them apart."""
    found = [_Found(precursor.name, precursor, windows) for windows in matched]
    if len(found) == 1 and not with_mz:
        return found
    found.sort(key=lambda analyte: (analyte.polarity == "negative", analyte.span))
    totals, names = Counter(analyte.polarity for analyte in found), []
    for analyte in found:
        details = [
            str(precursor.mz) * with_mz,
            analyte.polarity * (len(totals) > 1),
            "{:.0f}-{:.0f} s".format(*analyte.span) * (totals[analyte.polarity] > 1),
        ]
        stated = ", ".join(filter(None, details))
        names.append(precursor.name + f" ({stated})" * bool(stated))
    return [replace(one, name=name) for one, name in zip(found, distinct(names), strict=True)]


def _parse(name: str) -> dict[str, Any]:
    found = _NAME.fullmatch(name)
    return found.groupdict() if found else {}


def _choose(found: list[_Found], names: list[str]) -> dict[str, _Found]:
    """Return the analyte for each name that has one.

    A name from another read may state more than these files need, or a window that has moved.
    """
    by_stem, exact = defaultdict[str, list[_Found]](list), {one.name: one for one in found}
    for analyte in found:
        by_stem[analyte.precursor.name].append(analyte)
    chosen = {name: exact[name] for name in names if name in exact}
    asked = defaultdict[str, list[str]](list)
    for name in dict.fromkeys(names):
        if name not in chosen:
            asked[name if name in by_stem else _parse(name)["stem"]].append(name)
    for stem, stem_names in asked.items():
        free = [analyte for analyte in by_stem[stem] if analyte.name not in chosen]
        scores = np.array([[_fit(name, stem, one) for one in free] for name in stem_names])
        for row, column in best_pairs(scores).items():
            name, fitting = stem_names[row], np.flatnonzero(scores[row])
            chosen[name] = free[column]
            if len(fitting) > 1 and not _parse(name)["start"]:
                warn(
                    f"{name!r} fits {listed(free[index].name for index in fitting)}, which are "
                    f"different compounds. {free[column].name!r} was read; pass the full name."
                )
    return chosen


def _fit(name: str, stem: str, analyte: _Found) -> float:
    """Return how well an analyte suits all that a name states, from 0 to 1."""
    if name == stem:
        return 1.0
    stated = _parse(name)
    if stated["mz"] and float(stated["mz"]) != analyte.precursor.mz:
        return 0.0
    if stated["polarity"] and analyte.polarity not in ("", stated["polarity"]):
        return 0.0
    if not stated["start"]:
        return 1.0
    share = overlap((float(stated["start"]), float(stated["stop"])), analyte.span)
    return share if share >= _NAMED_WINDOW else 0.0


def _warn_of_distant_windows(found: Collection[_Found]) -> None:
    """Warn where nothing but their transitions says that two windows hold one compound."""

    def are_distant(analyte: _Found) -> bool:
        starts, stops = zip(*analyte.spans, strict=True)
        return max(starts) > min(stops)

    if names := [one.name for one in found if not one.precursor.sequence and are_distant(one)]:
        warn(
            f"The windows of {listed(names)} do not overlap between the runs, but their "
            "transitions agree, so each was read as one compound. If they are not, pass targets."
        )


def _refuse_analytes(unknown: list[Any], names: Iterable[str]) -> None:
    raise ValueError(
        f"analytes holds {listed(unknown)}, which no file has; pass precursor ids of the osw, or "
        f"names from {listed(names)}."
    )
