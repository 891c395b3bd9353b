"""What a job or a query reports."""

from typing import Any


class Figures(dict[str, Any]):
    """The keys that the command prints under `--json`. Each is also an attribute."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]
