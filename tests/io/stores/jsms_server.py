"""A stand-in for the JS-MS server, on loopback.

As in the real one, a trace keeps its id and its envelope when it loses its points, an envelope
with such a trace cannot be described, a failing list of actions is not rolled back, and each new
trace takes time. That time passes on `clock`, so that no test waits for it.
"""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np


class StandIn(HTTPServer):
    """`faults` maps (route, how many calls came before) to a status, a body or a mishap."""

    def __init__(self, points):
        super().__init__(("127.0.0.1", 0), Handler)
        self.points, self.traces = np.array(points), np.zeros(len(points), dtype=int)
        self.ids = 1000 - 3 * np.arange(len(points))
        self.counted, self.faults, self.calls = True, {}, []
        self.envelopes = {}  # of every trace that there has been; 0 is none
        self.clock, self.seconds_per_trace, self.durations = 0.0, 0.0, []
        self.actions_until_failure = -1
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.released = threading.Event()

    def __enter__(self):
        self.thread = threading.Thread(target=self.serve_forever, args=(0.01,))
        self.thread.start()
        return self

    def __exit__(self, *details):
        self.released.set()
        self.shutdown()
        self.thread.join()
        self.server_close()

    def filestatus(self, query):
        times, count = self.points[:, 1], len(self.points) if self.counted else None
        return {"rtmin": times.min(), "rtmax": times.max(), "pointcount": count, "progress": None}

    def getnextids(self, query):
        return {
            "nextTrace": int(max([0, *self.traces, *self.envelopes])) + 1,
            "nextEnvelope": max([0, *self.envelopes.values()]) + 1,
        }

    def gettracemap(self, query):
        return {str(trace): envelope for trace, envelope in self.envelopes.items() if envelope}

    def getenvelopeinfo(self, envelope):
        members = [trace for trace, found in self.envelopes.items() if found == envelope]
        if not np.isin(members, self.traces).all():
            raise RuntimeError("a trace has no points")
        return members

    def getpoints(self, query):
        inside = np.ones(len(self.points), dtype=bool)
        for name, values in (("mz", self.points[:, 0]), ("rt", self.points[:, 1])):
            low, high = float(query[name + "min"]), float(query[name + "max"])
            if high < low:
                raise KeyError(name)
            inside &= (values >= (low or values.min())) & (values <= (high or values.max()))
        rows = np.flatnonzero(inside)[: int(query["numpoints"]) or None]
        return [[int(self.ids[i]), int(self.traces[i]), *self.points[i]] for i in rows]

    def updatesegmentation(self, actions):
        began = self.clock
        for action in actions:
            self.actions_until_failure -= 1
            if self.actions_until_failure == -1:
                raise RuntimeError("disk full")
            if action["type"] == "set-envelope":
                self.envelopes |= dict.fromkeys(action["traces"], action["envelope"])
                continue
            if action["type"] != "set-trace" or not action["points"]:
                raise KeyError(action)
            self.clock += self.seconds_per_trace * (action["trace"] not in self.envelopes)
            self.envelopes.setdefault(action["trace"], 0)
            self.traces[np.isin(self.ids, action["points"])] = action["trace"]
        self.durations.append(self.clock - began)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(dict(parse_qsl(urlsplit(self.path).query)))

    def do_POST(self):
        self.answer(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

    def answer(self, request):
        server, route = self.server, urlsplit(self.path).path.removeprefix("/api/v2/")
        fault = server.faults.get((route, server.calls.count(route)))
        server.calls.append(route)
        if fault == "stall":
            server.released.wait(10)
        elif fault == "cut":
            self.send(200, b"[[1, 0", length=100)
        elif isinstance(fault, int):
            self.send(fault, b"" if fault == 204 else b"out of memory")
        elif isinstance(fault, bytes):
            self.send(200, fault)
        elif fault != "drop":
            try:
                reply = getattr(server, route)(request)
            except KeyError:
                self.send(400, b"")
            except RuntimeError as error:
                self.send(500, str(error).encode())
            else:
                self.send(200, b"" if reply is None else json.dumps(reply).encode())

    def send(self, status, body, length=None):
        self.send_response(status)
        self.send_header("Content-Length", str(length or len(body)))
        self.send_header("Location", self.server.url + "/elsewhere")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *details):
        pass
