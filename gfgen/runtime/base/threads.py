"""Threads for long work. GFGEN_THREADS sets how many, and the pieces never depend on that, so neither do the bits."""

from __future__ import annotations

import collections
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from gfgen.runtime.base.errors import SolverError

LONG_WORK = 5e7


def thread_count() -> int:
    given = os.environ.get("GFGEN_THREADS", "").strip()
    if given and not (given.isdecimal() and 0 < int(given) <= 1024):
        raise SolverError(f"GFGEN_THREADS must be a whole number from 1 to 1024, not {given!r}")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(given) if given else min(cores, 8)


def in_threads(
    task: Callable[[Any], Any], pieces: Sequence[Any], work: float, progress: Callable[[float], None] | None = None
) -> Iterator[Any]:
    """The results of the pieces, in order. Short work, and work within a piece, stays in its own thread."""
    alone = work < LONG_WORK or len(pieces) < 2 or threading.current_thread().name.startswith("gfgen")
    count = 1 if alone else thread_count()
    for done, result in enumerate(map(task, pieces) if count == 1 else _pooled(task, pieces, count), 1):
        if progress:
            progress(done / len(pieces))
        yield result


def _pooled(task: Callable[[Any], Any], pieces: Sequence[Any], count: int) -> Iterator[Any]:
    """Few pieces are queued at a time, which bounds the memory and lets an interruption end the work."""
    waiting: collections.deque[Future[Any]] = collections.deque()
    with ThreadPoolExecutor(count, "gfgen", lambda: np.seterr(all="ignore")) as pool:
        for piece in pieces:
            waiting.append(pool.submit(task, piece))
            if len(waiting) > count + 1:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)
