"""Doubtful rows are named, and sound ones are not."""

import numpy as np
import pytest

from specalign import MisaIcoshift, SpecalignWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "name",
    ["icoshift/wine_nmr", "icoshift/rat_urine_nmr", "icoshift/gc_traces", "normalize/urine_cohort"],
)
@pytest.mark.parametrize("step", [2, 10])
def test_sound_new_rows_raise_no_warning(load, method, name, step):
    X = load(name)["X"][:40]
    confidence = MisaIcoshift(method=method).fit(X[::step]).align(X[1::2]).confidence
    assert confidence.shape == (len(X) // 2,)
    assert 0.5 < confidence.min() <= confidence.max() <= 1


@pytest.mark.parametrize("fault", ["inverted", "mirrored", "blank"])
def test_a_row_unlike_the_reference_is_named(wine, method, fault):
    X, noise = wine["X"][:12].copy(), np.random.default_rng(0).normal(size=wine["X"].shape[1])
    X[5] = {"inverted": -X[5], "mirrored": X[5, ::-1], "blank": noise}[fault]
    aligner = MisaIcoshift(method=method).fit(wine["X"][12:])
    with pytest.warns(SpecalignWarning, match=r"^1 of 12 rows \(5\)") as caught:
        confidence = aligner.align(X).confidence
    assert len(caught) == 1
    assert np.flatnonzero(confidence < 0.5).tolist() == [5]


def test_a_dilute_row_is_not_doubted(wine):
    X = wine["X"]
    dilute = X[:4] / 50 + np.random.default_rng(0).normal(0, 2000, X[:4].shape)
    assert MisaIcoshift().fit(X[4:]).align(dilute).confidence.min() > 0.7


@pytest.mark.parametrize("offset", [50, -80])
def test_another_referencing_draws_a_warning(simulated, offset):
    aligner = MisaIcoshift().fit(simulated.X)
    with pytest.warns(SpecalignWarning, match="3 of 3 rows.*much farther.*pre_shift=True"):
        assert aligner.align(np.roll(simulated.X[:3], offset, axis=1)).confidence.max() < 0.5


def test_a_flat_row_has_no_confidence(simulated, method):
    aligner = MisaIcoshift(method=method).fit(simulated.X)
    with pytest.warns(SpecalignWarning, match="held nothing to align[^.]*.$"):
        assert aligner.align(np.ones((1, 2048))).confidence.tolist() == [0]
