from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.cluster import DBSCAN

from specalign.io import HttpPointStore, PointStore, segment_store
from tests.io.stores.jsms_server import StandIn

# Four traces of five scans each, around time zero, and a lone point.
POINTS = np.array([[mz, t, 1.0] for mz in (100, 200, 300, 400) for t in range(-2, 3)] + [[9, 0, 1]])
LABELS = np.append(np.repeat(np.arange(4), 5), -1)
POST = "updatesegmentation"


@pytest.fixture
def server():
    with StandIn(POINTS[::-1]) as running:  # its ids fall, so ours come back in the order above
        yield running


@pytest.fixture
def store(server):
    return HttpPointStore(server.url, batch_size=7, timeout=5)


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize("batch_size", [1, 6, 11, 1000])
def test_windows_give_every_point_once(server, counted, batch_size):
    server.counted, server.traces[:2] = counted, [-1, 8]
    points, labels = HttpPointStore(server.url + "/api/v2/", batch_size=batch_size).read()
    assert_array_equal(points, POINTS)
    assert labels.tolist() == [-1] * 19 + [7, -2]
    assert server.calls.count("getpoints") == (-(-21 // batch_size) if counted else 32)


def test_traces_are_written_back_in_batches(server, store):
    assert isinstance(store, PointStore)
    assert_array_equal(segment_store(store, DBSCAN(eps=1.5, min_samples=2)), LABELS)
    assert_array_equal(server.traces[::-1], LABELS + 1)
    assert server.calls.count(POST) == 4


def test_work_done_since_the_read_is_not_overwritten_unasked(server, store):
    store.read()
    server.traces[[0, 5]] = 2
    with pytest.raises(ValueError, match=r"2 points .* nothing was written; pass overwrite=True"):
        store.write(LABELS)
    assert POST not in server.calls
    store.write(LABELS, overwrite=True)
    assert_array_equal(store.read()[1], LABELS)


def test_labels_for_another_run_are_refused(server, store):
    store.read()
    server.points[:, 0] += 1
    with pytest.raises(ValueError, match="have changed since they were read"):
        store.write(LABELS)


def test_labels_are_stored_as_given_and_join_no_envelope_of_an_erased_trace(server, store):
    server.envelopes = {2: 7, 10: 0}
    labels = segment_store(store, DBSCAN(eps=1.5, min_samples=2))
    assert_array_equal(labels, store.read()[1])
    assert server.gettracemap({}) == {}


@pytest.mark.parametrize("done", range(7))
def test_a_replacement_that_fails_at_any_action_is_finished_by_repeating_it(server, store, done):
    server.traces[::-1], server.envelopes = LABELS + 1, {1: 5, 2: 5, 3: 5, 4: 6, 6: 6, 30: 0}
    labels = np.where(LABELS > 0, LABELS + 4, LABELS)
    server.actions_until_failure = done
    with pytest.raises(OSError, match=r"disk full.*write the same labels again"):
        store.write(labels, overwrite=True)
    HttpPointStore(server.url).write(labels, overwrite=True)
    assert_array_equal(store.read()[1], labels)
    assert (server.getenvelopeinfo(5), server.getenvelopeinfo(6)) == ([1], [])


@pytest.mark.parametrize(("seconds_per_trace", "most_requests"), [(0.002, 6), (0.1, 17), (9, 7)])
def test_requests_are_sized_by_the_time_that_the_last_took(
    monkeypatch, seconds_per_trace, most_requests
):
    n_traces = 600 if seconds_per_trace < 1 else 10
    with StandIn(np.ones((n_traces, 3))) as server:
        clock = SimpleNamespace(monotonic=lambda: server.clock)
        monkeypatch.setattr("specalign.io._stores._http.time", clock)
        server.seconds_per_trace = seconds_per_trace
        HttpPointStore(server.url).write(np.arange(n_traces))
    assert len(set(server.traces)) == n_traces
    assert max(server.durations) < 60
    assert max(server.durations[1:]) <= max(5.001, seconds_per_trace)
    assert len(server.durations) <= most_requests


def test_a_trace_larger_than_a_batch_is_sent_in_parts(server, store):
    store.write(np.zeros(21, dtype=int))
    assert (set(server.traces), server.calls.count(POST)) == ({1}, 3)
    store.write(np.zeros(21, dtype=int))
    assert server.calls.count(POST) == 3


FAULTS = [
    (204, OSError, "status 204: no file is open"),
    (400, OSError, "status 400: it rejected"),
    (406, OSError, "status 406: it failed to load"),
    (409, OSError, "status 409: it is still loading"),
    (500, OSError, r"status 500: it met an error \(out of memory\)"),
    (302, OSError, "status 302: check that it is a JS-MS server"),
    ("drop", ConnectionError, "failed or was dropped"),
    ("cut", ConnectionError, "ended 94 bytes early"),
]


@pytest.mark.parametrize(("fault", "error", "message"), FAULTS)
def test_a_failed_read_names_its_cause(server, store, fault, error, message):
    server.faults = {("getpoints", 1): fault, ("filestatus", 1): fault}
    with pytest.raises(error, match=message):
        store.read()
    with pytest.raises(error, match=f"{message}.* Nothing was written"):
        store.write(LABELS)


@pytest.mark.parametrize(("fault", "error", "message"), FAULTS)
def test_a_failed_write_says_what_was_written_and_can_be_resumed(
    server, store, fault, error, message
):
    server.faults = {(POST, 1): fault}
    with pytest.raises(error, match=f"{message}.* 5 of 20 points were written.*traces: 1"):
        store.write(LABELS)
    assert np.count_nonzero(server.traces) == 5
    store.write(LABELS)
    assert_array_equal(server.traces[::-1], LABELS + 1)


def test_a_silent_server_times_out(server):
    server.faults = {("filestatus", 0): "stall"}
    with pytest.raises(TimeoutError, match=r"within 0\.05 s"):
        HttpPointStore(server.url, timeout=0.05).read()


@pytest.mark.parametrize("route", ["filestatus", "getpoints"])
@pytest.mark.parametrize("body", [b"<html>", b"null", b'{"a": 1}', b"[[1, 2]]", b'[[1,0,"a",1,1]]'])
def test_a_reply_from_something_else_is_refused(server, store, route, body):
    server.faults = {(route, 0): body}
    with pytest.raises(OSError, match=f"to {route} is not that of a JS-MS server"):
        store.read()


def test_missing_points_are_pointed_out(server, store):
    server.faults = {("getpoints", 0): b"[]"}
    with pytest.warns(UserWarning, match="reports 21 points but sent 13"):
        store.read()


@pytest.mark.parametrize("url", [None, "", "127.0.0.1:1", "ftp://127.0.0.1", "http://127.0.0.1:x"])
def test_a_bad_url_is_refused_before_any_request(url):
    with pytest.raises(ValueError, match=r"url=.* is not valid"):
        HttpPointStore(url)
