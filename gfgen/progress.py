"""Progress of long work, on standard error. Short work shows nothing."""

from __future__ import annotations

import sys
import time
from types import TracebackType

import rich.console
import rich.progress

QUIET_SECONDS = 2.0
LOG_SECONDS = 10.0


class Progress:
    """A bar on a terminal, and a line now and then anywhere else."""

    def __init__(self, label: str, total: float, shown: bool = True) -> None:
        self.label, self.total, self.done = label, total, 0.0
        self._due = time.monotonic() + QUIET_SECONDS if shown else float("inf")
        self._bar: rich.progress.Progress | None = None

    def advance(self, amount: float = 1) -> None:
        self.done += amount
        if time.monotonic() >= self._due:
            self._show(min(self.done / max(self.total, self.done, 1e-9), 0.99))

    def reach(self, share: float) -> None:
        """Say how much of the whole is done."""
        self.done, self.total = share, 1.0
        self.advance(0)

    def _show(self, share: float) -> None:
        if not sys.stderr.isatty():
            print(f"{self.label}: {share:.0%}", file=sys.stderr, flush=True)
            self._due = time.monotonic() + LOG_SECONDS
            return
        if self._bar is None:
            self._bar = rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True)
            self._bar.add_task(self.label, total=1)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=share)
        self._due = time.monotonic() + 0.1

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._bar is not None:
            self._bar.stop()
