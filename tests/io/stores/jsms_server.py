"""A stand-in for the JS-MS server, on loopback, that keeps to its documented routes."""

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
        self.counted, self.largest_trace, self.faults, self.calls = True, 0, {}, []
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
        return {"nextTrace": int(max(self.traces.max(), self.largest_trace)) + 1, "nextEnvelope": 1}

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
        for action in actions:
            if action["type"] != "set-trace" or not action["points"]:
                raise KeyError(action)
            self.traces[np.isin(self.ids, action["points"])] = action["trace"]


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
