"""A folder for each test, the command, nodes on loopback, and moocore's answers."""

import os
import re
import subprocess
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

import skyveil

Command = Callable[..., str]
Serve = Callable[..., str]


def binary() -> str:
    return os.environ.get("SKYVEIL", "skyveil")


@pytest.fixture(autouse=True)
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def key() -> skyveil.Key:
    skyveil.Key.generate().save("key")
    return skyveil.Key.load("key")


@pytest.fixture
def command() -> Command:
    def run(*words: str, fails: bool = False) -> str:
        ran = subprocess.run([binary(), *words], capture_output=True, text=True, check=False)
        assert bool(ran.returncode) == fails, ran.stderr
        return ran.stderr if fails else ran.stdout

    return run


@pytest.fixture
def serve() -> Iterator[Serve]:
    nodes: list[subprocess.Popen[str]] = []

    def start(store: str, *flags: str) -> str:
        words = [binary(), "serve", "--store", store, "--listen", "127.0.0.1:0", *flags]
        nodes.append(subprocess.Popen(words, stderr=subprocess.PIPE, text=True))
        for line in nodes[-1].stderr or []:
            if found := re.search(r"listening on (http://127\.0\.0\.1:\d+)", line):
                return found[1]
        raise AssertionError("the node did not start")

    yield start
    for node in nodes:
        node.kill()
        node.communicate()


def tied(rows: int, columns: int, seed: int = 0) -> pd.DataFrame:
    """So few values that many rows tie or are equal."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.integers(0, 12, (rows, columns)), columns=list("abcde"[:columns]))
    return frame.assign(site=random.choice(["north", "south", "west"], rows))


def fronts_of(frame: pd.DataFrame, at: Mapping[str, object], count: int = 1) -> list[list[int]]:
    """The row numbers in each front, by moocore. A row's label is its number less 1."""

    def distance(values: pd.Series, target: object) -> pd.Series:
        return values if target == "min" else -values if target == "max" else abs(values - target)

    axes = [distance(frame[name], target) for name, target in at.items() if target != "any"]
    # moocore takes no table of one column.
    left, fronts = pd.concat([*axes, axes[0]], axis=1).astype(float), []
    while len(left) and len(fronts) < count:
        kept = moocore.is_nondominated(left.to_numpy(), keep_weakly=True)
        fronts.append([label + 1 for label in left.index[kept]])
        left = left[~kept]
    return fronts


def answer_of(frame: pd.DataFrame, at: Mapping[str, object]) -> list[int]:
    return fronts_of(frame, at)[0]
