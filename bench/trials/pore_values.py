"""Builds a table with `--layout corners --scheme pore`, and reads its indexed values from the store with no key.

Where two ciphertexts first differ, the one that is a step ahead has the bit 1. So a bit of a point is known if any point
or corner of its block shares the bits before it and differs there. Every other bit is guessed to be 0.
The store has format 1. Format 2 holds the same blocks.
"""

import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from key_holder import Owner
from numpy.typing import NDArray
from provider import CRC, Block, Part, Store
from rig import parser, scratch


@dataclass(frozen=True)
class Head:
    leaves: list[Part]
    sites: bytes
    corners: bytes


def read_head(store: Store, block: Block) -> Head:
    head, shard = block.root.data, store.read(block.root.object_id)
    leaf = int.from_bytes(head[-CRC - 4 : -CRC], "little")
    sites = block.leaves * leaf
    directory = sites + block.leaves * sum(store.widths)
    firsts = directory + 8 * ((block.leaves << len(store.widths)) + 1)
    tails = np.frombuffer(head[directory:firsts], "<u4")[1::2].tolist()
    rest = b"".join(shard[start : end - CRC] for start, end in pairwise(tails) if end > start)
    leaves = [Part(block.root.object_id, block.root.offset + at, head[at : at + leaf]) for at in range(0, sites, leaf)]
    return Head(leaves, head[sites:directory], head[firsts : -CRC - 4] + rest)


def guess_offsets(ciphertexts: NDArray[np.uint8], points: int) -> NDArray[np.int64]:
    """`ciphertexts` has a row of bytes for each value on one axis: the points', and then the corners'."""
    coordinates = np.zeros(points, np.int64)
    # Values that agree on all digits so far have the same number here.
    prefixes: NDArray[np.int64] = np.zeros(len(ciphertexts), np.int64)
    for digit in range(4 * ciphertexts.shape[1]):
        digits = ciphertexts[:, digit // 4] >> 2 * (digit % 4) & 3
        longer = 4 * prefixes + digits
        seen = np.bincount(longer, minlength=4 * prefixes.max() + 4) > 0
        a_step_behind = 4 * prefixes[:points] + (digits[:points] + 3) % 4
        coordinates = 2 * coordinates + seen[a_step_behind]
        prefixes = np.cumsum(seen, dtype=np.int64)[longer]
    return np.maximum(coordinates // 4 - 1, 0)


def guess_points(head: Head, widths: list[int]) -> NDArray[np.int64]:
    values = np.frombuffer(head.sites + head.corners, np.uint8).reshape(-1, sum(widths))
    axes = np.split(values, np.cumsum(widths)[:-1], axis=1)
    return np.column_stack([guess_offsets(axis, len(head.leaves)) for axis in axes])


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--input", type=Path, help="a table [default: 1,000 uniform rows]")
    flags.add_argument("--columns", default="c1,c2,c3")
    args = flags.parse_args()
    with scratch(args.skyveil) as rig:
        rig.build(args.input or rig.generate(1000, 3), args.columns, "corners", "pore", format_version=1)
        started = time.process_time()
        store = Store(rig.store)
        heads = [read_head(store, block) for block in store.blocks]
        guesses = np.concatenate([guess_points(head, store.widths) for head in heads])
        seconds = time.process_time() - started

        owner = Owner(rig.key)
        records = owner.records(store)
        slots = [owner.slot(leaf, block.number) for block, head in zip(store.blocks, heads) for leaf in head.leaves]
    truth = np.array([records[slot].offsets for slot in slots])
    errors = np.abs(guesses - truth)
    print(f"{len(truth)} points in {len(heads)} blocks, guessed in {seconds:.2f} s of processor time")
    for name, values, error in zip(args.columns.split(","), truth.T, errors.T):
        print(f"  {name}: {np.mean(error == 0):.1%} exact, median error {np.median(error):g} of {values.max()} units")
    print(f"exact in every column: {np.mean(errors.max(axis=1) == 0):.1%}")
    near = (errors <= truth.max(axis=0) // 1000).all(axis=1)
    print(f"within a thousandth of the range in every column: {np.mean(near):.1%}")
    print(f"whose place in the blocks is the slot of their record: {np.mean(np.arange(len(slots)) == slots):.1%}")


if __name__ == "__main__":
    main()
