"""A scratch folder with a key of its own, and the real binary run in it. A trial looks only at what it builds here."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


def parser(description: str | None) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--skyveil", type=Path, required=True, help="the binary; bench/trial passes this")
    return flags


@dataclass(frozen=True)
class Rig:
    binary: Path
    folder: Path

    @property
    def store(self) -> Path:
        return self.folder / "store"

    @property
    def key(self) -> Path:
        return self.folder / "key"

    def run(self, *words: object) -> str:
        """What the command prints. If it fails, it has said why, and the trial ends."""
        done = subprocess.run([self.binary, "--quiet", *map(str, words)], stdout=subprocess.PIPE, check=False)
        if done.returncode != 0:
            sys.exit(f"`skyveil {words[0]}` failed")
        return done.stdout.decode()

    def generate(self, rows: int, columns: int = 2, seed: int = 1) -> Path:
        """A table of uniform rows, with the columns c1, c2 and so on."""
        table = self.folder / f"uniform-{rows}x{columns}-{seed}.csv"
        self.run("generate", "--rows", rows, "--columns", columns, "--seed", seed, "--out", table)
        return table

    def build(self, table: Path, columns: str, layout: str, scheme: str, *flags: object, format_version: int) -> str:
        """The build's summary, as JSON. A trial names the format whose bytes it reads."""
        index = ["--layout", layout, "--scheme", scheme, "--store", self.store, "--key", self.key]
        index += ["--format-version", format_version]
        return self.run("build", "--input", table, "--columns", columns, "--json", *index, *flags)


@contextmanager
def scratch(binary: Path) -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(binary.absolute(), Path(folder))
        rig.run("keygen", "--out", rig.key)
        yield rig
