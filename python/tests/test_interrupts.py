"""Ctrl-C, other threads, progress and forks. A test is told how far a call is, and never goes by the clock."""

import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from conftest import Command, Serve, tied

import skyveil

BUILDING = {"borders", "regions", "partition", "aggregate"}


def large() -> pd.DataFrame:
    """Its tiles take seconds to build."""
    return pd.DataFrame(np.random.default_rng(0).integers(0, 10**6, (60_000, 2)), columns=["a", "b"]).assign(site="x")


def ctrl_c_at(wanted: set[str]) -> Callable[[dict[str, float]], None]:
    def watch(stages: dict[str, float]) -> None:
        if wanted & stages.keys():
            signal.raise_signal(signal.SIGINT)

    return watch


@pytest.mark.parametrize("call", ["build", "update"])
def test_ctrl_c_leaves_the_store_whole_and_as_it_was(key: skyveil.Key, command: Command, call: str) -> None:
    skyveil.build(tied(50, 2), columns=["a", "b"], store="index", key=key)
    with pytest.raises(KeyboardInterrupt):
        if call == "build":
            skyveil.build(large(), columns=["a", "b"], store="index", key=key, progress=ctrl_c_at(BUILDING))
        else:
            skyveil.update("index", key=key, insert=large(), rebuild=True, progress=ctrl_c_at(BUILDING))
    assert skyveil.open("index", key=key).snapshot == 1
    command("verify", "--store=index", "--key=key")
    assert skyveil.update("index", key=key, insert=tied(1, 2)).rows == 51


def test_ctrl_c_ends_a_plan_and_many_queries(key: skyveil.Key) -> None:
    with pytest.raises(KeyboardInterrupt):
        skyveil.plan(large(), columns=["a", "b"], progress=ctrl_c_at({"plan"}))
    skyveil.build(tied(50, 2), columns=["a", "b"], store="index", key=key)
    with pytest.raises(KeyboardInterrupt):
        skyveil.open("index", key=key).query_many(large(), progress=ctrl_c_at({"query"}))


def test_ctrl_c_stops_the_reading_of_a_table(key: skyveil.Key) -> None:
    batch, most = pa.record_batch({"a": range(1000), "note": ["x" * 100] * 1000}), 500
    given, interrupted, closed = 0, threading.Event(), threading.Event()

    def batches() -> Iterator[pa.RecordBatch]:
        nonlocal given
        try:
            # This runs on a thread of the reader's, which could not take the GIL if the call held it.
            os.kill(os.getpid(), signal.SIGINT)
            interrupted.wait(60)
            while given < most:
                given += 1
                yield batch
        finally:
            closed.set()

    with pytest.raises(KeyboardInterrupt):
        skyveil.build(pa.RecordBatchReader.from_batches(batch.schema, batches()), columns="a", store="index", key=key)
    interrupted.set()
    assert closed.wait(60) and given < most and not os.path.exists("index")


def test_ctrl_c_ends_the_wait_for_a_silent_node(key: skyveil.Key) -> None:
    with socket.create_server(("127.0.0.1", 0)) as silent:
        held = []

        def accept() -> None:
            held.append(silent.accept()[0])
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=accept, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            skyveil.open(f"http://127.0.0.1:{silent.getsockname()[1]}", key=key, timeout=3600)
        held[0].close()


def test_ctrl_c_ends_a_warm_query_whose_node_falls_silent(key: skyveil.Key, serve: Serve) -> None:
    skyveil.build(tied(50, 2), columns=["a", "b"], store="index", key=key)
    node, silent = ("127.0.0.1", int(serve("index").rpartition(":")[2])), threading.Event()

    def copy(source: socket.socket, sink: socket.socket, is_request: bool) -> None:
        while data := source.recv(1 << 16):
            if is_request and silent.is_set():
                silent.clear()
                os.kill(os.getpid(), signal.SIGINT)
            else:
                sink.sendall(data)

    def relay(listener: socket.socket) -> None:
        client, server = listener.accept()[0], socket.create_connection(node)
        threading.Thread(target=copy, args=(server, client, False), daemon=True).start()
        copy(client, server, True)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, args=(listener,), daemon=True).start()
        index = skyveil.open(f"http://127.0.0.1:{listener.getsockname()[1]}", key=key, timeout=3600)
        for _ in range(10):
            index.query({"a": 1, "b": 1})
        silent.set()
        with pytest.raises(KeyboardInterrupt):
            index.query({"a": 1, "b": 1})


def test_progress_is_a_line_on_standard_error(
    capsys: pytest.CaptureFixture[str], monkeypatch: pytest.MonkeyPatch
) -> None:
    seconds = iter(range(0, 10**9, 100))
    monkeypatch.setattr("time.monotonic", lambda: next(seconds))
    skyveil.plan(large(), columns=["a", "b"], layout="views", progress=True)
    out, err = capsys.readouterr()
    assert out == "" and err.startswith("[ 100 s] ") and "read" in err


def test_a_forked_process_is_refused_and_does_not_hang(key: skyveil.Key, serve: Serve) -> None:
    skyveil.build(tied(50, 2), columns=["a", "b"], store="index", key=key)
    script = """
import os, signal, sys, skyveil
key, at = skyveil.Key.load("key"), {"a": 1, "b": 1}
index = skyveil.open("index", key=key)
right = index.query(at).row_numbers
if os.fork() == 0:
    signal.alarm(60)
    for call in (lambda: index.query(at), lambda: skyveil.open("index", key=key)):
        try:
            call()
        except skyveil.UsageError as error:
            print("forked" in str(error))
    print(skyveil.open(sys.argv[1], key=key).query(at).row_numbers == right, flush=True)
    os._exit(0)
os.wait()
"""
    assert subprocess.check_output([sys.executable, "-c", script, serve("index")], text=True).split() == ["True"] * 3


def test_the_package_outlives_the_thread_that_imported_it(key: skyveil.Key) -> None:
    script = """
import threading
thread = threading.Thread(target=__import__, args=["skyveil"])
thread.start()
thread.join()
import skyveil
open("t.csv", "w").write("a,b\\n1,2\\n3,1\\n")
key = skyveil.Key.load("key")
for _ in range(5):
    skyveil.build("t.csv", columns="a,b", store="index", key=key)
    assert len(skyveil.open("index", key=key).query({"a": 2, "b": 2})) == 1
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
