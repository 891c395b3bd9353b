"""Exact dynamic skyline queries on an encrypted table held by a provider who has no key.

key = skyveil.Key.generate()
skyveil.build(frame, columns=["age", "creatinine"], store="index", key=key)
skyveil.open("index", key=key).query({"age": 61, "creatinine": "min"}).to_pandas()
"""

from ._answer import Answer, Answers
from ._errors import (
    AccessError,
    Error,
    HistoryError,
    IntegrityError,
    LimitError,
    SkyveilWarning,
    TableError,
    UnavailableError,
    UsageError,
)
from ._figures import Figures
from ._index import Index, open
from ._jobs import build, export, gc, inspect, mirror, plan, rekey, update, verify
from ._native import VERSION, Key

__version__ = VERSION
__all__ = [
    "AccessError",
    "Answer",
    "Answers",
    "Error",
    "Figures",
    "HistoryError",
    "Index",
    "IntegrityError",
    "Key",
    "LimitError",
    "SkyveilWarning",
    "TableError",
    "UnavailableError",
    "UsageError",
    "build",
    "export",
    "gc",
    "inspect",
    "mirror",
    "open",
    "plan",
    "rekey",
    "update",
    "verify",
]
