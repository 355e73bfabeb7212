"""ChromatogramAligner beside dtaidistance's multivariate dynamic time warping."""

import warnings
from itertools import combinations

import numpy as np
from dtaidistance import dtw_cc
from sklearn.metrics import roc_auc_score

from benchmarks.measure import HAS_DATA, NEEDS_DATA, Table, against, fetched, load, seconds
from specalign import ChromatogramAligner, SpecalignWarning
from specalign.chromatograms import align_pair, smooth_group
from specalign.datasets import fetch_strep_dia, make_chromatograms

# In seconds: about half a peak's width.
_NEAR = 15
_PEER_GROUPS = 400


def accuracy() -> Table:
    """Compare mapped apexes, and the peaks of the table, with the annotated ones."""
    public = fetched(fetch_strep_dia)
    sets = {"OpenSWATH": (public.X, public.anchors, 1)}
    if HAS_DATA:
        (X, apexes), chosen = _runs("plasma_12runs"), [0, 3, 5, 10]
        sets |= {
            f"*S. pyogenes* {NEEDS_DATA}": (*_runs("strep_manual_4runs"), 1),
            f"plasma {NEEDS_DATA}": (X, apexes, 16),
            f"crowded plasma {NEEDS_DATA}": (_with_interference(X[chosen]), apexes[chosen], 2),
        }
    with warnings.catch_warnings(action="ignore", category=SpecalignWarning):
        columns = [_map_errors(*data) | _table_errors(*data[:2]) for data in sets.values()]
    return Table(
        "ChromatogramAligner: mapped apexes and the peak table",
        "On the SWATH data of Gupta et al. (2019): 3 runs of 12 analytes with OpenSWATH's apexes "
        "(`fetch_strep_dia`), 4 *S. pyogenes* runs of 20 with manual ones, and 12 plasma runs of "
        "406. In the 4 crowded runs each plasma group also holds another analyte's traces, twice "
        "as tall and at a random time. *Maps* carry the reference's annotated apex into a second "
        f"run, over 3 to 6 pairs: the median error, and the share within {_NEAR} s. dtaidistance "
        "gets smoothed, normalised groups. The *table* is given no apex, and a peak is wrong if it "
        f"is missing or over {_NEAR} s from the annotation. Its expected times are the reference's "
        "annotations, off by a normal error of 10 s.",
        ["measure", *sets],
        [[name, *(column[name] for column in columns)] for name in columns[0]],
    )


def job(scale: int) -> tuple[ChromatogramAligner, np.ndarray]:
    """Return the aligner and two runs of 176-point groups."""
    X = make_chromatograms(2, 400 * scale, n_points=176, random_state=0).X
    return ChromatogramAligner(0, time_channel=True), X


def speed() -> Table:
    """Time one run of many short groups, and one long pair, at two sizes."""
    usual, tenfold = _timings(1), _timings(10)
    return Table(
        "ChromatogramAligner: speed",
        "CPU time on one thread for simulated groups of 6 fragments: `transform` of one run of "
        "176-point groups, and `align_pair`. Tenfold is 4,000 groups, or 6,325 points. Ours "
        "includes smoothing, the global fit, resampling and rating the peaks. dtaidistance's C "
        f"code only finds the paths of groups that are smoothed already; it is timed on "
        f"{_PEER_GROUPS} groups and scaled up.",
        ["job", "seconds", "against dtaidistance", "tenfold: seconds", "against dtaidistance"],
        [[name, *usual[name], *tenfold[name]] for name in usual],
    )


def _timings(scale):
    aligner, X = job(scale)
    methods, cells = {"default": "refined", "classic": "classic"}, {}
    repeats = {"repeats": 3 if scale == 1 else 1, "warm_up": scale == 1}
    peer = _peer_seconds(X[:, :_PEER_GROUPS, 1:]) * X.shape[1] / _PEER_GROUPS
    for name, method in methods.items():
        aligner.set_params(method=method).fit(X[:1])
        time = seconds(lambda: aligner.transform(X[1:]), **repeats)
        cells[f"400 groups, {name}"] = time, against(time, peer)

    n_points = round(2000 * scale**0.5)
    pair = X[:, : n_points // 176 + 1, 1:].transpose(0, 2, 1, 3).reshape(2, 6, -1)[:, :, :n_points]
    peer = _peer_seconds(pair[:, None])
    for name, method in methods.items():
        time = seconds(lambda method=method: align_pair(*pair, method=method), **repeats)
        cells[f"one pair of 2,000 points, {name}"] = time, against(time, peer)
    return cells


def _map_errors(X, apexes, step):
    methods = {
        "no alignment": lambda reference, run, apexes: apexes,
        "dtaidistance": _peer_apexes,
        '`mode="global"`': _mapper(mode="global"),
        '`method="classic"`': _mapper(method="classic"),
        '`mode="local"`': _mapper(mode="local"),
        "default": _mapper(),
    }
    pairs, cells = list(combinations(range(len(X)), 2))[::step], {}
    for name, method in methods.items():
        errors = np.abs([method(X[a], X[b], apexes[a]) - apexes[b] for a, b in pairs])
        errors = errors[~np.isnan(errors)]
        cells[f"maps, {name}"] = (
            f"{np.median(errors):.2f} s, {100 * np.mean(errors <= _NEAR):.1f} %"
        )
    return cells


def _table_errors(X, apexes):
    known = ~np.isnan(apexes).ravel()

    def judged(aligner):
        table = aligner.fit(X).table(X)
        right = np.abs(table["time"] - apexes.ravel()) <= _NEAR
        return right[known], table["confidence"][known]

    aligner = ChromatogramAligner(time_channel=True)
    right, confidence = judged(aligner)
    row = int(np.bincount(aligner.reference_runs_).argmax())
    expected = apexes[row] + np.random.default_rng(0).normal(0, 10, X.shape[1])
    guided = judged(aligner.set_params(reference=row, expected_times=expected))[0]
    doubtful = confidence < 0.5
    return {
        "table: wrong peaks, %": 100 * np.mean(~right),
        "table with `expected_times`: wrong peaks, %": 100 * np.mean(~guided),
        "confidence ranks right over wrong peaks, AUC": roc_auc_score(right, confidence),
        "confidence below 0.5: % of wrong peaks": 100 * np.mean(doubtful[~right]),
        "confidence below 0.5: % of right peaks": 100 * np.mean(doubtful[right]),
    }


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
