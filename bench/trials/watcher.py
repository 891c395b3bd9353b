"""A node of the trial's own, on loopback, which notes what it is asked for. Written from docs/format-2.md."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

from provider import HEADER, Reader

LINEAGE_ID = 16
LINEAGE_PARENT = 32


@dataclass(frozen=True)
class Read:
    object_number: int
    offset: int
    length: int


class ViewStore:
    """The newest snapshot in a folder, which must have one run of views and nothing else."""

    def __init__(self, folder: Path) -> None:
        self.manifest = max((folder / "snapshots").iterdir()).read_bytes()
        public = Reader(self.manifest)
        if public.take(HEADER) != b"SKYVEILM\x02\x00":
            sys.exit("this trial reads format 2, and the store has another")
        self.number, _salt, _has_lineage = public.var(), public.take(16), public.var()
        _store, _time, _parent = public.take(LINEAGE_ID), public.var(), public.take(LINEAGE_PARENT)
        if public.var() != 0 or public.var() != 1:
            sys.exit("this trial reads one run of views, and the store has more")
        self.objects: list[bytes] = []

        def objects() -> range:
            first = len(self.objects)
            self.objects += [(folder / "objects" / public.object_id().hex()).read_bytes() for _ in range(public.var())]
            return range(first, len(self.objects))

        _slots_per_pack, _has_chunks, _chunk_length, _slots_per_home = (public.var() for _ in range(4))
        self.packs = objects()
        _has_views, page_length, _per_object = (public.var() for _ in range(3))
        self.leaf_objects = objects()
        self.leaves = sum((len(self.objects[number]) - HEADER) // page_length for number in self.leaf_objects)
        _page_length, _per_object, _inner_objects = public.var(), public.var(), objects()

    def reply(self, reads: list[Read]) -> bytes:
        parts = (
            var(item) + var(read.offset) + var(read.length) + self.bytes_of(read) for item, read in enumerate(reads)
        )
        return var(self.number) + var(len(reads)) + b"".join(parts)

    def bytes_of(self, read: Read) -> bytes:
        return self.objects[read.object_number][read.offset : read.offset + read.length]


def var(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + var(value >> 7)


@contextmanager
def watching(store: ViewStore, requests: list[list[Read]]) -> Iterator[str]:
    """Serves the store at the URL that it yields, and appends each request to `requests`."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            self.send(store.manifest)

        def do_POST(self) -> None:
            body = Reader(self.rfile.read(int(self.headers["Content-Length"])))
            _snapshot, _kind = body.var(), body.var()
            requests.append([Read(body.var(), body.u32(), body.u32()) for _ in range(body.var())])
            self.send(store.reply(requests[-1]))

        def send(self, body: bytes) -> None:
            self.send_response_only(200)
            self.send_header("Content-Type", "application/octet-stream")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
