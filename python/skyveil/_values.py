"""Python's values and keywords as the text that the command would be given."""

import datetime
import json
import numbers
import operator
import os
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, SupportsFloat

from ._errors import UsageError
from ._native import Key

Path = str | os.PathLike[str]
# `SupportsFloat` stands for numpy's scalars.
Value = str | int | float | Decimal | datetime.date | datetime.time | datetime.timedelta | SupportsFloat
Condition = str | tuple[str, str, Value | Iterable[Value]]

SIGNS = ("=", "==", "!=", "<", "<=", ">", ">=")
# Flags of the command that are arguments here, or have no meaning.
NO_KEYWORDS = ("help", "input", "json", "key")


def text(value: object) -> str:
    """A float is its shortest decimal text, at its own width, so that `1.1` finds `1.1`."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return float.__repr__(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return int.__repr__(value)
    if isinstance(value, Decimal):
        return str(value)
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        # pandas has nanoseconds besides.
        nanos = ((value.days * 86_400 + value.seconds) * 10**6 + value.microseconds) * 1000
        nanos += getattr(value, "nanoseconds", 0)
        seconds, part = divmod(abs(nanos), 10**9)
        clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}.{part:09}".rstrip("0").rstrip(".")
        return "-" + clock if nanos < 0 else clock
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return ""
    if isinstance(value, getattr(sys.modules.get("numpy"), "generic", ())):
        return str(value)
    raise TypeError(f"a value is a number, a Decimal, a date, a time, a duration or a str, not {type(value).__name__}")


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes))


def texts(values: Any) -> list[str]:
    """One value, or several."""
    return [text(own) for own in values] if is_list(values) else [text(values)]


def conditions(where: Condition | Iterable[Condition]) -> list[str]:
    is_one = isinstance(where, str) or (isinstance(where, tuple) and len(where) == 3 and where[1] in SIGNS)
    every: Any = [where] if is_one else where
    return [own if isinstance(own, str) else condition(own) for own in every]


def condition(parts: object) -> str:
    """Quoted, so that no value can pass for a sign or for two values."""
    if not (isinstance(parts, (tuple, list)) and len(parts) == 3 and parts[1] in SIGNS):
        raise UsageError('a condition is a str like "age>=50", or a tuple like ("age", ">=", 50)')
    column, *values = ['"' + own.replace('"', '""') + '"' for own in (text(parts[0]), *texts(parts[2]))]
    return f"{column}{parts[1]}{'|'.join(values)}"


def count(name: str, value: int | None) -> int | None:
    """The query itself says what its limits are. This keeps a number within what it can be handed."""
    if value is not None and not 0 <= operator.index(value) < 2**32:
        raise UsageError(f"{name} must be from 1 to {2**32 - 1}, not {value}")
    return value


def length(value: object) -> object:
    """A length of time for a keyword: seconds, a `timedelta`, or text like `24h`."""
    seconds = value.total_seconds() if isinstance(value, datetime.timedelta) else value
    return f"{float(seconds) * 1000:.0f}ms" if isinstance(seconds, numbers.Real) else seconds


def keywords(flags: Mapping[str, object], **more: object) -> str:
    """As the keys of a job file. `None` leaves a flag out."""
    for name in NO_KEYWORDS:
        if name in flags:
            raise UsageError(f"keyword `{name}`: that flag is for the command")

    def plain(value: Any) -> object:
        if isinstance(value, bool):
            return value
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Mapping):
            return {text(name): plain(own) for name, own in value.items()}
        return texts(value) if is_list(value) else text(value)

    return json.dumps({name: plain(value) for name, value in {**flags, **more}.items() if value is not None})


def checked(key: Key) -> Key:
    if not isinstance(key, Key):
        raise TypeError(f"key is a skyveil.Key, such as skyveil.Key.load(path), not {type(key).__name__}")
    return key
