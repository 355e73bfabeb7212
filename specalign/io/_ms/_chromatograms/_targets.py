"""Finding the transitions of a target list among the chromatograms of each run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from specalign._base.messages import warn
from specalign.io._files import fail, listed
from specalign.io._ms._chromatograms._fragments import Fragment, Run, Trace
from specalign.io._ms._chromatograms._groups import Group, Loader
from specalign.io._ms._chromatograms._target_list import Target, TargetList
from specalign.io._ms._chromatograms._windows import in_one_window, span_of
from specalign.io._tables._names import distinct

# In Th. A list and a method agree to this if one is the other rounded to a decimal.
_SAME_MZ = 0.06
# In Th: half of what a quadrupole at unit resolution passes, so this is still the same ion.
_NEAR_MZ = 0.35
# A rough time may lie outside its window by this share of the window's width.
_TIME_SLACK = 0.25


class _Match(NamedTuple):
    fragment: Fragment
    error: float  # the larger of the two differences in m/z


@dataclass
class _Doubts:
    """The names of the targets that were found, but not beyond doubt."""

    inexact: dict[str, None]
    ambiguous: dict[str, None]


def groups_of_targets(runs: Sequence[Run], load: Loader, listing: TargetList) -> list[Group]:
    """Return a group for each target, with a row for each of its transitions."""
    targets, doubts = listing.targets, _Doubts({}, {})
    matches = [_match_masses(run, targets) for run in runs]
    traces = load(
        [[match.fragment for target in run for row in target for match in row] for run in matches]
    )
    groups = []
    for index, target in enumerate(targets):
        names = distinct([f"{precursor} > {product}" for precursor, product in target.transitions])
        found = {}
        for run in range(len(runs)):
            if chosen := _choose(target, matches[run][index], traces[run], doubts):
                found[run] = {names[row]: traces[run][key] for row, key in chosen.items()}
        groups.append(Group(target.name, found, names, expected_time=target.time))

    if not any(group.runs for group in groups):
        raise ValueError(
            "No file has any transition of targets. "
            + (
                "The m/z values are there, but not at these times, which are in seconds unless the "
                "header says minutes, as in 'RT (min)'."
                if any(traces)
                else f"The m/z values must agree within {_NEAR_MZ}, and so must any polarity."
            )
        )
    _warn(doubts, listing, traces)
    return groups


def _match_masses(run: Run, targets: Sequence[Target]) -> list[list[list[_Match]]]:
    """Return, for each transition of each target, the fragments that have about its m/z values."""
    fragments = sorted((f for f in run.fragments if f.precursor_mz), key=lambda f: f.precursor_mz)
    if not fragments:
        fail(run.path, "it states no precursor m/z, which targets needs; choose by analytes")
    precursors = np.array([fragment.precursor_mz for fragment in fragments])

    def near(precursor: float, product: float, polarity: str) -> list[_Match]:
        start, stop = np.searchsorted(precursors, [precursor - _NEAR_MZ, precursor + _NEAR_MZ])
        found = [
            _Match(f, max(abs(f.precursor_mz - precursor), abs(f.product_mz - product)))
            for f in fragments[start:stop]
            if not (polarity and f.polarity) or polarity == f.polarity
        ]
        return [match for match in found if match.error <= _NEAR_MZ]

    matches = [[near(*pair, target.polarity) for pair in target.transitions] for target in targets]
    # A neighbour in m/z that the list itself names does not stand in for a missing transition.
    rows = [row for target in matches for row in target]
    named = {match.fragment.key for row in rows for match in row if match.error <= _SAME_MZ}
    for row in rows:
        row[:] = [m for m in row if m.error <= _SAME_MZ or m.fragment.key not in named]
    return matches


def _choose(
    target: Target, matches: list[list[_Match]], traces: dict[int, Trace], doubts: _Doubts
) -> dict[int, int]:
    """Return the key of a trace for each row that has one, all from the window that suits best."""
    time = target.time

    def distance(match: _Match) -> float:
        """From the window's middle to the expected time, in widths of the window."""
        start, stop = span_of(traces[match.fragment.key])
        return 0.0 if np.isnan(time) else abs(time - (start + stop) / 2) / (stop - start or 1.0)

    def in_window_of(seed: _Match) -> dict[int, _Match]:
        chosen: dict[int, _Match] = {}
        taken: set[int] = set()
        for row, candidates in enumerate(matches):
            fitting = [
                match
                for match in candidates
                if match.fragment.key not in taken
                and match.fragment.polarity == seed.fragment.polarity
                and in_one_window(traces[seed.fragment.key], traces[match.fragment.key])
            ]
            if fitting:
                chosen[row] = min(fitting, key=lambda m: (round(m.error, 3), distance(m)))
                taken.add(chosen[row].fragment.key)
        return chosen

    def rank(chosen: dict[int, _Match]) -> tuple[int, int, float]:
        exact = sum(match.error <= _SAME_MZ for match in chosen.values())
        return -exact, -len(chosen), min(map(distance, chosen.values()))

    matches = [
        [m for m in row if len(traces[m.fragment.key].times) and distance(m) <= 0.5 + _TIME_SLACK]
        for row in matches
    ]
    options, tried = [], set[int]()
    for seed in (match for row in matches for match in row):
        if seed.fragment.key not in tried:
            options.append((seed, in_window_of(seed)))
            tried.update(match.fragment.key for match in options[-1][1].values())
    if not options:
        return {}
    seed, best = min(options, key=lambda option: rank(option[1]))
    if any(match.error > _SAME_MZ for match in best.values()):
        doubts.inexact[target.name] = None
    for rival, chosen in options:
        apart = not in_one_window(traces[seed.fragment.key], traces[rival.fragment.key])
        opposite = rival.fragment.polarity != seed.fragment.polarity
        if rank(chosen)[:2] == rank(best)[:2] and (np.isnan(time) if apart else opposite):
            doubts.ambiguous[target.name] = None
    return {row: match.fragment.key for row, match in best.items()}


def _warn(doubts: _Doubts, listing: TargetList, traces: list[dict[int, Trace]]) -> None:
    if doubts.inexact:
        warn(
            f"The m/z values of {listed(doubts.inexact)} in targets differ from the files' by more "
            f"than {_SAME_MZ}. The nearest transitions within {_NEAR_MZ} were read; check the list."
        )
    if doubts.ambiguous:
        warn(
            f"The transitions of {listed(doubts.ambiguous)} were measured in several windows or "
            "polarities, of which one was read. Give targets a column of times or of polarities."
        )
    times = [target.time for target in listing.targets if target.times]
    end = max(trace.times[-1] for run in traces for trace in run.values() if len(trace.times))
    if times and not listing.has_unit and 60 * max(times) <= end:
        warn(
            f"The times of targets were taken as seconds, so all fall before {max(times):g} s of a "
            f"run of {end:.0f} s. If they are minutes, say so in the header, as in 'RT (min)'."
        )
