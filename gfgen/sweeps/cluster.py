"""Runs the chunks of a sweep on Dask. For a generated solver, neither the scheduler nor the workers need gfgen."""

from __future__ import annotations

import hashlib
import inspect
import itertools
import json
import logging
import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, optional
from gfgen.files import replacing
from gfgen.runtime.call.solution import Solution
from gfgen.solving import Solver, quiet
from gfgen.sweeps import remote

PATIENCE = 60.0
"""The seconds that a sweep waits while the cluster has no worker."""
MOST_QUEUED = 1_000

Result = dict[str, Any]


class _Kept:
    """The chunks that a broken run had finished, in the user's cache, until a rerun completes the sweep."""

    def __init__(self, source: str, chunk: Callable[[int], dict[str, Any]], count: int) -> None:
        digest = hashlib.sha256(source.encode())
        for name, value in (pair for index in range(count) for pair in chunk(index).items()):
            digest.update(name.encode() + (value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()))
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gfgen"
        self.path, self.done = folder / f"sweep-{digest.hexdigest()[:32]}.json", dict[int, Result]()
        try:
            self.done = {int(index): own for index, own in json.loads(self.path.read_text(encoding="utf-8")).items()}
        except (OSError, ValueError):
            return

    def save(self) -> None:
        with replacing(self.path) as scratch:
            scratch.write_text(json.dumps(self.done, default=lambda array: array.tolist()), encoding="utf-8")


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started here never see Ctrl-C, and this one sees it afterwards, when it can shut them down."""
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # Starting it would lift the mask.
    held: list[Any] = []
    handler = signal.signal(signal.SIGINT, lambda *_: held.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if held:
        signal.raise_signal(signal.SIGINT)


def _connect(stack: ExitStack, workers: int | None, scheduler: str | None) -> Any:
    with _interrupts_held():
        distributed = optional("distributed", "dask")
        local = {
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
            "silence_logs": logging.CRITICAL,
        }
        local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
        cluster = scheduler or stack.enter_context(distributed.LocalCluster(n_workers=workers, **local))
    try:
        return stack.enter_context(distributed.Client(cluster, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        raise GfgenError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error


def on_dask(
    solver: Solver, chunk: Callable[[int], dict[str, Any]], count: int, workers: int | None, scheduler: str | None
) -> Generator[tuple[int, Result], None, None]:
    """The number and the result of each chunk, as they finish."""
    shipment = solver.shipment()
    shipped: dict[str, Any] = {"__name__": "__main__"}  # What cannot be imported is pickled whole.
    exec(inspect.getsource(remote), shipped)
    exec(inspect.getsource(quiet), shipped)
    shipped["_FILTERS"] = ExitStack()  # A lock cannot be sent.
    kept = _Kept(shipment.fingerprint, chunk, count)
    yield from list(kept.done.items())
    waiting = iter([index for index in range(count) if index not in kept.done])
    with ExitStack() as stack:
        client, running, alone_since = _connect(stack, workers, scheduler), dict[Any, int](), None
        sent = client.submit(max, [shipment.solver])
        while True:
            for index in itertools.islice(waiting, MOST_QUEUED - len(running)):
                task = (sent, chunk(index) | shipment.keywords, shipped["attempted"], Solution.BY_CLASS)
                running[client.submit(shipped["solve_chunk"], *task, pure=False)] = index
            if not running:
                break
            try:
                finished = [future for future in running if future.done()]
                for future in finished:
                    kept.done[running[future]] = result = future.result(timeout=5)
                    yield running.pop(future), result
                alone_since = None if finished or client.nthreads() else alone_since or _say_alone()
            except TimeoutError:  # Its worker was lost before the result came, and it will be run again.
                continue
            except Exception as error:
                raise _given_up(kept, count, f"the Dask cluster failed: {type(error).__name__}: {error}") from error
            if alone_since and time.monotonic() > alone_since + PATIENCE:
                raise _given_up(kept, count, f"the Dask cluster has had no worker for {PATIENCE:g} s")
            time.sleep(0.02 * (not finished))
    kept.path.unlink(missing_ok=True)


def _say_alone() -> float:
    print(f"sweep: the Dask cluster has no worker; waiting up to {PATIENCE:g} s for one", file=sys.stderr, flush=True)
    return time.monotonic()


def _given_up(kept: _Kept, count: int, cause: str) -> GfgenError:
    if not kept.done:
        return GfgenError(cause)
    kept.save()
    return GfgenError(
        f"{cause}; {len(kept.done)} of {count} chunks are kept in {kept.path}, and the same sweep will go on from there"
    )
