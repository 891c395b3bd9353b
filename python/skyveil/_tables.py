"""Tables on their way in. No library is imported here unless the table is one of its own."""

import importlib
import os
import sys
from typing import Any, Protocol

from ._values import Path, text
from ._watch import warn


class ArrowStream(Protocol):
    """A frame of pandas or polars, a table of pyarrow, a relation of DuckDB, or an answer."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Table = Path | ArrowStream


def is_table(table: object) -> bool:
    return isinstance(table, (str, os.PathLike)) or hasattr(table, "__arrow_c_stream__")


def source(table: Any) -> str | ArrowStream:
    if isinstance(table, (str, os.PathLike)):
        return os.fsdecode(table)
    # A series is a table of one column, such as ids to delete.
    if hasattr(type(table), "to_frame"):
        table = table.to_frame()
    if isinstance(table, getattr(sys.modules.get("pandas"), "DataFrame", ())):
        table = from_pandas(table)
    if not hasattr(table, "__arrow_c_stream__"):
        kind = type(table).__name__
        raise TypeError(f"a table is a path, a URL, or a frame that has __arrow_c_stream__, not {kind}")
    stream: ArrowStream = table
    return stream


def sources(tables: Table | list[Table] | None) -> list[str | ArrowStream]:
    if tables is None:
        return []
    return [source(table) for table in (tables if isinstance(tables, list) else [tables])]


def need(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"frames of pandas need {module}: pip install pandas pyarrow") from error


def cell_text(cell: object) -> str:
    try:
        return text(cell)
    except TypeError:
        return str(cell)


def from_pandas(frame: Any) -> Any:
    """The levels of the index that have names, and then the columns."""
    pyarrow, levels = need("pyarrow"), [frame.index.get_level_values(own) for own in range(frame.index.nlevels)]
    if any(level.name is None and level.dtype.kind not in "iu" and len(level) for level in levels):
        warn("the frame's index has no name, so it is left out; rename_axis() makes it a column")
    named = [(level.name, level) for level in levels if level.name is not None and level.name not in frame.columns]

    def array(column: Any) -> Any:
        try:
            return pyarrow.array(column, from_pandas=True)
        except (pyarrow.ArrowException, OverflowError):
            # Such as 61 beside "min", or integers of over 64 bits.
            return pyarrow.array([cell_text(cell) for cell in column], pyarrow.string())

    columns = [*named, *frame.items()]
    return pyarrow.Table.from_arrays([array(column) for _, column in columns], [str(name) for name, _ in columns])
