"""Keys, plans, updates and exports, and their errors."""

import datetime
import json
import logging
import os
import pickle
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest
from conftest import Command, answer_of, tied

import skyveil

AT = {"a": 4.5, "b": 7}


def test_a_key_is_hidden_and_is_the_commands(key: skyveil.Key, command: Command) -> None:
    line = Path("key").read_text().splitlines()[-1]
    secret = line.split("-")[3]
    assert repr(key) == str(key) == "<skyveil.Key, hidden>"
    with pytest.raises(TypeError):
        pickle.dumps(key)
    with pytest.raises(skyveil.AccessError, match="never overwritten"):
        key.save("key")
    with pytest.raises(skyveil.AccessError) as raised:
        skyveil.Key.load(line)
    assert secret not in str(raised.value)

    skyveil.build(tied(20, 2), columns=["a", "b"], store="index", key=skyveil.Key.from_command("cat key"))
    printed = json.loads(command("query", "--store=index", "--key=key", "--at=a=4.5,b=7", "--format=json"))
    answer = skyveil.open("index", key=skyveil.Key.from_text(line)).query(AT)
    assert answer.rows == [row["values"] for row in printed["rows"]] != []
    assert answer.stats.keys() == printed["stats"].keys()

    os.chmod("key", 0o644)
    with pytest.warns(skyveil.SkyveilWarning, match="other users can read"):
        skyveil.Key.load("key")
    key.save("index/key")
    with pytest.warns(skyveil.SkyveilWarning, match="lies inside the store"):
        skyveil.open("index", key=skyveil.Key.load("index/key"))


def test_keywords_are_the_commands_flags(key: skyveil.Key, command: Command) -> None:
    tied(100, 2).to_csv("t.csv", index=False, sep=";")
    flags = {"layout": "groups", "k": 3, "group_size": 20, "pad": True, "delimiter": ";", "na": ["x", -9], "id": None}
    words = ["--input=t.csv", "--columns=a,b", "--layout=groups", "-k3", "-l20", "--pad", "--json"]
    plan, printed = skyveil.plan(Path("t.csv"), columns=["a", "b"], **flags), json.loads(command("plan", *words))
    assert plan.keys() == printed.keys()
    assert (plan.k, plan.l, plan.bytes) == (3, 20, printed["bytes"])
    summary = skyveil.build("t.csv", columns=["a", "b"], store="index", key=key, threads=1, **flags)
    assert summary.keys() == json.loads(command("build", *words, "--store=other", "--key=key")).keys()
    assert (summary.layout, summary.k, summary.l, summary.pad) == ("groups", 3, 20, True)
    with pytest.warns(skyveil.SkyveilWarning, match="would refuse"):
        assert skyveil.plan("t.csv", columns=["a", "b"], max_size=100).refusal


def test_an_open_index_follows_inserts_deletes_syncs_and_rebuilds(key: skyveil.Key) -> None:
    whole = tied(150, 2).assign(name=[f"{row:04}" for row in range(150)])
    skyveil.build(whole[:100], columns=["a", "b"], id="name", store="index", key=key)
    index, gone = skyveil.open("index", key=key), [row - 1 for row in answer_of(whole[:100], AT)]
    summary = skyveil.update("index", key=key, insert=whole[100:130], delete=whole.name[gone])
    assert (summary.snapshot, summary.inserted, summary.deleted) == (2, 30, len(gone))
    assert index.query(AT).row_numbers == answer_of(whole[:130].drop(gone), AT)

    now = whole.drop(gone)[5:]
    summary = skyveil.update("index", key=key, sync=now)
    assert (summary.inserted, summary.deleted) == (20, 5)
    assert not skyveil.update("index", key=key, sync=now, force=False).published
    assert skyveil.update("index", key=key, rebuild=True).full_build
    answer = index.query(AT)
    assert (answer.snapshot, answer.row_numbers) == (4, answer_of(now, AT))

    # Two relations of one connection, whose streams cannot be open at once.
    rows = duckdb.sql("select 4.5 as a, 7 as b, 'east' as site, 'new' as name")
    summary = skyveil.update("index", key=key, insert=rows, delete=duckdb.sql("select '0149' as name"))
    assert (summary.inserted, summary.deleted, index.query(AT).rows[0]["name"]) == (1, 1, "new")


def test_pyarrow_reads_an_export(key: skyveil.Key, command: Command) -> None:
    frame = tied(50, 2).assign(note="é,\n")
    skyveil.build(frame, columns=["a", "b"], store="index", key=key)
    assert skyveil.export("index", Path("ours.parquet"), key=key, row_numbers=True, max_age=3600) == 50
    command("export", "--store=index", "--key=key", "--out=theirs.parquet")
    assert pq.read_table("theirs.parquet").to_pydict() == frame.astype(str).to_dict("list")
    assert pq.read_table("ours.parquet")["row"].to_pylist() == list(range(1, 51))


