"""Tests guesses of one row of a table whose other rows are known, from the sizes in its store.

The provider builds the table with each guess, under a key of its own, and keeps the guesses whose index has the sizes
of the real one: the leaves of each block of tiles, and the lengths of the views' objects.
"""

import shutil
from pathlib import Path

from provider import HEADER, Reader
from rig import Rig, parser, scratch
from watcher import LINEAGE_ID, LINEAGE_PARENT


def sizes(store: Path) -> list[int]:
    """Of the newest snapshot, which has one run. Written from docs/format-2.md."""
    public = Reader(max((store / "snapshots").iterdir()).read_bytes(), HEADER)
    _number, _salt, _has_lineage = public.var(), public.take(16), public.var()
    _store, _time, _parent = public.take(LINEAGE_ID), public.var(), public.take(LINEAGE_PARENT)

    def object_lengths() -> list[int]:
        return [(store / "objects" / public.object_id().hex()).stat().st_size for _ in range(public.var())]

    leaves = []
    if public.var():
        _tiles, _layout, _partitions, _scheme = (public.var() for _ in range(4))
        _widths, _blocks_per_shard = public.take(public.var()), public.var()
        for _ in range(public.var()):
            public.object_id()
            for _ in range(public.var()):
                leaves.append(public.var())
                _root_and_mapping = public.take(16)
    _runs, _slots_per_pack, _has_chunks, _chunk_length, _slots_per_home = (public.var() for _ in range(5))
    _packs = object_lengths()
    _has_views, _page_length, _per_object = (public.var() for _ in range(3))
    return sorted(leaves) + object_lengths()


def built(rig: Rig, known: str, row: str, flags: list[str]) -> list[int]:
    table = rig.folder / "table.csv"
    table.write_text(f"{known}{row}\n")
    shutil.rmtree(rig.store, ignore_errors=True)
    rig.run("build", "--input", table, "--columns", "c1,c2", "--store", rig.store, "--key", rig.key, *flags)
    return sizes(rig.store)


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--rows", type=int, default=1000, help="how many the provider knows")
    flags.add_argument("--guesses", type=int, default=100)
    args = flags.parse_args()
    with scratch(args.skyveil) as owner, scratch(args.skyveil) as provider:
        known = owner.generate(args.rows).read_text()
        guesses = owner.generate(args.guesses, seed=2).read_text().splitlines()[1:]
        for name, layout in (("the default", []), ("--layout views", ["--layout", "views"])):
            real = built(owner, known, guesses[0], layout)
            fitting = [guess for guess in guesses if built(provider, known, guess, layout) == real]
            verdict = "among them" if guesses[0] in fitting else "not among them"
            print(f"{name}: {len(fitting)} of {len(guesses)} guesses fit, and the right one is {verdict}")


if __name__ == "__main__":
    main()
