"""Progress of long work, on standard error. Short work shows nothing, and rich is loaded only to draw a bar."""

from __future__ import annotations

import math
import sys
import time
from types import TracebackType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import rich.progress

QUIET_SECONDS = 2.0
"""How long work may run before anything is shown."""
LOG_SECONDS = 10.0
"""The time between lines, where standard error is no terminal."""
REDRAW_SECONDS = 0.1
LARGEST_SHARE = 0.99
"""A total is often an estimate, so work that is still running is never shown as complete."""


class Progress:
    """A bar on a terminal, and a line now and then anywhere else. Use it in a `with` block, which removes the bar."""

    def __init__(self, label: str, total: float, shown: bool = True) -> None:
        self.label = label
        self.total = total
        self.done = 0.0
        self._next_showing = time.monotonic() + QUIET_SECONDS if shown else math.inf
        self._bar: rich.progress.Progress | None = None

    def advance(self, amount: float = 1) -> None:
        """Count some more of the total as done."""
        self.done += amount
        if time.monotonic() < self._next_showing:
            return
        if sys.stderr.isatty():
            self._draw_bar()
        else:
            self._print_line()

    def reach(self, share: float) -> None:
        """Say how much of the whole is done."""
        self.total = 1.0
        self.done = share
        self.advance(0)

    def _share(self) -> float:
        whole = max(self.total, self.done)
        if whole <= 0:
            return 0.0
        return min(self.done / whole, LARGEST_SHARE)

    def _print_line(self) -> None:
        print(f"{self.label}: {self._share():.0%}", file=sys.stderr, flush=True)
        self._next_showing = time.monotonic() + LOG_SECONDS

    def _draw_bar(self) -> None:
        if self._bar is None:
            import rich.console
            import rich.progress

            self._bar = rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True)
            self._bar.add_task(self.label, total=1)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=self._share())
        self._next_showing = time.monotonic() + REDRAW_SECONDS

    def __enter__(self) -> Progress:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.stop()
