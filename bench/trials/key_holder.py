"""What the key opens. The trials use it only to mark the guesses that they have made without it."""

import struct
from dataclasses import dataclass
from pathlib import Path

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from provider import Part, Reader, Store


@dataclass(frozen=True)
class Record:
    offsets: list[int]
    rows: list[list[str]]


class Owner:
    def __init__(self, key_file: Path) -> None:
        line = next(line for line in key_file.read_text().splitlines() if line.startswith("SKYVEIL-KEY-"))
        self._key = bytes.fromhex(line.split("-")[3])

    def _open(self, part: Part, kind: bytes, number: int) -> bytes:
        key = HKDF(SHA256(), 32, part.object_id, b"skyveil/v1/seal").derive(self._key)
        return AESGCM(key).decrypt(struct.pack("<Q4x", part.offset), part.data, kind + struct.pack("<I", number))

    def slot(self, leaf: Part, block: int) -> int:
        """The slot in a leaf of `corners`."""
        return int.from_bytes(self._open(leaf, b"L", block)[-4:], "little")

    def point(self, home: Part, pack: int, columns: int) -> list[float] | None:
        """The keys of the point in a home of format 2 that has one slot, unless that is free."""
        plain = Reader(self._open(home, b"C", pack))
        _first, length = plain.u32(), plain.var()
        return [plain.var() for _ in range(columns)] if length else None

    def records(self, store: Store) -> dict[int, Record]:
        """By slot."""
        records = {}
        for slot, part in store.records():
            plain = Reader(self._open(part, b"R", slot))
            offsets, _group = [plain.var() for _ in store.widths], plain.var()
            rows = []
            for _ in range(plain.var()):
                _number = plain.var()
                rows.append([plain.take(plain.var()).decode() for _ in range(plain.var())])
            records[slot] = Record(offsets, rows)
        return records
