"""A web server on the loopback address that misbehaves when told to."""

import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, self.path.partition("?")[0]
        server.requests.append((time.monotonic(), self.path, self.headers))
        faults, body = server.faults.get(path), server.files.get(path)
        with suppress(ConnectionError):
            if faults:
                faults.pop(0)(self, body)
            elif body is None:
                self.answer(404, b"<html>Not found</html>")
            else:
                server.sent[path] += 1
                self.answer(200, body)

    def answer(self, status, body, **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    """`files` has the bytes by path, and `faults` what happens to a path's next requests."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.requests, server.sent = {}, {}, [], Counter()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def answer(status, body=b"Sorry", **headers):
    return lambda handler, _: handler.answer(status, body, **headers)


def hang_up(handler, _):
    handler.close_connection = True


def cut_short(handler, body):
    handler.answer(200, body[: len(body) // 2], Content_Length=len(body))


def cut_unmarked(handler, body):
    """With no length given, only the content can show that it is not whole."""
    handler.answer(200, body[: len(body) // 2].rstrip(b"\r\n"), Content_Length=None)


def silent(seconds):
    return lambda *_: time.sleep(seconds)


def drip(handler, body):
    handler.answer(200, b"", Content_Length=len(body))
    for byte in body[:500]:
        handler.wfile.write(bytes([byte]))
        time.sleep(0.01)
