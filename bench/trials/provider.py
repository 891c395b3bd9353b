"""What a provider can read of a store with no key. Written from docs/format-1.md."""

import struct
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

HEADER = 10
CHECKSUM = 16
CRC = 4
TAG = 16


@dataclass
class Reader:
    data: bytes
    at: int = 0

    def take(self, count: int) -> bytes:
        self.at += count
        return self.data[self.at - count : self.at]

    def u32(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def var(self) -> int:
        value = shift = 0
        while True:
            (byte,) = self.take(1)
            value |= (byte & 0x7F) << shift
            shift += 7
            if byte < 0x80:
                return value

    def object_id(self) -> bytes:
        """Moves past all that a manifest says of an object."""
        object_id, _length, _checksum = self.take(16), self.var(), self.take(CHECKSUM)
        return object_id


@dataclass(frozen=True)
class Part:
    """Some bytes of an object, and where they lie."""

    object_id: bytes
    offset: int
    data: bytes


@dataclass(frozen=True)
class Block:
    number: int
    leaves: int
    root: Part


class Store:
    """The newest snapshot in a folder, which must have format 1."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        manifest = Reader(max((folder / "snapshots").iterdir()).read_bytes())
        if manifest.take(HEADER) != b"SKYVEILM\x01\x00":
            sys.exit("this trial reads format 1, and the store has another")
        _number, _salt, _layout, _scheme = manifest.var(), manifest.take(16), manifest.var(), manifest.var()
        self.widths = list(manifest.take(manifest.var()))
        _partitions, blocks_per_shard = manifest.var(), manifest.var()
        self.blocks: list[Block] = []
        for shard in range(manifest.var()):
            object_id = manifest.object_id()
            data = self.read(object_id)
            for block in range(manifest.var()):
                leaves, offset, length, _mapping = manifest.var(), manifest.u32(), manifest.u32(), manifest.take(8)
                root = Part(object_id, offset, data[offset : offset + length])
                self.blocks.append(Block(shard * blocks_per_shard + block, leaves, root))
        self.slots_per_pack = manifest.var()
        self.packs = [manifest.object_id() for _ in range(manifest.var())]

    def read(self, object_id: bytes) -> bytes:
        return (self.folder / "objects" / object_id.hex()).read_bytes()

    def records(self) -> Iterator[tuple[int, Part]]:
        """Each slot that is in use, with its sealed record."""
        for number, pack in enumerate(self.packs):
            data = self.read(pack)
            offsets = struct.unpack_from(f"<{self.slots_per_pack + 1}I", data, HEADER)
            for index in range(self.slots_per_pack):
                if record := data[offsets[index] : offsets[index + 1]]:
                    yield number * self.slots_per_pack + index, Part(pack, offsets[index], record)
