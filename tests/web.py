"""A web server on loopback that serves one file, with the faults of real ones."""

import os
import re
import threading
import time
import zlib
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        site = self.server
        site.paths.append(self.path)
        site.headers.append(self.headers)
        fault, data = site.fault(len(site.paths)), site.data
        if self.path.startswith("/moved"):
            fault = 302, {"Location": site.location}
        if isinstance(fault, tuple):
            self.refuse(*fault)
            return
        if isinstance(fault, int) or "/a.mctf" not in self.path:
            self.send_error(fault or 404)
            return
        start, stop = 0, len(data)
        if site.has_ranges:
            first, last = map(
                int, re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"]).groups()
            )
            start, stop = first, min(last + 1, stop, first + site.most)
        if start >= len(data):
            self.refuse(416, {"Content-Range": f"bytes */{len(data)}"} if site.states_size else {})
            return
        self.send_response(206 if site.has_ranges else 200)
        if site.has_ranges:
            size = len(data) if site.states_size == "always" else "*"
            self.send_header("Content-Range", f"bytes {start}-{stop - 1}/{size}")
        if site.has_etags:
            self.send_header("ETag", f'"{zlib.crc32(data)}-{len(site.paths) % site.servers}"')
        self.send_header("Content-Length", stop - start)
        self.end_headers()
        if fault:
            self.close_connection, stop = True, (start + stop) // 2
        site.ranges.append((start, stop))
        with suppress(OSError):
            for at in range(start, stop, 4096):
                piece = data[at : min(at + 4096, stop)]
                if site.speed:
                    time.sleep(len(piece) / site.speed)
                self.wfile.write(piece)
        if fault == "stall":
            site.ending.wait()

    def refuse(self, status, headers):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": 0}.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


class Site(ThreadingHTTPServer):
    """A `Site` serves `data`, and records what was asked for.

    `fault` is given a request's number, from 1, and returns None, a status, a status with headers,
    "drop" or "stall". The path /moved redirects to `location`.
    """

    has_ranges = has_etags = True
    speed = None  # bytes a second
    most = 1 << 40  # bytes in one answer
    servers = 1  # that take turns, each with its own ETags
    states_size = "always"  # or "in refusals", or None
    location = "/a.mctf"

    def __init__(self, data, fault=lambda n: None, **options):
        super().__init__(("127.0.0.1", 0), Handler)
        vars(self).update(options, data=data, fault=fault)
        self.paths, self.headers, self.ranges, self.ending = [], [], [], threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/a.mctf"

    @property
    def sent(self):
        return sum(stop - start for start, stop in self.ranges)

    def handle_error(self, request, address):
        """A client may hang up whenever it likes."""


@contextmanager
def served(data, **options):
    with Site(data, **options) as site, patch.dict(os.environ, no_proxy="127.0.0.1"):
        threading.Thread(target=site.serve_forever, args=[0.01]).start()
        try:
            yield site
        finally:
            site.ending.set()
            site.shutdown()
