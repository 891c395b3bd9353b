"""What a node can work out from its half of a private read. Written from docs/format-private.md."""

from dataclasses import dataclass

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

ROWS_REGION = 2
TABLES = 3
WORD = 16
LEVEL = 17
SEED = np.array([0xFE] + [0xFF] * 15, np.uint8)
CIPHERS = {
    name: Cipher(algorithms.AES(b"skyveil/v2/" + name.encode().ljust(5, b".")), modes.ECB()).encryptor()
    for name in ("left", "right", "leaf", "turn")
}


def hashed(name: str, words: Bytes) -> Bytes:
    return np.frombuffer(CIPHERS[name].update(words.tobytes()), np.uint8).reshape(words.shape) ^ words


def expand(keys: Bytes) -> Bytes:
    """The bit of each key at each place."""
    nodes = keys[:, None, :WORD]
    for at in range(WORD, keys.shape[1] - WORD, LEVEL):
        left = keys[:, None, at : at + WORD]
        right = left & SEED
        right[:, 0, 0] |= keys[:, at + WORD] & 1
        sides = [
            hashed(name, nodes & SEED) ^ (nodes[..., :1] & 1) * by for name, by in [("left", left), ("right", right)]
        ]
        nodes = np.stack(sides, axis=2).reshape(len(keys), -1, WORD)
    leaves = hashed("leaf", nodes & SEED) ^ (nodes[..., :1] & 1) * keys[:, None, -WORD:]
    return np.unpackbits(leaves.astype(np.uint8).reshape(len(keys), -1), axis=1, bitorder="little")


@dataclass(frozen=True)
class Share:
    """The body of a request to /v2/private."""

    body: bytes

    @property
    def region(self) -> int:
        return self.body[24]

    def chosen(self, cells: int) -> Bytes:
        """For each table and cell, whether the node adds the cell to its bucket there."""
        width, salt = int.from_bytes(self.body[25:27], "little"), np.frombuffer(self.body[27:43], np.uint8)
        bits = expand(np.frombuffer(self.body[43:], np.uint8).reshape(TABLES * width, -1))
        line, column = np.divmod(np.arange(cells), width)
        numbers = np.zeros((line[-1] + 1, 2), "<u8")
        numbers[:, 0] = np.arange(len(numbers))
        turns = hashed("turn", numbers.view(np.uint8) ^ salt).view("<u4")
        return np.stack([bits[table * width + (column + turns[line, table]) % width, line] for table in range(TABLES)])
