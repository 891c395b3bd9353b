"""Frames and values in, and typed columns out."""

import datetime as dt
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import Command, answer_of, tied

import skyveil


def index_of(table: object, key: skyveil.Key, columns: list[str], **flags: object) -> skyveil.Index:
    skyveil.build(table, columns=columns, store="index", key=key, **flags)
    return skyveil.open("index", key=key)


def test_every_library_goes_in_and_comes_out(key: skyveil.Key) -> None:
    frame, at = tied(60, 2), {"a": 3, "b": 8}
    right, table = answer_of(frame, at), pa.table(frame)
    for own in (frame, pl.from_arrow(table), table, table.to_reader(7), duckdb.from_arrow(table)):
        answer = index_of(own, key, ["a", "b"]).query(at)
        assert answer.row_numbers == right
    expected = frame.loc[[row - 1 for row in right]].reset_index(drop=True)
    pd.testing.assert_frame_equal(answer.to_pandas().drop(columns="row"), expected)
    assert pl.DataFrame(answer)["row"].to_list() == pa.table(answer)["row"].to_pylist() == right
    assert duckdb.sql("select sum(a) from answer").fetchall() == [(expected.a.sum(),)]


def test_only_the_named_levels_of_a_pandas_index_are_columns(key: skyveil.Key) -> None:
    frame = pd.DataFrame({"a": [5, 6, 7]})
    for table, columns in [
        (frame.iloc[[2, 0, 1]], ["a"]),
        (frame.rename_axis("id"), ["id", "a"]),
        (frame.set_index("a", drop=False), ["a"]),
        (frame.assign(id=list("xyz")).set_index("id", append=True), ["id", "a"]),
    ]:
        assert index_of(table, key, ["a"]).query({"a": 5}).columns == columns
    with pytest.warns(skyveil.SkyveilWarning, match="has no name"):
        index_of(frame.set_axis(list("xyz")), key, ["a"])


MOMENT = dt.datetime(2021, 3, 4, 15, 30)
TYPED = pa.table(
    {
        "at": [1, 2, 3],
        "float": [61.0, 1e-7, 0.1 + 0.2],
        "big": [2**63 - 1, None, -5],
        "exact": pa.array([Decimal("1.50"), Decimal("12345678901234567890.25"), Decimal(0)], pa.decimal128(38, 2)),
        "day": [dt.date(2021, 3, 4), dt.date(1900, 1, 1), None],
        "moment": [MOMENT, MOMENT.replace(hour=0, minute=0), MOMENT.replace(microsecond=5)],
        "instant": pa.array([MOMENT, MOMENT, None], pa.timestamp("us", "UTC")),
        "lap": [dt.timedelta(seconds=90.5), dt.timedelta(days=-2), None],
        "clock": [dt.time(7, 5), dt.time(23, 59, 59), None],
        "yes": [True, False, None],
        "zip": ["12345", "54321", None],
    }
)


@pytest.mark.parametrize("role", ["carried", "filters", "indexed"])
def test_a_frames_types_come_back_in_every_answer(key: skyveil.Key, role: str) -> None:
    others = TYPED.column_names[1:]
    indexed = ["at", *others[1:8]] if role == "indexed" else ["at"]
    filters = others[:3] + others[5:] if role == "filters" else []
    index = index_of(TYPED, key, indexed, filters=filters, missing="keep")
    for row in range(3):
        answer = index.query({**dict.fromkeys(indexed, "any"), "at": row + 1})
        assert answer.to_arrow().drop_columns("row").equals(TYPED.slice(row, 1))
    whole = index.query({**dict.fromkeys(indexed, "any"), "at": 0}, fronts=3).to_pandas()
    assert (whole.big[0], whole.day[0]) == (2**63 - 1, pd.Timestamp("2021-03-04"))


def test_a_files_columns_have_the_type_of_all_their_cells(key: skyveil.Key, command: Command) -> None:
    Path("t.csv").write_text(
        "price,born,id,site,dose,long,huge,seen,limit,row\n"
        '"$1,200",4 March 2021,123,12,5,0.5,1,2021-03-04,1,x\n'
        "$3.50,5 March 2021,007,07,2.5,0.1234567890123456789,99999999999999999999,2021-03-04 15:30,inf,NA\n"
    )
    command("build", "--input=t.csv", "--columns=price,born", "--filters=site", "--store=index", "--key=key")
    index = skyveil.open("index", key=key)
    first, second = (index.query({"price": price, "born": "any"}).to_arrow() for price in (1200, 3.5))
    assert first.to_pylist()[0] == {
        "row_": 1,
        "price": 1200.0,
        "born": dt.date(2021, 3, 4),
        "id": "123",
        "site": "12",
        "dose": 5.0,
        "long": Decimal("0.5"),
        "huge": 1,
        "seen": MOMENT.replace(hour=0, minute=0),
        "limit": 1.0,
        "row": "x",
    }
    assert second.to_pylist()[0] == {
        "row_": 2,
        "price": 3.5,
        "born": dt.date(2021, 3, 5),
        "id": "007",
        "site": "07",
        "dose": 2.5,
        "long": Decimal("0.1234567890123456789"),
        "huge": 10**20 - 1,
        "seen": MOMENT,
        "limit": np.inf,
        "row": "NA",
    }
    assert [own.id for own in first.schema.types] == [own.id for own in second.schema.types]
    assert index.query({"price": 1200, "born": "any"}).to_pandas(text=True).price[0] == "$1,200"


