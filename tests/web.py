"""A web server on loopback that serves one file, with the faults of real ones."""

import re
import threading
import time
import zlib
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        site = self.server
        site.paths.append(self.path)
        fault, data = site.fault(len(site.paths)), site.data
        if isinstance(fault, int) or not self.path.startswith("/a.mctf"):
            self.send_error(fault or 404)
            return
        start, stop = 0, len(data)
        if site.has_ranges:
            first, last = map(
                int, re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"]).groups()
            )
            start, stop = first, min(last + 1, stop)
        self.send_response(206 if site.has_ranges else 200)
        if site.has_ranges:
            self.send_header("Content-Range", f"bytes {start}-{stop - 1}/{len(data)}")
        if site.has_etags:
            self.send_header("ETag", f'"{zlib.crc32(data)}"')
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

    def log_message(self, *_):
        pass


class Site(ThreadingHTTPServer):
    """A `Site` serves `data`, and records what was asked for.

    `fault` is given a request's number, from 1, and returns None, a status, "drop" or "stall".
    """

    def __init__(self, data, fault=lambda n: None, has_ranges=True, has_etags=True, speed=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.data, self.fault, self.speed = data, fault, speed
        self.has_ranges, self.has_etags = has_ranges, has_etags
        self.paths, self.ranges, self.ending = [], [], threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/a.mctf"

    @property
    def sent(self):
        return sum(stop - start for start, stop in self.ranges)

    def handle_error(self, request, address):
        """A client may hang up whenever it likes."""


@contextmanager
def served(data, **options):
    with Site(data, **options) as site:
        threading.Thread(target=site.serve_forever, args=[0.01]).start()
        try:
            yield site
        finally:
            site.ending.set()
            site.shutdown()
