"""What holds for all estimators."""

import io
import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.pipeline import make_pipeline

from tests.contract.case import ARRAY_TRANSFORMERS, CASES, TRANSFORMERS, outcome, parametrize

SCORED = [case for case in TRANSFORMERS if hasattr(case.estimator, "score")]


@parametrize(CASES)
def test_input_is_never_modified(case):
    X = case.make_data()
    outcome(case.new(), X)
    assert_array_equal(X, case.make_data())


@parametrize(CASES)
@pytest.mark.parametrize("form", ["list", "fortran", "read-only", "strided", "big-endian"])
def test_the_form_of_the_input_changes_nothing(case, form):
    X = case.make_data()
    other = {
        "list": X.tolist(),
        "fortran": np.asfortranarray(X),
        "read-only": np.broadcast_to(X, X.shape),
        "strided": np.repeat(X, 2, axis=-1)[..., ::2],
        "big-endian": X.astype(">f8"),
    }[form]
    assert_array_equal(outcome(case.new(), other), outcome(case.new(), X))


@parametrize(CASES)
@pytest.mark.parametrize("n_jobs", [2, -1])
def test_threads_change_nothing(case, n_jobs, monkeypatch):
    X = case.make_data()
    monkeypatch.setattr("specalign._base.rows.BLOCK_VALUES", 2 * X[0].size)
    assert_array_equal(outcome(case.new(n_jobs=n_jobs), X), outcome(case.new(), X))


@parametrize(CASES)
@pytest.mark.parametrize(("name", "value"), [("n_jobs", 0), ("n_jobs", 1.5), ("verbose", -1)])
def test_a_bad_shared_parameter_is_named(case, name, value):
    with pytest.raises(ValueError, match=f"{name}={value}"):
        case.new(**{name: value}).fit(case.make_data())


@parametrize(CASES)
def test_short_work_prints_nothing(case, capsys):
    outcome(case.new(), case.make_data())
    assert capsys.readouterr() == ("", "")


@parametrize(CASES)
def test_a_pickle_names_no_class_but_the_public_one(case):
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(case.new().fit(case.make_data())))).load()
    ours = {(module, name) for module, name in named if not module.startswith("numpy")}
    assert ours == {("specalign", type(case.estimator).__name__)}


@parametrize(CASES)
def test_a_skops_file_names_the_public_class_and_opens(case):
    skops = pytest.importorskip("skops.io")
    estimator = case.new().fit(case.make_data())
    stored, name = skops.dumps(estimator), f"specalign.{type(estimator).__name__}"
    assert skops.get_untrusted_types(data=stored) == [name]
    np.testing.assert_equal(vars(skops.loads(stored, trusted=[name])), vars(estimator))


@parametrize(CASES)
def test_a_failed_fit_leaves_the_earlier_one_whole(case):
    X = case.make_data()
    estimator = case.new().fit(X)
    before = joblib.hash(estimator)
    with pytest.raises(ValueError, match="inf"):
        estimator.fit(np.full_like(X[:, :5], np.inf))
    assert joblib.hash(estimator) == before


@parametrize(TRANSFORMERS)
def test_a_sample_comes_out_the_same_alone_or_in_a_batch(case):
    X = case.make_data()
    estimator = case.new().fit(X)
    assert_array_equal(estimator.transform(X[2:3]), estimator.transform(X)[2:3])


@parametrize(TRANSFORMERS)
def test_fit_transform_equals_fit_then_transform(case):
    X = case.make_data()
    assert_array_equal(case.new().fit_transform(X), outcome(case.new(), X))


@parametrize(ARRAY_TRANSFORMERS)
def test_float32_is_kept(case):
    assert outcome(case.new(), case.make_data().astype(np.float32)).dtype == np.float32


@parametrize(TRANSFORMERS)
def test_a_stored_estimator_works_from_a_memory_map(case, tmp_path):
    X = case.make_data()
    estimator = case.new().fit(X)
    joblib.dump(estimator, tmp_path / "model")
    restored = joblib.load(tmp_path / "model", mmap_mode="r")
    assert_array_equal(restored.transform(X), estimator.transform(X))


@parametrize(SCORED)
def test_score_honours_sample_weight(case):
    X = case.make_data()
    estimator = case.new().fit(X)
    only_second = np.arange(len(X)) == 1
    assert estimator.score(X, sample_weight=only_second) == pytest.approx(estimator.score(X[1:2]))


@parametrize(SCORED)
def test_a_pipeline_scores_under_metadata_routing(case):
    X = case.make_data()
    with config_context(enable_metadata_routing=True):
        assert make_pipeline(case.new()).fit(X).score(X) == case.new().fit(X).score(X)


@parametrize(ARRAY_TRANSFORMERS)
def test_a_dask_array_stays_lazy_and_agrees(case):
    import dask.array

    X = case.make_data()
    estimator = case.new().fit(X)
    lazy = estimator.transform(dask.array.from_array(X, chunks=(3, *X.shape[1:-1], 100)))
    assert isinstance(lazy, dask.array.Array)
    assert lazy.shape == estimator.transform(X).shape
    assert_array_equal(lazy.compute(), estimator.transform(X))


@parametrize(ARRAY_TRANSFORMERS)
def test_fitting_on_a_dask_array_agrees(case):
    import dask.array

    X = case.make_data()
    estimator = case.new().fit(dask.array.from_array(X, chunks=(3, *X.shape[1:-1], 1000)))
    np.testing.assert_allclose(estimator.transform(X), outcome(case.new(), X), rtol=1e-9)
