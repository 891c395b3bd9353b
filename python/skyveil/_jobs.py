"""The owner's calls. Each further keyword is the flag of that name, with `_` for `-`."""

import json
import os
from collections.abc import Iterable

from . import _native
from ._errors import UsageError
from ._figures import Figures
from ._tables import Table, source, sources
from ._values import Path, checked, keywords, length
from ._watch import Progress, Watch


def build(
    table: Table,
    *,
    columns: str | Iterable[str],
    store: Path,
    key: _native.Key,
    progress: Progress = None,
    **flags: object,
) -> Figures:
    """Encrypts a table and its index, and publishes them as the store's newest snapshot.

    table: a path, a URL, or a frame.
    columns: the one to eight columns that queries give values for.
    store: a folder, or an s3://, gs:// or az:// URL.
    flags: those of `skyveil build`, such as filters=["sex"], id="patient" or max_memory="2GB".
    """
    settings = keywords(flags, columns=columns, store=store)
    with Watch(progress) as watch:
        return Figures(json.loads(_native.build(source(table), checked(key), settings, watch)))


def plan(
    table: Table,
    *,
    columns: str | Iterable[str],
    key: _native.Key | None = None,
    progress: Progress = None,
    **flags: object,
) -> Figures:
    """Estimates what `build` would make of the same arguments. It needs no store and no key."""
    settings = keywords(flags, columns=columns)
    with Watch(progress) as watch:
        figures = Figures(json.loads(_native.plan(source(table), settings, watch)))
        if figures["refusal"]:
            watch.tell([f"warning: `build` would refuse this job: {figures['refusal']}"])
    return figures


def update(
    store: Path,
    *,
    key: _native.Key,
    insert: Table | list[Table] | None = None,
    delete: Table | list[Table] | None = None,
    sync: Table | None = None,
    progress: Progress = None,
    **flags: object,
) -> Figures:
    """Publishes one snapshot with all of these changes, or with none.

    insert: rows to add, with the columns of the first table; or a list of such tables.
    delete: rows to remove first, one stored row for each; or their ids, if the build named an id column.
    sync: the whole table as it should be, instead of those two.
    flags: those of `skyveil update`, such as purge=True or renew=True.
    """
    if sync is not None and (insert is not None or delete is not None):
        raise UsageError("sync names the whole table, so it does not go with insert or delete")
    tables = sources(delete), sources(insert), None if sync is None else source(sync)
    with Watch(progress) as watch:
        return Figures(json.loads(_native.update(os.fspath(store), checked(key), tables, keywords(flags), watch)))


def export(store: Path, out: Path, *, key: _native.Key, progress: Progress = None, **flags: object) -> int:
    """Writes the table, unencrypted, to a .csv, .jsonl or .parquet file, and returns the number of rows.

    flags: those of `skyveil export`, such as row_numbers=True.
    """
    settings = keywords(flags, max_age=length(flags.get("max_age")))
    with Watch(progress) as watch:
        return _native.export(os.fspath(store), checked(key), out, settings, watch)
