"""ChromatogramAligner beside dtaidistance's multivariate dynamic time warping."""

from itertools import combinations

import numpy as np
from dtaidistance import dtw_cc

from benchmarks.measure import Table, load, seconds
from specalign import ChromatogramAligner
from specalign.chromatograms import align_pair, smooth_group
from specalign.datasets import make_chromatograms

_NEAR = 15
_PEER_GROUPS = 400


def accuracy() -> list[Table]:
    """Compare mapped apexes with the annotated ones."""
    plasma, strep = (_runs(name) for name in ("plasma_12runs", "strep_manual_4runs"))
    crowded = _with_interference(plasma[0][[0, 3, 5, 10]]), plasma[1][[0, 3, 5, 10]]
    sets = {"plasma": (*plasma, 6), "S. pyogenes": (*strep, 1), "crowded plasma": (*crowded, 1)}
    methods = {
        "no alignment": lambda reference, run, apexes: apexes,
        "dtaidistance": _peer_apexes,
        '`mode="global"`': _mapper(mode="global"),
        '`method="classic"`': _mapper(method="classic"),
        '`mode="local"`': _mapper(mode="local"),
        "default": _mapper(),
    }
    rows = []
    for name, method in methods.items():
        rows.append([name])
        for X, apexes, step in sets.values():
            pairs = list(combinations(range(len(X)), 2))[::step]
            errors = np.abs([method(X[a], X[b], apexes[a]) - apexes[b] for a, b in pairs])
            errors = errors[~np.isnan(errors)]
            rows[-1] += [np.median(errors), 100 * np.mean(errors <= _NEAR)]
    return [
        Table(
            "ChromatogramAligner: error of mapped apexes",
            "The distance from the reference's apex, carried into a second run, to the apex "
            "annotated there, on the SWATH data of Gupta et al. (2019): 11 pairs of plasma runs "
            "with 406 analytes, and 6 pairs of *S. pyogenes* runs with 20. In the crowded set, "
            "which has 6 pairs, each plasma group also holds another analyte's traces, twice as "
            "tall and at a random time. No method sees an annotation or a feature table; "
            "dtaidistance gets smoothed, normalised groups.",
            ["method"]
            + [f"{name}: {unit}" for name in sets for unit in ("median, s", f"% within {_NEAR} s")],
            rows,
        )
    ]


def job(scale: int) -> tuple[ChromatogramAligner, np.ndarray]:
    """Return the aligner and two runs of 176-point groups."""
    X = make_chromatograms(2, 400 * scale, n_points=176, random_state=0).X
    return ChromatogramAligner(0, time_channel=True), X


def speed(scale: int) -> Table:
    """Time one run of many short groups, and one long pair."""
    aligner, X = job(scale)
    run, rows = X[1:], []
    peer = _peer_seconds(X[:, :_PEER_GROUPS, 1:]) * X.shape[1] / _PEER_GROUPS
    for name, method in (("default", "refined"), ("classic", "classic")):
        aligner.set_params(method=method).fit(X)
        rows.append((f"{X.shape[1]:,} groups, {name}", seconds(lambda: aligner.transform(run))))
    copy = seconds(run.copy)
    rows = [(name, time, time / peer, time / copy) for name, time in rows]

    n_points = round(2000 * scale**0.5)
    pair = X[:, : n_points // 176 + 1, 1:].transpose(0, 2, 1, 3).reshape(2, 6, -1)[:, :, :n_points]
    peer, copy = _peer_seconds(pair[:, None]), seconds(pair.copy)
    for name, method in (("default", "refined"), ("classic", "classic")):
        time = seconds(lambda method=method: align_pair(*pair, method=method))
        rows.append((f"one pair of {n_points:,} points, {name}", time, time / peer, time / copy))
    return Table(
        f"ChromatogramAligner: speed, {scale} x",
        "CPU time on one thread for simulated groups of 6 fragments: `transform` of one run of "
        "176-point groups, and `align_pair`. Ours includes smoothing, the global fit and "
        "resampling. dtaidistance's C code only finds the paths of groups that are smoothed "
        f"already; it is timed on {_PEER_GROUPS} groups and scaled up.",
        ["job", "seconds", "multiple of dtaidistance", "multiple of an array copy"],
        rows,
    )


def _runs(name):
    data = load(f"chromatograms/{name}")
    return np.concatenate([data["t"][:, :, None], data["X"]], axis=2, dtype=float), data["apex"]


def _with_interference(X):
    """Add to each group another of its run, with shuffled fragments and at a random time."""
    X, clean, rng = X.copy(), np.nan_to_num(X[:, :, 1:]), np.random.default_rng(0)
    _, n_analytes, n_fragments, n_points = clean.shape
    for run, analyte in np.ndindex(clean.shape[:2]):
        other = clean[run, rng.integers(n_analytes)][rng.permutation(n_fragments)]
        other = np.roll(other, rng.integers(n_points), axis=1)
        X[run, analyte, 1:] += other * 2 * clean[run, analyte].max() / other.max()
    return X


def _mapper(**parameters):
    def mapped(reference, run, apexes):
        aligner = ChromatogramAligner(0, time_channel=True, **parameters).fit(reference[None])
        return aligner.align(run[None]).to_run(apexes)[0]

    return mapped


def _peer_input(traces):
    smoothed = smooth_group(traces)
    return np.ascontiguousarray(smoothed.T / (np.linalg.norm(smoothed) or 1))


def _peer_path(a, b):
    return dtw_cc.warping_path_ndim(a, b, a.shape[1])


def _peer_seconds(runs):
    pairs = [(_peer_input(a), _peer_input(b)) for a, b in zip(*runs, strict=True)]
    return seconds(lambda: [_peer_path(a, b) for a, b in pairs])


def _peer_apexes(reference, run, apexes):
    mapped = []
    for *groups, apex in zip(reference, run, apexes, strict=True):
        a, b = (group[~np.isnan(group[:, 0])][:, ~np.isnan(group[0])] for group in groups)
        rows, columns = np.transpose(_peer_path(_peer_input(a[1:]), _peer_input(b[1:])))
        mapped.append(np.interp(apex, a[0], np.bincount(rows, b[0, columns]) / np.bincount(rows)))
    return np.array(mapped)
