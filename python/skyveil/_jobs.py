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


def verify(
    store: Path, *, key: _native.Key, input: Table | None = None, progress: Progress = None, **flags: object
) -> Figures:
    """Checks every byte of the newest snapshot, and raises IntegrityError for a fault.

    input: the table that the store should hold. All rows and some answers are compared with it.
    flags: those of `skyveil verify`, such as queries=50.
    """
    settings = keywords(flags, max_age=length(flags.get("max_age")))
    table = None if input is None else source(input)
    with Watch(progress) as watch:
        return Figures(json.loads(_native.verify(os.fspath(store), checked(key), table, settings, watch)))


def inspect(store: Path, *, key: _native.Key | None = None) -> Figures:
    """The figures of the newest snapshot. Without a key, they are those that the provider sees."""
    with Watch(False) as watch:
        return Figures(json.loads(_native.inspect(os.fspath(store), None if key is None else checked(key), watch)))


def gc(store: Path, **flags: object) -> Figures:
    """Removes old snapshots and the remains of dead jobs. It needs no key.

    flags: those of `skyveil gc`, such as keep=2 or dry_run=True.
    """
    with Watch(False) as watch:
        done = Figures(json.loads(_native.gc(os.fspath(store), keywords(flags), watch)))
        if done["writers"]:
            watch.tell(["warning: a job may be writing to the store, so some objects were left; run gc again later"])
    return done


def rekey(
    store: Path, *, key: _native.Key, new_key: _native.Key, progress: Progress = None, **flags: object
) -> Figures:
    """Publishes the table again under a new key. The old key opens the older snapshots until `gc` removes them.

    flags: those of `skyveil rekey`, such as max_memory="2GB".
    """
    with Watch(progress) as watch:
        done = _native.rekey(os.fspath(store), checked(key), checked(new_key), keywords(flags), watch)
        return Figures(json.loads(done))


def mirror(source: Path, copy: Path, *, token: str | None = None, **flags: object) -> Figures:
    """Copies the newest snapshot from a store or a node into the store `copy`. It needs no key.

    flags: recheck=True, and for a node ca_file, timeout and max_reply.
    """
    settings = keywords(flags, timeout=length(flags.get("timeout")))
    with Watch(False) as watch:
        return Figures(json.loads(_native.mirror(os.fspath(source), os.fspath(copy), token, settings, watch)))
