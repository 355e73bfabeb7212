"""Scores, the splitter, and scikit-learn's checks at any width."""

import numpy as np
import pytest
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_is_fitted, validate_data

from specalign import TraceSegmenter
from specalign.datasets import make_lcms_run
from specalign.metrics import trace_f1
from specalign.traces import WholeRunSplit

RUN = make_lcms_run(60, 200, instrument="tof", random_state=0)


def unlabelled(X, **options):
    return TraceSegmenter(**options).fit(X).score(X)


@pytest.mark.parametrize("y", [RUN.y, None], ids=["labels", "no labels"])
def test_a_search_finds_the_fitting_tolerance(y):
    search = GridSearchCV(TraceSegmenter(), {"mz_tolerance": [4, 40, 400]}, cv=WholeRunSplit())
    assert search.fit(RUN.X, y).best_params_ == {"mz_tolerance": 40}
    assert trace_f1(RUN.y, search.best_estimator_.labels_, RUN.X) > 0.9


@pytest.mark.parametrize(
    "options",
    [{"max_gap": 0}, {"split_peaks": False}, {"min_evidence": 0}, {"method": "classic"}],
    ids=["shredding", "lumping", "tracing noise", "single points"],
)
def test_the_score_without_labels_charges_for(options):
    assert unlabelled(RUN.X, **options) < unlabelled(RUN.X)


@pytest.mark.filterwarnings("ignore:No trace")
def test_on_noise_a_wider_tolerance_only_loses():
    noise = RUN.X[RUN.y < 0]
    scores = [unlabelled(noise, mz_tolerance=ppm, min_evidence=0) for ppm in (1, 100, 1000)]
    assert 0 == scores[0] > scores[1] > scores[2]


def test_the_score_rates_the_run_it_is_given_and_honours_weights():
    segmenter, low = TraceSegmenter().fit(make_lcms_run(random_state=1).X), RUN.X[:, 0] < 415
    labels = TraceSegmenter().fit_predict(RUN.X)
    assert segmenter.score(RUN.X, RUN.y) == trace_f1(RUN.y, labels, RUN.X)
    assert segmenter.score(RUN.X, RUN.y, low) == trace_f1(RUN.y[low], labels[low], RUN.X[low])
    assert segmenter.score(RUN.X, sample_weight=labels < 0) == 0
    assert segmenter.score(RUN.X[::-1], sample_weight=labels[::-1] < 0) == 0


@pytest.mark.parametrize("routing", [False, True])
def test_stacked_runs_are_scored_one_by_one(routing):
    runs = [make_lcms_run(20, 100, random_state=seed).X for seed in range(2)]
    groups = {"groups": np.repeat(["a", "b"], [len(X) for X in runs])}
    with config_context(enable_metadata_routing=routing):
        scores = cross_val_score(
            make_pipeline(TraceSegmenter()),
            np.concatenate(runs),
            cv=WholeRunSplit(),
            **({"params": groups} if routing else groups),
        )
    assert scores.tolist() == [unlabelled(X) for X in runs]


def test_groups_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="name the run of each"):
        list(WholeRunSplit().split(RUN.X, groups=[0, 1]))


class AnyWidth(TraceSegmenter):
    """Repeats or cuts columns to three, which lets the checks reach what lies behind the width."""

    def fit(self, X, y=None):
        X = validate_data(self, X)
        self.inner_ = TraceSegmenter(**self.get_params()).fit(X[:, np.arange(3) % X.shape[1]])
        self.labels_ = self.inner_.labels_
        return self

    def score(self, X, y=None):
        check_is_fitted(self)
        X = validate_data(self, X, reset=False)
        return self.inner_.score(X[:, np.arange(3) % X.shape[1]], y)


@pytest.mark.filterwarnings("ignore:No trace")
@parametrize_with_checks(
    [AnyWidth(), AnyWidth("classic")],
    expected_failed_checks=lambda _: {"check_clustering": "Gaussian blobs are not traces"},
)
def test_estimator_check_at_any_width(estimator, check):
    check(estimator)