def test_an_inserted_cell_widens_its_column_and_loses_nothing(key: skyveil.Key) -> None:
    index = index_of(pd.DataFrame({"a": [1], "b": [1], "c": [1], "d": [1]}), key, ["a"])
    new = pd.DataFrame({"a": [1.5], "b": [2**70 + 1], "c": ["007"], "d": ["1e999"]})
    skyveil.update("index", key=key, insert=new)
    row = index.query({"a": 2}).to_arrow().to_pylist()[0]
    assert row == {"row": 2, "a": 1.5, "b": 2**70 + 1, "c": "007", "d": "1e999"}


def test_an_order_and_a_zone_come_back(key: skyveil.Key) -> None:
    cut = pd.Categorical(["ideal", "fair"], ["fair", "good", "ideal"], ordered=True)
    seen = pd.to_datetime(["2021-03-04 15:30", "2021-07-04 15:30"]).tz_localize("Europe/Berlin")
    index = index_of(pd.DataFrame({"cut": cut, "seen": seen}), key, ["cut", "seen"])
    frame = index.query({"cut": "good", "seen": seen[1]}).to_pandas()
    assert (list(frame.cut), frame.cut.dtype) == (["fair"], cut.dtype)
    assert (frame.seen[0], str(frame.seen.dt.tz)) == (seen[1], "Europe/Berlin")


NANO = pd.Timedelta(1, "ns")
MIDNIGHT = pd.Timestamp("2021-03-04")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        # The value lies exactly between the cells only as its shortest text.
        ([1.0, 1.2], [1.1, np.float64(1.1), np.float32(1.1), np.float16(1.1), Decimal("11E-1"), "1.1"]),
        (np.array([1.0, 1.2], np.float32), [1.1]),
        ([1e-7, 3e-7], [2e-7]),
        ([2**62, 2**62 + 2], [2**62 + 1, np.int64(2**62 + 1)]),
        ([dt.date(2021, 3, 3), dt.date(2021, 3, 5)], [MIDNIGHT.date(), MIDNIGHT, np.datetime64("2021-03-04")]),
        ([MIDNIGHT, MIDNIGHT + 2 * NANO], [MIDNIGHT + NANO, (MIDNIGHT + NANO).to_numpy()]),
        ([dt.timedelta(0), dt.timedelta(minutes=-3)], [dt.timedelta(seconds=-90), np.timedelta64(-90, "s")]),
        ([NANO, 3 * NANO], [2 * NANO, np.timedelta64(2, "ns")]),
        ([dt.time(7), dt.time(8)], [dt.time(7, 30)]),
        ([True, True, False], [True, np.True_]),
    ],
)
def test_a_value_means_exactly_its_text(key: skyveil.Key, cells: list[object], values: list[object]) -> None:
    index = index_of(pd.DataFrame({"a": cells}), key, ["a"])
    for value in values:
        assert index.query({"a": value}).row_numbers == [1, 2], repr(value)


def test_a_float_keeps_its_point_in_a_table_with_decimal_commas(key: skyveil.Key) -> None:
    Path("t.csv").write_text("a;b\n1,234;x\n1.234,0;y\n")
    index = index_of("t.csv", key, ["a"], decimal="comma")
    assert index.query({"a": 1.234}, where=("a", "<=", 1.234)).row_numbers == [1]
    assert index.query_many(pd.DataFrame({"a": [1.234]}), where=("a", "=", 1.234)).row_numbers == [[1]]
    assert index.query_many([{"a": 1.234}]).row_numbers == [[1]]


def test_users_text_stays_text_in_a_page_a_terminal_and_a_condition(key: skyveil.Key) -> None:
    note = '<script>"a"|b</script>\x1b[2J\u202e'
    index = index_of(pd.DataFrame({"a": [1] * 70, "<b>": note}), key, ["a"], filters=["<b>"])
    answer = index.query({"a": 1}, where=("<b>", "=", note))
    page, plain = answer._repr_html_(), repr(answer)
    assert "<script>" not in page and "<th>&lt;b&gt;</th>" in page and page.count("&lt;script&gt;") == 60
    assert not set("\x1b\u202e") & set(page + plain)
    assert plain.split()[:3] == ["row", "a", "<b>"] and plain.endswith("(70 rows, of which the first 60 are shown)")
    assert answer.rows[0]["<b>"] == note


def test_files_need_no_other_package() -> None:
    Path("t.csv").write_text("a\n1\n2\n")
    script = """
import sys
sys.modules.update(pandas=None, numpy=None, pyarrow=None, polars=None)
import skyveil
key = skyveil.Key.generate()
skyveil.build("t.csv", columns=["a"], store="index", key=key)
print(skyveil.open("index", key=key).query({"a": 2}).rows)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[{'a': '2'}]\n"
