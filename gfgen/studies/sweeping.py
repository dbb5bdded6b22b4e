"""Solves a model on a grid of parameter values, here or on a cluster."""

from __future__ import annotations

import math
import numbers
import os
import warnings
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from gfgen.errors import GfgenError, TooLargeError, unknown
from gfgen.progress import Progress
from gfgen.runtime.arguments import MOST_RESULTS
from gfgen.runtime.basics import AccuracyWarning, Array
from gfgen.runtime.solution import Errors, Solution
from gfgen.studies import plots
from gfgen.studies.cluster import on_dask
from gfgen.studies.remote import solve_chunk
from gfgen.studies.targets import checked_solver

MOST_WORKERS = 256


class Sweep(Solution):
    """A `Solution` whose arrays have one axis for each item of `over`."""

    over: dict[str, Array]

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw blocking curves for one parameter, or heat maps for two. The file's suffix gives the format."""
        plots.draw_sweep(self.over, self.blocking, path)


def sweep(
    solver: Any,
    over: Mapping[str, Any],
    /,
    parameters: Mapping[str, Any] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **options: float,
) -> Sweep:
    """Solve at every combination of the values in `over`, with other `parameters` fixed and the options of `solve`.

    `workers` starts a local Dask cluster, and `scheduler` is the address of an existing one. The points are cut
    into the same chunks wherever they run, so the numbers are the same too.
    """
    axes, fixed = _axes(checked_solver(solver), over), {**(parameters or {}), **options}
    for name, value in fixed.items():
        if name in axes or np.ndim(value):
            raise GfgenError(f"parameter {name!r} must be either swept or set to one number")
    if workers is not None and (
        scheduler or not isinstance(workers, numbers.Integral) or not 0 < workers <= MOST_WORKERS
    ):
        raise GfgenError(f"give either a scheduler or from 1 to {MOST_WORKERS} workers, not workers={workers!r}")
    grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij")))
    shape = tuple(map(len, axes.values()))
    count = math.prod(shape)
    size = min(max(math.ceil(count / 32), 16), 4096)
    flat = {name: grid.ravel() for name, grid in grids.items()}
    values = {name: value for name, value in fixed.items() if name in solver.PARAMETERS}
    for point in np.flatnonzero(~solver.accepts(**values, **flat))[:1]:  # Fail now, not hours in.
        _checked(solve_chunk(solver, fixed | {name: own[point] for name, own in flat.items()}))
    chunks = [
        fixed | {name: own[start : start + size] for name, own in flat.items()} for start in range(0, count, size)
    ]
    local = (solve_chunk(solver, chunk) for chunk in chunks)
    results = []
    with (
        Progress("sweep", len(chunks), progress) as bar,
        closing(on_dask(solver, chunks, workers, scheduler) if workers or scheduler else local) as found,
    ):
        for result in found:
            results.append(_checked(result))
            bar.advance()
    for message in list(dict.fromkeys(message for result in results for message in result["warnings"]))[:5]:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    joined = Sweep(
        _joined(results, "values", shape, 1.0),
        _joined(results, "errors", shape, 0.0),
        log_normalization=np.concatenate([result["log_normalization"] for result in results]).reshape(shape),
        method=max((result["method"] for result in results), key=len),
        converged=all(result["converged"] for result in results),
        parameters={name: float(values.get(name, default)) for name, default in solver.PARAMETERS.items()} | grids,
        holdings=solver._holdings,
    )
    joined.over = axes
    return joined


def _axes(solver: Any, over: Mapping[str, Any]) -> dict[str, Array]:
    if not isinstance(over, Mapping) or not over:
        raise GfgenError(f"over must map at least one parameter to its values, not {over!r}")
    axes = {}
    for name, values in over.items():
        if name not in solver.PARAMETERS:
            raise GfgenError(unknown("parameter", name, solver.PARAMETERS))
        axes[name] = np.asarray(values)
        if axes[name].ndim != 1 or not len(axes[name]) or axes[name].dtype.kind not in "iuf":
            raise GfgenError(f"the values of {name!r} must be a list of numbers, not {values!r}")
    count = math.prod(map(len, axes.values()))
    if count * len(solver.CLASSES) > MOST_RESULTS:
        raise TooLargeError(
            f"{count:,} points of {len(solver.CLASSES):,} classes are more than {MOST_RESULTS:.0e} results"
        )
    return axes


def _checked(result: dict[str, Any]) -> dict[str, Any]:
    if "refusal" in result:
        raise (TooLargeError if result["budget"] else GfgenError)(result["refusal"])
    return result


def _joined(results: list[dict[str, Any]], key: str, shape: tuple[int, ...], filler: float) -> Errors:
    """A chunk in which a class offers endless traffic has no traffic blocking for it, and gets the `filler`."""
    fillers = [np.full(len(result["log_normalization"]), filler) for result in results]
    measures = []
    for tables in zip(*(result[key] for result in results)):
        names = dict.fromkeys(name for table in tables for name in table)
        measures.append(
            {name: np.concatenate([t.get(name, f) for t, f in zip(tables, fillers)]).reshape(shape) for name in names}
        )
    return Errors(*measures)
