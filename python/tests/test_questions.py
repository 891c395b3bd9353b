"""Answers against moocore's."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import Command, Serve, answer_of, fronts_of, tied

import skyveil


def points(names: str, count: int) -> list[dict[str, object]]:
    """On values, exactly between them, beyond them, and at the ends."""
    random, choices = np.random.default_rng(1), [*(half / 2 for half in range(-2, 26)), "min", "max"]
    return [{name: choices[random.integers(len(choices))] for name in names} for _ in range(count)]


@pytest.mark.parametrize("names", ["a", "ab", "abc", "abcde"])
def test_ties_and_duplicates_are_answered_as_by_moocore(key: skyveil.Key, names: str) -> None:
    frame = tied(300, len(names))
    summary = skyveil.build(frame, columns=list(names), store="index", key=key)
    assert (summary.rows, summary["columns"]) == (300, list(names))
    index = skyveil.open(Path("index"), key=key)
    for at in points(names, 30):
        assert index.query(at).row_numbers == answer_of(frame, at), at


def test_every_question_is_answered_as_by_moocore(key: skyveil.Key) -> None:
    frame = tied(400, 3)
    skyveil.build(frame, columns=["a", "b", "c"], filters=["site"], store="index", key=key)
    index = skyveil.open("index", key=key)
    assert (index.columns, index.filters, index.snapshot) == (["a", "b", "c"], ["site"], 1)
    passing = frame[(frame.c >= 4) & (frame.site != "west")]
    for at in [{**at, "a": 5.5, "c": "any"} for at in points("b", 8)]:
        assert index.query(at).row_numbers == answer_of(frame, at)
        for where in (["c>=4", "site!=west"], [("c", ">=", 4), ("site", "=", ["north", "south"])]):
            assert index.query(at, where=where).row_numbers == answer_of(passing, at)
        groups = [group for _, group in frame.groupby("site")]
        assert index.query(at, by="site").row_numbers == [row for group in groups for row in answer_of(group, at)]

        answer, fronts = index.query(at, fronts=3), fronts_of(frame, at, 3)
        assert answer.row_numbers == [row for front in fronts for row in front]
        assert answer.fronts == [place for place, front in enumerate(fronts, 1) for _ in front]
        assert list(answer.to_pandas().front) == answer.fronts

        def nearest(group: pd.DataFrame, at: dict[str, object] = at) -> list[int]:
            fronts = [sorted(own, key=lambda row: abs(frame.a[row - 1] - 5.5)) for own in fronts_of(group, at, 2)]
            return [row for front in fronts for row in front][:4]

        answer = index.query(at, where=("c", ">=", 4), by=["site"], fronts=2, sort="a", limit=4)
        assert answer.row_numbers == [row for group in groups for row in nearest(group[group.c >= 4])]


def test_many_queries_come_back_in_order_from_any_kind_of_table(key: skyveil.Key) -> None:
    frame, asked = tied(200, 2), points("ab", 40)
    skyveil.build(frame, columns="a,b", store="index", key=key)
    index, right = skyveil.open("index", key=key), [answer_of(frame, at) for at in asked]
    mixed = pd.DataFrame(asked)
    mixed.to_csv("points.csv", index=False)
    for table in (asked, iter(asked), mixed, "points.csv", pl.read_csv("points.csv", infer_schema=False)):
        assert index.query_many(table).row_numbers == right
    answers = index.query_many(mixed, fronts=1, in_flight=3)
    assert (len(answers), answers[-1].row_numbers, answers[1:2][0].row_numbers) == (40, right[-1], right[1])
    table = answers.to_pandas()
    assert list(table.columns) == ["query", "row", "front", "a", "b", "site"]
    assert [list(rows) for _, rows in table.groupby("query").row] == right
    assert list(index.query_many([]).to_pandas().columns) == ["query", "row", "a", "b", "site"]
    with pytest.raises(skyveil.UsageError, match='query 2: .*no value for column "b"'):
        index.query_many([asked[0], {"a": 1}])
    with ThreadPoolExecutor(4) as threads:
        assert [answer.row_numbers for answer in threads.map(index.query, asked)] == right


def test_private_reads_from_two_nodes_are_exact(key: skyveil.Key, serve: Serve, command: Command) -> None:
    frame, asked = tied(300, 3), points("abc", 5)
    skyveil.build(frame, columns=["a", "b", "c"], store="index", key=key)
    command("mirror", "--from", "index", "--to", "copy")
    tokens = ["first-0123456789abcdef0123456789", "second-0123456789abcdef0123456789"]
    for name, token in zip("ab", tokens):
        Path(name).write_text(token)
    first, second = serve("index", "--token-file", "a"), serve("copy", "--token-file", "b", "--access-log", "log")
    index = skyveil.open(first, key=key, token=tokens[0], private_with=second, private_token=tokens[1])
    assert index.query(asked[0], fronts=2).row_numbers == [row for own in fronts_of(frame, asked[0], 2) for row in own]
    assert index.query_many(asked).row_numbers == [answer_of(frame, at) for at in asked]
    assert any("private" in json.loads(line)["route"] for line in Path("log").read_text().splitlines())

    assert skyveil.open([first], key=key, token=tokens[0]).query(asked[0]).row_numbers == answer_of(frame, asked[0])
    with pytest.raises(skyveil.AccessError):
        skyveil.open(first, key=key, token=tokens[1])
    with pytest.raises(skyveil.UsageError, match="for nodes"):
        skyveil.open("index", key=key, private_with=second)
