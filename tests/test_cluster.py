"""Dask on a real cluster of processes, bound to loopback."""

import os

import dask.array
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from specalign import MisaIcoshift, SpecalignWarning, TraceSegmenter, TraceVectorizer
from specalign.datasets import make_lcms_cohort, make_lcms_run, make_nmr_spectra
from tests.contract.case import ARRAY_TRANSFORMERS, parametrize


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@parametrize(ARRAY_TRANSFORMERS)
def test_a_lazy_transform_equals_the_one_in_memory(client, case):
    X = case.make_data()
    estimator = case.new().fit(X)
    lazy = estimator.transform(dask.array.from_array(X, chunks=(2, *X.shape[1:-1], 500)))
    assert_array_equal(client.compute(lazy).result(), estimator.transform(X))


def test_a_grid_search_equals_the_serial_one(client):
    data = make_nmr_spectra(24, 1024, random_state=0)
    search = GridSearchCV(
        make_pipeline(MisaIcoshift(), PLSRegression()), {"misaicoshift__stiffness": [1, 100]}, cv=3
    )
    serial = search.fit(data.X, data.y).cv_results_["mean_test_score"]
    with joblib.parallel_config(backend="dask"):
        search.set_params(n_jobs=-1).fit(data.X, data.y)
    assert search.cv_results_["mean_test_score"] == pytest.approx(serial)


def test_runs_are_segmented_side_by_side(client):
    runs = [make_lcms_run(20, random_state=seed).X for seed in range(3)]
    found = client.gather(client.map(TraceSegmenter().fit_predict, runs))
    for labels, run in zip(found, runs, strict=True):
        assert_array_equal(labels, TraceSegmenter().fit_predict(run))


def test_files_are_vectorized_on_the_workers_and_their_warnings_come_home(client, tmp_path):
    home = os.getpid()

    class Abroad(TraceSegmenter):
        def fit(self, X, y=None):
            assert os.getpid() != home
            return super().fit(X)

    runs = make_lcms_cohort(4, 30, 200, random_state=0).X
    runs.append(runs[0][::200])
    paths = [tmp_path / f"{number}.csv" for number in range(len(runs))]
    for path, run in zip(paths, runs, strict=True):
        np.savetxt(path, run, "%.17g", ",", header="mz,rt,intensity", comments="")
    with pytest.warns(SpecalignWarning):
        serial = TraceVectorizer().fit_transform(runs)
    with (
        joblib.parallel_config(backend="dask"),
        pytest.warns(SpecalignWarning, match=r"4\.csv.*No trace was found"),
    ):
        table = TraceVectorizer(Abroad(), n_jobs=-1).fit_transform(paths)
    np.testing.assert_allclose(table, serial)


def test_fit_computes_each_row_once_and_then_only_its_sample():
    X, computed = make_nmr_spectra(200, 512, random_state=0).X, []
    lazy = dask.array.from_array(X, chunks=(1, -1))
    lazy = lazy.map_blocks(lambda row: (computed.append(row), row)[1], meta=X[:0])
    with dask.config.set(scheduler="synchronous"):
        MisaIcoshift().fit(lazy)
    assert len(computed) == 200 + 64  # the sample is chosen by content, not by the rows' order
