"""Answers, and the ways out of them."""

import html
from collections.abc import Iterator, Sequence
from typing import Any, overload

from ._figures import Figures
from ._native import Rows
from ._tables import need

SHOWN_ROWS = 60


class Text:
    """A stream in which the table's columns have their original text."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._rows.stream(True)


class Tabular:
    """Rows with their numbers, as one table."""

    __slots__ = ("_rows",)

    def __init__(self, rows: Rows) -> None:
        self._rows = rows

    @property
    def columns(self) -> list[str]:
        """The names of all the table's columns."""
        return self._rows.columns()

    @property
    def notices(self) -> list[str]:
        """What the query has warned of."""
        return list(dict.fromkeys(self._rows.notices()))

    @property
    def scales(self) -> dict[str, str]:
        """With `nearest`, the amount that counts as 1 in each column. It can be given back as `scale`."""
        return dict(self._rows.scales())

    @property
    def stats(self) -> Figures:
        """The cost: `candidates`, `bytes_sent`, `bytes_received`, `round_trips` and `micros`."""
        return Figures(self._rows.stats())

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._rows.stream(False)

    def to_arrow(self, *, text: bool = False) -> Any:
        """A `pyarrow.Table`. With `text`, the table's columns have their original text."""
        return need("pyarrow").table(Text(self._rows) if text else self)

    def to_pandas(self, *, text: bool = False) -> Any:
        """A `pandas.DataFrame`. With `text`, the table's columns have their original text."""
        pandas, table = need("pandas"), self.to_arrow(text=text)
        frame = table.to_pandas(date_as_object=False)
        # By default a gap would turn integers into floats, which have fewer digits.
        nullable = {"int64": pandas.Int64Dtype(), "bool": pandas.BooleanDtype()}
        for name, column in zip(table.column_names, table.columns):
            if column.null_count and str(column.type) in nullable:
                frame[name] = column.to_pandas(types_mapper=lambda own: nullable[str(own)])
        return frame

    def _caption(self) -> str:
        rows = len(self._rows)
        cut = f", of which the first {SHOWN_ROWS} are shown" * (rows > SHOWN_ROWS)
        scales = self._rows.shown_scales()
        return f"{rows:,} row{'s' * (rows != 1)}{cut}" + f"; scales {scales}" * bool(scales)

    def __repr__(self) -> str:
        return f"{self._rows.aligned(SHOWN_ROWS)}({self._caption()})"

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        header, rows = self._rows.shown(SHOWN_ROWS)
        body = "".join(line("td", row) for row in rows)
        # Without these classes, a notebook would typeset what stands between two dollar signs.
        table = '<table class="tex2jax_ignore mathjax_ignore">'
        caption = f'<p class="tex2jax_ignore mathjax_ignore">{html.escape(self._caption())}</p>'
        return f"{table}<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>{caption}"


class Answer(Tabular):
    """The rows that no other row dominates: by group, by front, by distance if sorted, and then by number.

    With `nearest`, they are by group and by overall distance.
    """

    __slots__ = ()

    @property
    def row_numbers(self) -> list[int]:
        """Each row's number in the owner's table, from 1. Updates do not change it."""
        return self._rows.row_numbers()

    @property
    def fronts(self) -> list[int]:
        """Each row's front, from 1."""
        return self._rows.fronts()

    @property
    def distances(self) -> list[float] | None:
        """With `nearest`, each row's overall distance from the query."""
        return self._rows.distances()

    @property
    def carried(self) -> dict[str, str]:
        """The query's own text in each column that it carries."""
        return dict(self._rows.carried())

    @property
    def rows(self) -> list[dict[str, str]]:
        """Each row's original text, by column."""
        names = self.columns
        return [dict(zip(names, cells)) for cells in self._rows.cells()]

    @property
    def snapshot(self) -> int:
        """The number of the snapshot that answered."""
        return self._rows.snapshots()[0]

    def __len__(self) -> int:
        return len(self._rows)


class Answers(Tabular, Sequence[Answer]):
    """An `Answer` for each query, in order. As one table, they have a column `query` that counts from 1."""

    __slots__ = ()

    @property
    def row_numbers(self) -> list[list[int]]:
        """Those of each answer."""
        return [answer.row_numbers for answer in self]

    def __len__(self) -> int:
        return self._rows.queries()

    def __iter__(self) -> Iterator[Answer]:
        return (Answer(self._rows.part(query)) for query in range(len(self)))

    @overload
    def __getitem__(self, query: int) -> Answer: ...
    @overload
    def __getitem__(self, query: slice) -> list[Answer]: ...
    def __getitem__(self, query: int | slice) -> Answer | list[Answer]:
        if isinstance(query, slice):
            return [self[own] for own in range(len(self))[query]]
        return Answer(self._rows.part(range(len(self))[query]))
