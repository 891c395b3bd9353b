"""All of a query but its point, as the text that the client reads."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from ._errors import UsageError
from ._values import Condition, Value, conditions, count, text, texts

Conditions = Condition | Iterable[Condition] | None
Columns = str | Iterable[str] | None
Amounts = Mapping[str, Value] | None
Fronts = int | Literal["all"] | None


class Question(NamedTuple):
    conditions: list[str]
    within: list[tuple[str, str]]
    same: list[str]
    other: list[str]
    by: list[str]
    fronts: int | None
    all_fronts: bool
    nearest: int | None
    scale: list[tuple[str, str]]
    sort: str | None
    limit: int | None
    carry: list[str]


def pairs(what: str, values: Mapping[str, Value]) -> list[tuple[str, str]]:
    if not hasattr(values, "items"):
        raise TypeError(f'{what} is a dict like {{"age": 61}}, not {type(values).__name__}')
    return [(str(column), text(value)) for column, value in values.items()]


def names(columns: Columns) -> list[str]:
    return [] if columns is None else texts(columns)


def question(
    where: Conditions,
    within: Amounts,
    same: Columns,
    other: Columns,
    by: Columns,
    fronts: Fronts,
    nearest: int | None,
    scale: Amounts,
    sort: str | None,
    limit: int | None,
    carry: Columns,
) -> Question:
    if isinstance(fronts, str) and fronts != "all":
        raise UsageError(f'fronts is a number or "all", not {fronts!r}')
    return Question(
        conditions=[] if where is None else conditions(where),
        within=[] if within is None else pairs("within", within),
        same=names(same),
        other=names(other),
        by=names(by),
        fronts=None if isinstance(fronts, str) else count("fronts", fronts),
        all_fronts=isinstance(fronts, str),
        nearest=count("nearest", nearest),
        scale=[] if scale is None else pairs("scale", scale),
        sort=sort,
        limit=count("limit", limit),
        carry=names(carry),
    )
