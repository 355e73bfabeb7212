"""One warning for a call, with the right rows, and no flood in a search."""

import warnings

import dask.array
import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score

from specalign import ProbabilisticQuotientNormalizer, SpecalignWarning
from specalign._base.doubt import warn_of_doubts

X = np.random.default_rng(0).uniform(1, 1.1, (24, 50))
WITH_BLANKS = X * ~np.isin(np.arange(24), [3, 4, 11, 20])[:, None]


def texts(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    assert {warning.category for warning in caught} <= {SpecalignWarning}
    return [str(warning.message) for warning in caught]


def test_sound_rows_raise_nothing():
    assert not texts(lambda: warn_of_doubts(np.array([0.5, 1]), "look."))


def test_all_doubts_share_one_warning_and_a_row_with_a_cause_is_not_named_twice():
    confidence, flat = np.array([0, 0.9, 0.2, np.nan]), np.array([True, False, False, False])
    assert texts(
        lambda: warn_of_doubts(confidence, "look.", causes={"was flat.": flat}, remarks=["Also."])
    ) == [
        "1 of 4 rows (0) was flat. 2 of 4 rows (2, 3) had a confidence below 0.5 and may be "
        "wrong; look. Also."
    ]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_lazy_transform_names_rows_of_the_whole_array(n_jobs, monkeypatch):
    monkeypatch.setattr("specalign._base.rows.BLOCK_VALUES", 100)
    model, bad = ProbabilisticQuotientNormalizer(n_jobs=n_jobs).fit(X), X.copy()

    def transform():
        model.transform(dask.array.from_array(bad, chunks=(8, -1))).compute(scheduler="sync")

    bad[20] = 0
    assert [text[:17] for text in texts(transform)] == ["1 of 24 rows (20)"]
    bad[20, 7] = np.inf
    with pytest.raises(ValueError, match="row 20, column 7"):
        transform()


def test_each_search_warns_once_for_its_folds_and_once_for_its_refit():
    search = GridSearchCV(ProbabilisticQuotientNormalizer(), {"bucket_width": [2, 5, 10]}, cv=4)
    for _ in range(2):
        folds, refit = texts(lambda: search.fit(WITH_BLANKS))
        assert folds.startswith("Some rows of a fold")
        assert refit.startswith("4 of 24 rows (3, 4, 11, 20)")


def test_a_warning_made_an_error_fails_every_fold():
    with (
        warnings.catch_warnings(action="error", category=SpecalignWarning),
        pytest.raises(ValueError, match="All the 4 fits failed"),
    ):
        cross_val_score(ProbabilisticQuotientNormalizer(), WITH_BLANKS, cv=4)
