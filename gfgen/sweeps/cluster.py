"""Runs the chunks of a sweep on Dask. For a generated solver, neither the scheduler nor the workers need gfgen."""

from __future__ import annotations

import inspect
import itertools
import logging
import multiprocessing.resource_tracker
import numbers
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

from gfgen.errors import GfgenError, optional
from gfgen.runtime.call.solution import Solution
from gfgen.solving import Solver, quiet
from gfgen.sweeps import remote
from gfgen.sweeps.remote import ChunkResult
from gfgen.sweeps.resuming import FinishedChunks

if TYPE_CHECKING:
    from distributed import Client, Future

PATIENCE = 60.0
"""The seconds that a sweep waits while the cluster has no worker."""

MOST_QUEUED = 1_000
"""The most chunks that are with the scheduler at once. Each holds its own arguments there."""

MOST_WORKERS = 256
CONNECT_SECONDS = 10
FETCH_SECONDS = 5
POLL_SECONDS = 0.02


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is None:
        return
    if scheduler or not isinstance(workers, numbers.Integral) or not 0 < workers <= MOST_WORKERS:
        raise GfgenError(f"give either a scheduler or from 1 to {MOST_WORKERS} workers, not workers={workers!r}")


def on_dask(
    solvers: Sequence[Solver],
    chunk: Callable[[int], dict[str, Any]],
    count: int,
    workers: int | None,
    scheduler: str | None,
) -> Generator[tuple[int, ChunkResult], None, None]:
    """The number and the result of each of `count` chunks, as they finish. `chunk` gives the keywords of one.

    The chunks take the `solvers` in turn. A sweep has one for all its chunks, and scenarios have one for each.
    """
    shipments = [solver.shipment() for solver in solvers]
    finished = FinishedChunks("".join(shipment.fingerprint for shipment in shipments), map(chunk, range(count)))
    yield from list(finished.results.items())
    unsolved = [index for index in range(count) if index not in finished.results]
    shipped = _shippable_code()

    with _connected(workers, scheduler) as client:
        # Each solver is sent once, as the result of a task. Unlike scattered data, that outlives a lost worker. The
        # task is `max` of a list of one, since that is an identity function which every worker has.
        sent_solvers = [client.submit(max, [shipment.solver]) for shipment in shipments]

        def submit(index: int) -> Future:
            turn = index % len(shipments)
            keywords = chunk(index) | shipments[turn].keywords
            arguments = (sent_solvers[turn], keywords, shipped["attempted"], Solution.BY_CLASS)
            return client.submit(shipped["solve_chunk"], *arguments, pure=False)

        try:
            for index, result in _as_finished(client, submit, unsolved):
                finished.results[index] = result
                yield index, result
        except _ClusterLost as loss:
            raise _given_up(finished, count, str(loss)) from loss.__cause__
    finished.discard()


class _ClusterLost(Exception):
    """The cluster can finish no more chunks. The message says why."""


def _shippable_code() -> dict[str, Any]:
    """Copies of what `remote` and `quiet` define, by name, which a worker can unpickle without gfgen.

    Dask pickles a function of `__main__` whole, and any other by the name of its module.
    """
    namespace: dict[str, Any] = {"__name__": "__main__"}
    exec(inspect.getsource(remote), namespace)
    exec(inspect.getsource(quiet), namespace)
    namespace["_FILTERS"] = nullcontext()  # A lock cannot be pickled.
    return namespace


def _as_finished(
    client: Client, submit: Callable[[int], Future], unsolved: list[int]
) -> Iterator[tuple[int, ChunkResult]]:
    """Keep the scheduler's queue full, and hand on each result. It polls, so that it can see that no worker is left."""
    waiting = iter(unsolved)
    running: dict[Future, int] = {}
    watch = _WorkerWatch()
    while True:
        for index in itertools.islice(waiting, MOST_QUEUED - len(running)):
            running[submit(index)] = index
        if not running:
            return
        try:
            done = [future for future in running if future.done()]
            for future in done:
                result = future.result(timeout=FETCH_SECONDS)
                yield running.pop(future), result
            has_workers = bool(done or client.nthreads())
        except TimeoutError:  # Its worker was lost before the result came, and it will be run again.
            continue
        except Exception as error:
            raise _ClusterLost(f"the Dask cluster failed: {type(error).__name__}: {error}") from error
        watch.note(has_workers)
        if not done:
            time.sleep(POLL_SECONDS)


class _WorkerWatch:
    """Says when the cluster has lost its last worker, and gives up if none comes in time."""

    def __init__(self) -> None:
        self._deadline: float | None = None

    def note(self, has_workers: bool) -> None:
        if has_workers:
            self._deadline = None
        elif self._deadline is None:
            message = f"sweep: the Dask cluster has no worker; waiting up to {PATIENCE:g} s for one"
            print(message, file=sys.stderr, flush=True)
            self._deadline = time.monotonic() + PATIENCE
        elif time.monotonic() > self._deadline:
            raise _ClusterLost(f"the Dask cluster has had no worker for {PATIENCE:g} s")


def _given_up(finished: FinishedChunks, count: int, cause: str) -> GfgenError:
    """Save what is finished, and make the error that says where it is."""
    if not finished.results:
        return GfgenError(cause)
    finished.save()
    return GfgenError(
        f"{cause}; {len(finished.results)} of {count} chunks are kept in {finished.path}, and the same sweep will go on"
        " from there"
    )


@contextmanager
def _connected(workers: int | None, scheduler: str | None) -> Iterator[Client]:
    """A client of the `scheduler`, or else of a local cluster that lasts as long as the block."""
    with ExitStack() as stack:
        with _interrupts_held():
            distributed = optional("distributed", "dask")
            cluster = scheduler or stack.enter_context(
                distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = stack.enter_context(distributed.Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise GfgenError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
        yield client


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started here never see Ctrl-C, and this one sees it afterwards, when it can shut them down."""
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # Starting it later would lift the mask.
    interrupted = threading.Event()
    earlier_handler = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    earlier_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier_mask)
        signal.signal(signal.SIGINT, earlier_handler)
    if interrupted.is_set():
        signal.raise_signal(signal.SIGINT)
