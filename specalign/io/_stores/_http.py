"""The HTTP interface of a JS-MS server, as a point store."""

import hashlib
import http.client
import json
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, TypeAlias
from urllib.parse import urlencode, urlsplit

import numpy as np
from numpy.typing import ArrayLike

from specalign._base.arrays import FloatArray, IntArray
from specalign._base.blocks import check_verbose, run_blocks
from specalign._base.messages import warn
from specalign._base.naming import public
from specalign._base.parameters import check_flag, check_integer, check_number, refuse
from specalign._base.stored import Stored
from specalign.io._stores._protocol import changed_points, check_labels, require_same_points

_Action: TypeAlias = dict[str, Any]

_PREFIX = "/api/v2"
_WINDOWS_IF_UNCOUNTED = 32
_MOST_WINDOWS = 10_000
_LONGEST_REPLY = 2**30
# The server commits each new trace to its database, so a write takes time for each trace: 2 ms on
# a quiet machine, and several times that on a busy one.
_FIRST_ACTIONS, _FASTEST_GROWTH = 4, 4
# What a write should take, which leaves room for the server to slow down.
_SHARE_OF_TIMEOUT, _LONGEST_AIM = 0.2, 5.0  # the latter in seconds
_STATUSES = {
    204: "no file is open there; open one in JS-MS",
    400: "it rejected the request",
    406: "it failed to load its file; open the file again in JS-MS",
    409: "it is still loading its file; try again when that is done",
    500: "it met an error",
}


