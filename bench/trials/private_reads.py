"""Builds a default index of two columns, and places its rows from what real nodes are sent, under plain and private reads.

The method is that of watched_reads.py. The rows are long enough to have a chunk each. A plain request names its chunks.
Of a private one, the node's keys are expanded, and a chunk counts as often as they choose it. The keys of both nodes
together must give the order back, which shows that they are expanded rightly.

The trial fails unless the order is found under plain reads and by both nodes together, and not by either alone.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from key_holder import Owner
from provider import HEADER, Part, Reader
from rig import parser, scratch
from scipy import sparse  # type: ignore[import-untyped]
from shares import ROWS_REGION, Share
from tap import tapped
from watched_reads import Floats, connected, embed, mark, matrix
from watcher import LINEAGE_ID, LINEAGE_PARENT

NOTE = "x" * 120
FOUND = 0.7
NOTHING = 0.1


class Packs:
    """The chunks of the main run, in a store of tiles and views. Written from docs/format-2.md."""

    def __init__(self, folder: Path) -> None:
        public = Reader(max((folder / "snapshots").iterdir()).read_bytes(), HEADER)
        _number, _salt, _has_lineage = public.var(), public.take(16), public.var()
        _store, _time, _parent = public.take(LINEAGE_ID), public.var(), public.take(LINEAGE_PARENT)
        if (public.var(), public.var()) != (1, 0):
            sys.exit("this trial reads a store with tiles")
        _layout, _partitions, _scheme, _widths = public.var(), public.var(), public.var(), public.take(public.var())
        _per_shard, self.shards = public.var(), public.var()
        for _ in range(self.shards):
            public.object_id()
            for _ in range(public.var()):
                _leaves, _spans = public.var(), public.take(16)
        _runs, self.homes, _has_chunks, self.chunk_length, slots_per_home = (public.var() for _ in range(5))
        self.ids = [public.object_id() for _ in range(public.var())]
        self.objects = [(folder / "objects" / pack.hex()).read_bytes() for pack in self.ids]
        self.cells = self.homes * len(self.ids)
        if slots_per_home != 1 or any(len(pack) != HEADER + self.homes * self.chunk_length for pack in self.objects):
            sys.exit("this trial needs one chunk for each row")

    def named_in(self, request: bytes) -> list[int]:
        """The chunks that a plain request reads."""
        body = Reader(request)
        _snapshot, _kind = body.var(), body.var()
        reads = [(body.var() - self.shards, body.u32() - HEADER, body.u32()) for _ in range(body.var())]
        return [pack * self.homes + at // self.chunk_length for pack, at, _ in reads if 0 <= pack < len(self.ids)]

    def truth(self, owner: Owner) -> Floats:
        """Each chunk's point as a share of the range, or NaN if it has none. It is used only to mark."""
        points = [
            owner.point(Part(pack_id, at, pack[at : at + self.chunk_length]), number, 2) or [np.nan] * 2
            for number, (pack_id, pack) in enumerate(zip(self.ids, self.objects))
            for at in range(HEADER, len(pack), self.chunk_length)
        ]
        return np.asarray(np.array(points) / np.nanmax(points, axis=0), np.float64)


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--rows", type=int, default=10_000)
    flags.add_argument("--queries", type=int, default=5000, help="how many are watched")
    args = flags.parse_args()
    plain: list[bytes] = []
    halves: tuple[list[bytes], list[bytes]] = ([], [])
    with scratch(args.skyveil) as rig:
        table, queries = rig.generate(args.rows), rig.generate(args.queries, seed=2)
        table.write_text("".join(f"{line},{NOTE}\n" for line in table.read_text().splitlines()))
        rig.run("build", "--input", table, "--columns", "c1,c2", "--store", rig.store, "--key", rig.key)
        packs = Packs(rig.store)
        ask = ["query", "--key", rig.key, "--points", queries, "--in-flight", "1", "--format", "csv"]
        with tapped(rig, "/v1/query", plain) as url:
            answers = rig.run(*ask, "--server", url)
        with tapped(rig, "/v2/private", halves[0]) as first, tapped(rig, "/v2/private", halves[1]) as second:
            if rig.run(*ask, "--server", first, "--private-with", second) != answers:
                sys.exit("the private answers are not the plain ones")
        truth = packs.truth(Owner(rig.key))

    def attack(who: str, fetched: Any) -> float:
        placed = connected(fetched) if sparse.issparse(fetched) else np.flatnonzero(~np.isnan(truth[:, 0]))
        correlation, result = mark(embed(fetched[:, placed]), truth[placed])
        print(f"{who}: {len(placed) / args.rows:.1%} of the rows placed, {result}")
        return correlation

    one, other = (
        np.array([share.chosen(packs.cells) for share in map(Share, bodies) if share.region == ROWS_REGION])
        for bodies in halves
    )
    found = [attack("plain reads", matrix([chunks for chunks in map(packs.named_in, plain) if chunks], packs.cells))]
    hidden = [
        attack(f"private reads, {name} node", chosen.sum(axis=1, dtype=np.float32))
        for name, chosen in [("first", one), ("second", other)]
    ]
    found += [attack("private reads, both together", sparse.csr_array((one ^ other).sum(axis=1, dtype=np.float32)))]
    if min(found) < FOUND or max(map(abs, hidden)) >= NOTHING:
        sys.exit(f"expected at least {FOUND} where reads show, and under {NOTHING} for one node of two")


if __name__ == "__main__":
    main()
