"""Opening an index, and asking it."""

import datetime
import os
from collections.abc import Iterable, Mapping
from typing import Any

from . import _native
from ._answer import Answer, Answers
from ._errors import UsageError
from ._question import Amounts, Columns, Conditions, Fronts, pairs, question
from ._tables import Table, is_table, source
from ._values import Path, Value, checked, keywords, length, texts
from ._watch import Progress, Watch, warn

SILENT = Watch(False)


class Index:
    """An open index, from `skyveil.open`. It moves to newer snapshots by itself, and threads may share it."""

    def __init__(self, client: _native.Client) -> None:
        self._client = client

    @property
    def columns(self) -> list[str]:
        """The indexed columns. A query gives a value for each."""
        return self._client.columns()

    @property
    def filters(self) -> list[str]:
        """The further columns that `where` and `by` can name."""
        return self._client.filters()

    @property
    def snapshot(self) -> int:
        """The number of the snapshot that it is on."""
        return self._client.snapshot()

    @property
    def published(self) -> datetime.datetime | None:
        """When that snapshot was published, by its owner's clock. Format 1 does not say."""
        seconds = self._client.published()
        return None if seconds is None else datetime.datetime.fromtimestamp(seconds, datetime.timezone.utc)

    def query(
        self,
        at: Mapping[str, Value],
        *,
        where: Conditions = None,
        within: Amounts = None,
        same: Columns = None,
        other: Columns = None,
        by: Columns = None,
        fronts: Fronts = None,
        nearest: int | None = None,
        scale: Amounts = None,
        sort: str | None = None,
        limit: int | None = None,
        carry: Columns = None,
    ) -> Answer:
        """The rows closest to a point, with no other row closer in every column at once.

        at: for each indexed column a value, "min", "max", or "any" to leave it out. It also has the
            query's own value in each column that `same`, `other` or `carry` names.
        where: only rows that pass take part, such as "age>=50", "sex=F|M" or ("age", ">=", 50).
        within: only rows at most so far from the query take part, such as {"age": 3, "seen": "30d"}.
        same: only rows with the query's own value in these columns take part.
        other: rows with the query's own value in one of these columns, such as an id, take no part.
        by: a separate answer for each value of these columns.
        fronts: the answer, then the answer of what is left, so many times. With `nearest`, "all" lets every row compete.
        nearest: so many rows of each group with the least overall distance, in that order.
        scale: so much in a column counts as 1 of that distance. By default it is the column's range.
        sort: order each front by distance in this indexed column.
        limit: the first rows of each group.
        carry: copy the query's own value in these columns to each row.
        """
        asked = question(where, within, same, other, by, fronts, nearest, scale, sort, limit, carry)
        rows = self._client.query(pairs("a point", at), asked, SILENT)
        for notice in rows.notices():
            warn(notice)
        return Answer(rows)

    def query_many(
        self,
        points: Table | Iterable[Mapping[str, Value]],
        *,
        where: Conditions = None,
        within: Amounts = None,
        same: Columns = None,
        other: Columns = None,
        by: Columns = None,
        fronts: Fronts = None,
        nearest: int | None = None,
        scale: Amounts = None,
        sort: str | None = None,
        limit: int | None = None,
        carry: Columns = None,
        in_flight: int | None = None,
        progress: Progress = None,
        **flags: object,
    ) -> Answers:
        """`query` for each row of a table that has the indexed columns, or for each of some dicts.

        Queries that have no row are counted in a warning.

        in_flight: ask each on its own, so many at a time. By default they share their requests.
        flags: those of the command that say how a table is read.
        """
        if isinstance(points, Mapping):
            raise TypeError("query_many takes a table or a list of dicts; for one dict, call query")
        every: Any = points
        every = source(every) if is_table(every) else [pairs("a point", own) for own in every]
        asked = question(where, within, same, other, by, fronts, nearest, scale, sort, limit, carry)
        with Watch(progress, {"read": "query"}) as watch:
            answers = Answers(self._client.query_many(every, asked, keywords(flags, in_flight=in_flight), watch))
        for notice in answers.notices:
            warn(notice)
        return answers

    def __repr__(self) -> str:
        return f"<skyveil.Index of {self.columns}, filters {self.filters}, snapshot {self.snapshot}>"


def open(
    location: Path | Iterable[str],
    *,
    key: _native.Key,
    private_with: str | Iterable[str] | None = None,
    token: str | None = None,
    private_token: str | None = None,
    ca_file: Path | None = None,
    private_ca_file: Path | None = None,
    state: Path | None = None,
    max_age: str | float | datetime.timedelta | None = None,
    timeout: str | float | datetime.timedelta | None = None,
    cache: str | int | None = None,
    max_reply: str | int | None = None,
) -> Index:
    """Opens the newest snapshot of an index.

    location: a folder, an s3://, gs:// or az:// URL, or the URL of a node; of several nodes, the next is asked
        when one fails.
    private_with: a second provider's nodes. Unless the two collude, neither learns which parts a query reads.
    token, private_token: the bearer tokens of the first provider and of the second.
    ca_file: trust the certificates in this PEM file instead of the system's.
    private_ca_file: the same for the second provider, so that neither can vouch for the other.
    state: remember the last snapshot in this file, and refuse another table, an older snapshot or a fork.
    max_age: refuse a snapshot that was published longer ago, in seconds or like "24h".
    timeout: how long to wait for one request.
    cache, max_reply: the most memory for index pages, and for one reply, in bytes or like "256MB".
    """
    store, nodes = None, []
    if not isinstance(location, (str, os.PathLike)):
        nodes = texts(location)
    elif isinstance(location, str) and location.lower().startswith(("http://", "https://")):
        nodes = [location]
    elif any(own is not None for own in (private_with, token, private_token, ca_file)):
        raise UsageError("private_with, tokens and ca_file are for nodes, whose URLs begin with https:// or http://")
    else:
        store = os.fspath(location)
    if private_with is None and (private_token is not None or private_ca_file is not None):
        raise UsageError("private_token and private_ca_file go with private_with")
    flags = keywords(
        {"ca_file": ca_file, "private_ca_file": private_ca_file, "cache": cache, "max_reply": max_reply},
        # The index may outlive the working directory.
        state=None if state is None else os.path.abspath(state),
        max_age=length(max_age),
        timeout=length(timeout),
    )
    others = None if private_with is None else texts(private_with)
    return Index(_native.Client(store, (nodes, others), (token, private_token), checked(key), flags, SILENT))
