"""Agreement with the stored outputs of DIAlignR 2.7.0."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from specalign import ChromatogramAligner
from specalign.chromatograms import (
    affine_align,
    align_pair,
    constrain_similarity,
    gap_penalties,
    similarity_matrix,
    smooth_group,
)
from specalign.chromatograms._pairs._settings import SIMILARITIES


def has_path(result, index_a, index_b):
    steps = index_a > -2
    return np.array_equal([result.index_a, result.index_b], [index_a[steps], index_b[steps]])


@pytest.mark.parametrize("name", ["overlap", "end_to_end"])
def test_the_worked_example(load, name):
    golden = load("chromatograms/golden_worked_example")
    path = affine_align(golden["s"], 22, 7, name == "overlap", tables=True)
    assert has_path(path, golden[f"{name}_index_a"], golden[f"{name}_index_b"])
    assert_array_equal(path.running_score, golden[f"{name}_score"])
    assert_array_equal(path.tables, [golden[f"{name}_{table}"] for table in "MAB"])


def test_ties(load):
    golden = load("chromatograms/golden_ties")
    for case, s in enumerate(golden["s"]):
        path = affine_align(s, *golden["gaps"][case], golden["overlap"][case])
        assert has_path(path, golden["index_a"][case], golden["index_b"][case])
        assert path.score == golden["best_score"][case]


@pytest.mark.parametrize("name", SIMILARITIES)
@pytest.mark.parametrize("normalization", ["none", "mean", "L2"])
def test_similarities_and_gap_penalties(load, name, normalization):
    golden = load("chromatograms/golden_similarity")
    expected, gap = golden[f"s_{name}_{normalization}"], golden[f"gap_{name}_{normalization}"]
    s = similarity_matrix(golden["a"], golden["b"], name, normalization)
    assert_allclose(s, np.nan_to_num(expected), rtol=1e-6, atol=1e-9 * np.abs(s).max())
    if not np.isnan(expected).any():
        assert_allclose(gap_penalties(s, name), [0.125 * gap, 40 * gap], rtol=1e-6)


def test_smoothing(load):
    golden = load("chromatograms/golden_similarity")
    assert_allclose(smooth_group(golden["a"]), golden["a_smoothed"], atol=2e-6 * golden["a"].max())


def test_constraints(load):
    golden = load("chromatograms/golden_similarity")
    s, times = golden["s_dotProductMasked_mean"], golden["t_b"]
    band = golden["predicted"], times, (golden["half_width"] - 0.5) * np.diff(times).mean()
    assert_allclose(constrain_similarity(s, *band), golden["constrained_soft_100"], atol=1e-9)
    for name in ("soft", "hard"):
        lowered = constrain_similarity(s, *band, constraint=name, constraint_ramp=1)
        assert_allclose((s - lowered) / (2 * s.max()), golden[f"mask_{name}"], atol=1e-9)


@pytest.mark.parametrize("name", ["lowess", "linear"])
def test_global_fits(load, name):
    golden = load("chromatograms/golden_global_fit")
    x, anchors = golden["x"], np.array([golden["x"], golden["y"]])
    X = np.empty((2, len(x), 2, 3))
    X[:, :, 0], X[:, :, 1] = anchors[:, :, None] + [-1, 0, 1], [0, 1, 0]
    aligner = ChromatogramAligner(0, method="classic", global_fit=name, time_channel=True)
    result = aligner.fit(X, anchors=anchors).align(X, anchors=anchors)
    line = np.polyval(golden["linear_coef"][::-1], x)
    expected = golden["lowess_fitted"] if name == "lowess" else line
    assert_allclose(np.sort(x + result.global_shifts(x)[1]), np.sort(expected), atol=1e-5)
    assert result.tolerances[1] == pytest.approx(3.5 * golden[f"{name}_rse"])


def test_whole_alignments(load):
    golden = load("chromatograms/golden_alignments")
    sets = {name: load(f"chromatograms/{name}") for name in set(golden["dataset"])}
    other_paths = 0
    for case, analyte in enumerate(golden["analyte"]):
        data, runs = sets[golden["dataset"][case]], [golden["run_a"][case], golden["run_b"][case]]
        config = json.loads(golden["configs"][golden["config"][case]])
        n = np.isfinite(data["t"][runs[0], analyte]).sum()
        result = align_pair(
            *data["X"][runs, analyte],
            *data["t"][runs, analyte],
            method="classic",
            mode=config["mode"],
            predicted=golden["predicted"][case, :n],
            tolerance=golden["tolerance"][case],
            similarity=config["similarity"],
            normalization=config["normalisation"],
            smoothing_width=config["window"] or None,
            gap_quantile=config["gap_quantile"],
            gap_open_factor=config["open_factor"],
            gap_extend_factor=config["extend_factor"],
            overlap=bool(config["overlap"]),
            constraint="hard" if config["hard"] else "soft",
            constraint_ramp=config["samples4gradient"],
        )
        # DIAlignR's filter weights have six digits.
        precision = 1e-5 if config["window"] or None else 1e-8
        assert result.score == pytest.approx(golden["best_score"][case], rel=precision)
        if has_path(result, golden["index_a"][case], golden["index_b"][case]):
            mapped = golden["mapped"][case, :n]
            assert_allclose(result.times[mapped > 0], mapped[mapped > 0], rtol=0, atol=1e-6)
        elif golden["score"][case] == golden["best_score"][case]:
            other_paths += 1
    # Rounding decides between paths of equal score.
    assert other_paths <= 6


@pytest.mark.parametrize(
    ("name", "runs", "median", "share"),
    [("plasma_12runs", [0, 5, 8], 0.35, 0.965), ("strep_manual_4runs", [0, 1, 2, 3], 2.2, 0.965)],
)
def test_annotated_apexes_are_found(load, name, runs, median, share):
    data = load(f"chromatograms/{name}")
    X = np.concatenate([data["t"][:, :, None], data["X"]], axis=2)[runs]
    result = ChromatogramAligner(0, time_channel=True).fit(X).align(X[1:])
    errors = np.abs(result.to_run(data["apex"][0]) - data["apex"][runs[1:]])
    assert np.median(errors) < median
    assert np.mean(errors <= 15) > share
