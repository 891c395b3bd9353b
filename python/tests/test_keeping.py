"""Checking, copying, rekeying and tidying a store."""

import json
from pathlib import Path

import pytest
from conftest import Command, Serve, tied

import skyveil

AT = {"a": 4.5, "b": 7}


@pytest.fixture
def store(key: skyveil.Key) -> str:
    skyveil.build(tied(60, 2), columns=["a", "b"], store="store", key=key)
    return "store"


def test_verify_names_a_wrong_table_and_a_damaged_object(store: str, key: skyveil.Key) -> None:
    done = skyveil.verify(store, key=key, input=tied(60, 2), queries=7)
    assert (done.snapshot, done.rows, done.queries) == (1, 60, 7)
    with pytest.raises(skyveil.IntegrityError, match="does not hold the frame"):
        skyveil.verify(store, key=key, input=tied(60, 2).head(59))
    victim = next(Path(store, "objects").iterdir())
    victim.write_bytes(victim.read_bytes()[:-1])
    with pytest.raises(skyveil.IntegrityError, match=victim.name):
        skyveil.verify(store, key=key)


def test_inspect_gives_what_the_command_prints(store: str, key: skyveil.Key, command: Command) -> None:
    printed = ("inspect", "--store", store, "--json")
    assert dict(skyveil.inspect(store)) == json.loads(command(*printed))
    assert dict(skyveil.inspect(store, key=key)) == json.loads(command(*printed, "--key", "key"))
    with pytest.raises(skyveil.AccessError):
        skyveil.inspect(store, key=skyveil.Key.generate())


def test_after_rekey_and_gc_only_the_new_key_opens_anything(store: str, key: skyveil.Key) -> None:
    before = skyveil.open(store, key=key).query(AT).row_numbers
    new_key = skyveil.Key.generate()
    with pytest.raises(skyveil.UsageError, match="the same"):
        skyveil.rekey(store, key=key, new_key=key)
    assert skyveil.rekey(store, key=key, new_key=new_key).snapshot == 2
    assert skyveil.gc(store, dry_run=True).removed == [1]
    assert skyveil.gc(store, keep=1).removed == [1]
    assert len(list(Path(store, "snapshots").iterdir())) == 1
    assert skyveil.open(store, key=new_key).query(AT).row_numbers == before
    with pytest.raises(skyveil.AccessError):
        skyveil.open(store, key=key)


def test_mirror_copies_from_a_store_and_from_a_node(store: str, key: skyveil.Key, serve: Serve) -> None:
    for source, copy in ((store, "first"), (serve(store), "second")):
        assert skyveil.mirror(source, copy, timeout=20).published
        assert not skyveil.mirror(source, copy, recheck=True).published
        assert skyveil.verify(copy, key=key, input=tied(60, 2), queries=3).rows == 60


def test_a_failure_inside_the_workers_keeps_its_class(store: str, key: skyveil.Key) -> None:
    with pytest.raises(skyveil.TableError, match="no such row"):
        skyveil.update(store, key=key, delete=tied(1, 2).assign(a=99), threads=2)
