"""The real node on loopback, behind a relay that notes the body of each request: all that the node is told.

The relay takes one request at a time, so that those of a query lie together: ask with `--in-flight 1`.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from rig import Rig


@contextmanager
def node(rig: Rig) -> Iterator[str]:
    """Serves the store at the address that it yields."""
    words = [str(rig.binary), "serve", "--store", str(rig.store), "--listen", "127.0.0.1:0"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, env={}) as process:
        try:
            lines = (line for line in process.stderr or [] if "listening on" in line)
            yield (next(lines, None) or sys.exit("the node did not start")).split("http://")[1].strip()
        finally:
            process.kill()


@contextmanager
def tapped(rig: Rig, route: str, bodies: list[bytes]) -> Iterator[str]:
    """Serves the store at the URL that it yields, and appends what is posted to `route` to `bodies`."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if self.path == route:
                bodies.append(body)
            onward.request(self.command, self.path, body)
            response = onward.getresponse()
            reply = response.read()
            self.send_response_only(response.status)
            self.send_header("Content-Length", str(len(reply)))
            self.end_headers()
            self.wfile.write(reply)

        do_GET = do_POST

    with (
        node(rig) as address,
        closing(HTTPConnection(address)) as onward,
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
