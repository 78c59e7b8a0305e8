"""Shows that long work is going on, on standard error."""

import sys
import time
from types import TracebackType
from typing import Self

QUIET_SECONDS = 2.0
BAR_WIDTH = 30


class Progress:
    """One line that is rewritten on a terminal. Elsewhere, a new line every few seconds."""

    def __init__(self, shown: bool = False) -> None:
        self._shown = shown
        self._rewrites = shown and sys.stderr.isatty()
        self._started = time.monotonic()
        self._due = self._started + (0.0 if self._rewrites else QUIET_SECONDS)
        self._width = 0
        self.prefix = ""

    def count(self, done: int, total: int) -> None:
        filled = BAR_WIDTH * done // total
        self.show(f"[{'#' * filled:.<{BAR_WIDTH}}] {done} of {total}")

    def show(self, text: str) -> None:
        if not self._shown or (now := time.monotonic()) < self._due:
            return
        line = f"[{now - self._started:.0f} s] {self.prefix}{text}"
        self._due = now + (0.1 if self._rewrites else QUIET_SECONDS)
        sys.stderr.write(f"\r{line:{self._width}}" if self._rewrites else f"{line}\n")
        sys.stderr.flush()
        self._width = len(line)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._rewrites and self._width:
            sys.stderr.write(f"\r{'':{self._width}}\r")
            sys.stderr.flush()


SILENT = Progress()