def test_each_failure_has_its_class_and_the_commands_message(key: skyveil.Key, command: Command) -> None:
    frame = tied(30, 2)
    frame.to_csv("t.csv", index=False)
    skyveil.build(frame, columns=["a", "b"], store="index", key=key)
    index = skyveil.open("index", key=key)

    def build(table: object = frame, **flags: object) -> object:
        return skyveil.build(table, **{"columns": ["a", "b"], "store": "new", "key": key, **flags})

    for kind, words, call in [
        (skyveil.TableError, 'no column "z"', lambda: build(columns=["z"])),
        (skyveil.TableError, 'the frame, row 1: "x"', lambda: build(frame.assign(a="x"))),
        (skyveil.TableError, "no rows", lambda: build(frame[:0])),
        (skyveil.TableError, "cannot read none.csv", lambda: build("none.csv")),
        (skyveil.UsageError, "keyword `colour`: there is no such setting", lambda: build(colour=1)),
        (skyveil.UsageError, "keyword `layout`: .* is not one of", lambda: build(layout="heap")),
        (skyveil.UsageError, "processes is for the command", lambda: build(processes=2)),
        (skyveil.UsageError, "keyword `json`", lambda: build(json=True)),
        (skyveil.LimitError, "max-size", lambda: build(max_size="1kB")),
        (skyveil.AccessError, "wrong key", lambda: build(store="index", key=skyveil.Key.generate())),
        (TypeError, "a table is", lambda: build([1, 2])),
        (TypeError, "Key.load", lambda: build(key="key")),
        (skyveil.UsageError, "an update needs", lambda: skyveil.update("index", key=key)),
        (skyveil.UsageError, "keyword `rebuild`", lambda: skyveil.update("index", key=key, rebuild="no")),
        (skyveil.UsageError, "does not go with", lambda: skyveil.update("index", key=key, sync=frame, insert=frame)),
        (skyveil.TableError, "no such row", lambda: skyveil.update("index", key=key, delete=frame.assign(a=99))),
        (skyveil.UnavailableError, "no such folder", lambda: skyveil.open("none", key=key)),
        (skyveil.AccessError, "wrong key", lambda: skyveil.open("index", key=skyveil.Key.generate())),
        (skyveil.UsageError, "missing value", lambda: index.query({"a": float("nan"), "b": 1})),
        (skyveil.UsageError, "missing value", lambda: index.query({"a": None, "b": 1})),
        (skyveil.UsageError, "fronts", lambda: index.query(AT, fronts=0)),
        (skyveil.UsageError, "limit", lambda: index.query(AT, limit=-1)),
        (TypeError, "not list", lambda: index.query({"a": [1], "b": 1})),
    ]:
        with pytest.raises(kind, match=words):
            call()
    assert (index.snapshot, os.path.exists("new")) == (1, False)
    with pytest.raises(skyveil.Error) as raised:
        index.query(AT, where="a=>1")
    printed = command("query", "--store=index", "--key=key", "--at=a=1,b=1", "--where=a=>1", fails=True)
    assert printed == f"error: {raised.value}\n"

    for path in Path("index").rglob("*"):
        if path.is_file() and "snapshots" not in path.parts:
            path.write_bytes(bytes(path.stat().st_size))
    with pytest.raises(skyveil.IntegrityError):
        skyveil.open("index", key=key).query(AT)


def test_state_and_max_age_refuse_an_old_table(key: skyveil.Key) -> None:
    skyveil.build(tied(20, 2), columns=["a", "b"], store="index", key=key, state="state")
    shutil.copytree("index", "old")
    skyveil.update("index", key=key, renew=True, state="state")
    index = skyveil.open("index", key=key, state="state", max_age=datetime.timedelta(days=1))
    assert index.snapshot == 2 and index.published.year >= 2025
    with pytest.raises(skyveil.HistoryError):
        skyveil.open("old", key=key, state="state")
    skyveil.build(tied(20, 2), columns=["a", "b"], store="ageless", key=key, format_version=1)
    with pytest.raises(skyveil.HistoryError):
        skyveil.open("ageless", key=key, max_age="24h")


def test_warnings_name_the_callers_line_and_notices_are_logged(
    key: skyveil.Key, caplog: pytest.LogCaptureFixture
) -> None:
    frame = pd.DataFrame({"a": [1, None, 3], "site": ["north", "south", "south"]})
    with pytest.warns(skyveil.SkyveilWarning, match="1 row of the frame with a missing value") as built:
        skyveil.build(frame, columns=["a"], filters=["site"], store="index", key=key)
    with pytest.warns(skyveil.SkyveilWarning, match='no row has "nort"') as asked:
        assert len(skyveil.open("index", key=key).query({"a": 1}, where="site=nort")) == 0
    assert [own.filename for own in (*built, *asked)] == [__file__] * 2
    with caplog.at_level(logging.INFO, "skyveil"):
        skyveil.update("index", key=key, rebuild=True)
    assert "full build" in caplog.text
