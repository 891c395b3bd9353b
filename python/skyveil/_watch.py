"""What a running call tells its user: warnings, the log and progress."""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from types import FrameType

from ._errors import SkyveilWarning

Progress = bool | Callable[[dict[str, float]], object] | None

log = logging.getLogger("skyveil")

WARNING = "warning: "


def warn(text: str) -> None:
    """Warns in the name of the nearest caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, SkyveilWarning, stacklevel=level)


def tell(notices: Iterable[str]) -> None:
    for text in notices:
        if text.startswith(WARNING):
            warn(text.removeprefix(WARNING))
        else:
            log.info("%s", text)


class Watch:
    """Follows one call. The native half calls its methods, always on the caller's thread."""

    def __init__(self, progress: Progress, names: dict[str, str] | None = None) -> None:
        self._redraws = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._progress = self._redraws if progress is None else progress
        self._names = names or {}
        self._started = time.monotonic()
        self._due = 1.0
        self._width = 0

    def __enter__(self) -> "Watch":  # noqa: PYI034, since Python 3.10 has no Self
        return self

    def __exit__(self, *_: object) -> None:
        self._wipe()

    def tell(self, notices: list[str]) -> None:
        self._wipe()
        tell(notices)

    def note(self, error: BaseException, text: str) -> None:
        """Says what became of a call that `error` could not stop. A warning could be filtered, or raise."""
        self._wipe()
        log.warning("%s", text)
        if sys.version_info >= (3, 11):
            error.add_note(text)

    def show(self, stages: list[tuple[str, float]]) -> None:
        shares = {self._names.get(stage, stage): done for stage, done in stages}
        seconds = time.monotonic() - self._started
        if callable(self._progress):
            self._progress(shares)
        elif self._progress and seconds >= self._due and sys.stderr:
            words = ", ".join(f"{stage} {done:.0%}" if done else stage for stage, done in shares.items())
            line = f"[{seconds:4.0f} s] {words or 'working'}"
            if self._redraws:
                print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
                self._due, self._width = seconds + 0.25, len(line)
            else:
                # A log gets ever fewer lines.
                print(line, file=sys.stderr, flush=True)
                self._due = seconds + min(max(seconds / 4, 1), 60)

    def _wipe(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
            self._width = 0
