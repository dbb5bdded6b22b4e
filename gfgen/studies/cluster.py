"""Runs the chunks of a sweep on Dask. Neither the scheduler nor the workers need gfgen."""

from __future__ import annotations

import inspect
import logging
from collections.abc import Generator, Sequence
from contextlib import ExitStack
from typing import Any

from gfgen.errors import GfgenError, optional
from gfgen.studies import remote


def on_dask(
    solver: Any, chunks: Sequence[dict[str, Any]], workers: int | None, scheduler: str | None
) -> Generator[dict[str, Any], None, None]:
    """The results of the chunks, in order."""
    distributed = optional("distributed", "dask")
    source = getattr(solver, "__source__", None) or inspect.getsource(solver)
    shipped: dict[str, Any] = {"__name__": "__main__"}  # What cannot be imported is pickled whole.
    exec(inspect.getsource(remote), shipped)
    with ExitStack() as stack:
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
            client = stack.enter_context(distributed.Client(cluster, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise GfgenError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
        text = client.submit(str, source)
        futures = [client.submit(shipped["solve_chunk"], text, chunk, pure=False) for chunk in chunks]
        for future in futures:
            try:
                yield future.result()
            except Exception as error:
                raise GfgenError(f"a Dask worker failed: {type(error).__name__}: {error}") from error
