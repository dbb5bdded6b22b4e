"""Threads for long work. The pieces of the work never depend on the number of threads, so neither do the bits."""

from __future__ import annotations

import collections
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from gfgen.runtime.base.errors import SolverError

PieceOfWork = TypeVar("PieceOfWork")
PieceResult = TypeVar("PieceResult")

LONG_WORK = 5e7  # Operations, or some 50 ms. Shorter work gains less than the threads take to start and to hand over.
MOST_DEFAULT_THREADS = 8  # Each thread holds arrays of its own, and Python's lock leaves little to gain from more.
MOST_THREADS = 1024
THREAD_PREFIX = "gfgen"


def thread_count() -> int:
    """What the environment variable GFGEN_THREADS says, or else one for each core, up to a few."""
    given = os.environ.get("GFGEN_THREADS", "").strip()
    if not given:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, MOST_DEFAULT_THREADS)
    if not (given.isdecimal() and 0 < int(given) <= MOST_THREADS):
        raise SolverError(f"GFGEN_THREADS must be a whole number from 1 to {MOST_THREADS}, not {given!r}")
    return int(given)


def in_threads(
    task: Callable[[PieceOfWork], PieceResult],
    pieces: Sequence[PieceOfWork],
    work: float,
    progress: Callable[[float], None] | None = None,
) -> Iterator[PieceResult]:
    """The results of the pieces, in order. `work` is that of all of them, in operations.

    Short work stays in the calling thread, and so does work that is itself part of a piece.
    """
    if work < LONG_WORK or len(pieces) < 2 or threading.current_thread().name.startswith(THREAD_PREFIX):
        count = 1
    else:
        count = thread_count()
    results = map(task, pieces) if count == 1 else _in_a_pool(task, pieces, count)
    for done, result in enumerate(results, 1):
        if progress:
            progress(done / len(pieces))
        yield result


def _in_a_pool(
    task: Callable[[PieceOfWork], PieceResult], pieces: Sequence[PieceOfWork], count: int
) -> Iterator[PieceResult]:
    """Few pieces are queued at a time, which bounds the memory and lets an interruption end the work."""
    queued: collections.deque[Future[PieceResult]] = collections.deque()
    with ThreadPoolExecutor(count, THREAD_PREFIX, initializer=lambda: np.seterr(all="ignore")) as pool:
        for piece in pieces:
            queued.append(pool.submit(task, piece))
            if len(queued) > count + 1:
                yield queued.popleft().result()
        for future in queued:
            yield future.result()