@public("specalign.io")
class HttpPointStore(Stored):
    """The run that a JS-MS server has open, as a `PointStore`.

    It connects to `url` and nowhere else: it uses no proxy and follows no redirect. A failure
    raises OSError (ConnectionError or TimeoutError where those fit) and says what was written.

    Parameters
    ----------
    url : str
        The server's address, such as "http://localhost:4567".
    timeout : float, default=60.0
        Seconds to wait for the server at each step of a request.
    batch_size : int, default=100_000
        The number of points to aim for in each time window read, and the most in one write.
        Writes are smaller where the server is slow, so that each stays well within `timeout`.
    verbose : int, default=0
        1 shows a progress bar for long reads and writes.

    Examples
    --------
    >>> from specalign.io import HttpPointStore
    >>> store = HttpPointStore("http://localhost:4567", timeout=10)
    >>> points, labels = store.read()  # doctest: +SKIP
    """

    def __init__(
        self, url: str, *, timeout: float = 60.0, batch_size: int = 100_000, verbose: int = 0
    ) -> None:
        self.url = _check_url(url)
        self.timeout = check_number("timeout", timeout, above=0, at_most=86_400)
        self.batch_size = check_integer("batch_size", batch_size, at_least=1)
        self.verbose = int(check_verbose(verbose))
        self._digest: bytes | None = None

    def __repr__(self) -> str:
        return f"HttpPointStore({self.url!r})"

    def read(self) -> tuple[FloatArray, IntArray]:
        """Return every point and its label, in the order of the server's point ids.

        Returns
        -------
        points : ndarray of shape (n_points, 3)
            m/z, time in the server's own unit, and intensity.
        labels : ndarray of shape (n_points,)
            The trace of each point, -1 for none, or -2 if it is marked as noise.
        """
        _, labels, points, self._digest = self._fetch()
        return points, labels

    def write(self, labels: ArrayLike, *, overwrite: bool = False) -> None:
        """Send the labels that differ from the server's.

        The points are read again first, so that work done in JS-MS in the meantime is noticed.
        For the same reason, calling this again after a failure sends only what is missing.
        The labels are stored as they are given. A trace that loses all its points leaves its
        envelope, and so does an erased trace whose id is used again.

        Parameters
        ----------
        labels : array-like of shape (n_points,)
            In the order of `read`.
        overwrite : bool, default=False
            Whether a point that has a trace, or is marked as noise, may get another label.
        """
        check_flag("overwrite", overwrite)
        with _nothing_written():
            ids, old, _, digest = self._fetch()
        require_same_points(self.url, self._digest, digest)
        new = check_labels(labels, len(ids))
        changed = changed_points(self.url, old, new, overwrite)
        with _nothing_written():
            leaving = self._leaving_envelopes(old + 1, new + 1)
        # Envelopes come first: after a failure, nothing would show which traces were emptied.
        actions = [{"type": "set-envelope", "envelope": 0, "traces": [trace]} for trace in leaving]
        self._send(actions + _trace_actions(ids[changed], new[changed] + 1, self.batch_size))

    def _leaving_envelopes(self, old: IntArray, new: IntArray) -> list[int]:
        """Return the traces in envelopes that have no points, before or after a write.

        The server keeps an empty trace in its envelope, and then fails to describe that envelope.
        """
        (next_id,) = self._numbers("getnextids", "nextTrace")
        empty = [trace for trace in np.setxor1d(old, new).tolist() if 0 < trace < next_id]
        envelopes = self._request("gettracemap") if empty else {}
        if not isinstance(envelopes, dict):
            raise self._strange_reply("gettracemap")
        return [trace for trace in empty if envelopes.get(str(trace))]

    def _send(self, actions: list[_Action]) -> None:
        """Post the actions, as many at once as the server has shown that it can take in time."""
        from tqdm.auto import tqdm

        ends = np.cumsum([0, *(len(action.get("points", ())) for action in actions)])
        start, size = 0, _FIRST_ACTIONS
        aim = min(_SHARE_OF_TIMEOUT * self.timeout, _LONGEST_AIM)
        with tqdm(
            None, "Writing", ends[-1], unit="point", delay=0.5, disable=not self.verbose
        ) as bar:
            while start < len(actions):
                fitting = int(np.searchsorted(ends, ends[start] + self.batch_size, "right")) - 1
                stop, began = min(start + size, fitting), time.monotonic()
                try:
                    self._request("updatesegmentation", actions[start:stop])
                except OSError as error:
                    done = {a.get("trace", 0) for a in actions[:start]}
                    done -= {0, -1, actions[start].get("trace")}
                    raise type(error)(
                        f"{error} Before that, {ends[start]:,} of {ends[-1]:,} points were written "
                        f"(whole traces: {len(done):,}). The server does not roll back, so some of "
                        f"the next {ends[stop] - ends[start]:,} may be written too; write the same "
                        "labels again to finish."
                    ) from None
                growth = aim / max(time.monotonic() - began, aim / _FASTEST_GROWTH)
                bar.update(ends[stop] - ends[start])
                start, size = stop, max(int((stop - start) * growth), 1)

    def _fetch(self) -> tuple[IntArray, IntArray, FloatArray, bytes]:
        """Return the ids, labels and points, and a digest of all but the labels."""
        first, last, count = self._numbers("filestatus", "rtmin", "rtmax", "pointcount")
        n_windows = _WINDOWS_IF_UNCOUNTED if math.isnan(count) else count / self.batch_size
        edges = np.linspace(first, last, min(max(math.ceil(n_windows), 1), _MOST_WINDOWS) + 1)
        # The server compares in float32, so windows overlap a little.
        margin = 1e-6 * max(abs(first), abs(last), 1)
        windows = [(low - margin, high + margin) for low, high in pairwise(edges.tolist())]
        rows = np.concatenate(
            run_blocks(self._window, windows, verbose=self.verbose, label="Reading")
        )
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        if not math.isnan(count) and len(rows) != count:
            warn(f"{self.url} reports {count:,.0f} points but sent {len(rows):,}.")
        ids, points = rows[:, 0].astype(np.int64), rows[:, 2:].copy()
        digest = hashlib.sha256(ids.tobytes() + points.tobytes()).digest()
        return ids, rows[:, 1].astype(np.int64) - 1, points, digest

    def _window(self, times: tuple[float, float]) -> FloatArray:
        # A bound of 0 means the end of the data, and numpoints=0 asks for all points.
        query = {"mzmin": 0, "mzmax": 0, "rtmin": times[0] or -1e-9, "rtmax": times[1] or 1e-9}
        reply = self._request("getpoints?" + urlencode(query | {"numpoints": 0}))
        try:
            rows = np.array(reply, dtype=np.float64).reshape(len(reply), 5)
            if np.isfinite(rows).all() and (np.abs(rows[:, :2]) < 2**53).all():
                return rows
        except (TypeError, ValueError, OverflowError):
            pass
        raise self._strange_reply("getpoints")

    def _numbers(self, route: str, *keys: str) -> list[float]:
        """Return some numbers from a reply. Only the count of points may be null, giving NaN."""
        reply = self._request(route)
        try:
            values = [float("nan" if reply.get(key) is None else reply[key]) for key in keys]
        except (AttributeError, TypeError, ValueError, OverflowError):
            raise self._strange_reply(route) from None
        for key, value in zip(keys, values, strict=True):
            if not (abs(value) < 2**53 or (key == "pointcount" and math.isnan(value))):
                raise self._strange_reply(route)
        return values

    def _strange_reply(self, route: str) -> OSError:
        return OSError(f"The reply of {self.url} to {route} is not that of a JS-MS server.")

    def _request(self, target: str, actions: list[_Action] | None = None) -> Any:
        """GET a route and return its JSON, or POST `actions` to it."""
        address, route = urlsplit(self.url), target.partition("?")[0]
        secure = address.scheme == "https"
        connect = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        connection = connect(address.netloc, timeout=self.timeout)
        path = f"{address.path.rstrip('/').removesuffix(_PREFIX)}{_PREFIX}/{target}"
        try:
            if actions is None:
                connection.request("GET", path)
            else:
                body = json.dumps(actions).encode()
                connection.request("POST", path, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            content = _read_reply(response)
        except TimeoutError:
            raise TimeoutError(
                f"{self.url} did not answer {route} within {self.timeout:g} s; check the server, "
                "or pass a longer timeout."
            ) from None
        except (OSError, http.client.HTTPException) as error:
            raise ConnectionError(
                f"The connection to {self.url} failed or was dropped during {route} ({error}); "
                "check that the JS-MS server is running."
            ) from None
        finally:
            connection.close()
        if response.status != 200:
            meaning = _STATUSES.get(response.status, "check that it is a JS-MS server")
            message = " ".join(content[:200].decode(errors="replace").split())
            said = f" ({message})" if message else ""
            raise OSError(
                f"{self.url} answered {route} with status {response.status}: {meaning}{said}."
            )
        try:
            return json.loads(content) if actions is None else None
        except (ValueError, RecursionError):
            raise self._strange_reply(route) from None


def _read_reply(response: http.client.HTTPResponse) -> bytes:
    content = bytearray()
    while piece := response.read(2**20):
        content += piece
        if len(content) > _LONGEST_REPLY:
            raise OSError(
                f"the reply is past the limit of {_LONGEST_REPLY:,} bytes; lower batch_size"
            )
    if response.length:
        raise OSError(f"the reply ended {response.length:,} bytes early")
    return bytes(content)


def _trace_actions(ids: IntArray, traces: IntArray, most_points: int) -> list[_Action]:
    """Return an action for each trace, or several for one that has more than `most_points`."""
    order = np.argsort(traces, kind="stable")
    found, starts = np.unique(traces[order], return_index=True)
    return [
        {"type": "set-trace", "trace": trace, "points": members[at : at + most_points].tolist()}
        for trace, members in zip(found.tolist(), np.split(ids[order], starts)[1:], strict=True)
        for at in range(0, len(members), most_points)
    ]


@contextmanager
def _nothing_written() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise type(error)(f"{error} Nothing was written.") from None


def _check_url(url: Any) -> str:
    try:
        address = urlsplit(url)
        plain = url.isascii() and url.isprintable() and not set(url) & set(" @?#")
        if plain and address.scheme in ("http", "https") and address.hostname and address.port != 0:
            return str(url)
    except (AttributeError, TypeError, ValueError):
        pass
    refuse("url", url, "the address of a JS-MS server, such as 'http://localhost:4567'")
