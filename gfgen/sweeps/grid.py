"""Cuts a grid of parameter values into chunks, and joins their results."""

from __future__ import annotations

import math
import numbers
import os
import warnings
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from gfgen import plots
from gfgen.errors import GfgenError, TooLargeError, unknown
from gfgen.methods.registry import joined_labels
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Array
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.runtime.call.arguments import MOST_RESULTS
from gfgen.runtime.call.solution import Errors, Solution
from gfgen.solving import search_solver
from gfgen.solving.quiet import attempted
from gfgen.sweeps.cluster import on_dask
from gfgen.sweeps.remote import solve_chunk

MOST_WORKERS = 256


class Sweep(Solution):
    """A `Solution` whose arrays have one axis for each item of `over`."""

    over: dict[str, Array]

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw blocking curves for one parameter, or heat maps for two. The file's suffix gives the format."""
        plots.draw_sweep(self.over, self.blocking, path, "" if self.exact else f"By {self.method}, which is not exact")


def sweep(
    solver: Any,
    over: Mapping[str, Any],
    /,
    parameters: Mapping[str, Any] | None = None,
    *,
    method: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **options: float,
) -> Sweep:
    """Solve at every combination of the values in `over`, with other `parameters` fixed and the options of `solve`.

    `solver` is a generated solver or a `Model`. `workers` starts a local Dask cluster, and `scheduler` is the address
    of an existing one. The points are cut into the same chunks wherever they run, so the numbers are the same too.
    """
    solver = search_solver(solver, method)
    axes, fixed = _axes(solver, over), {**(parameters or {}), **options}
    for name, value in fixed.items():
        if name in axes or np.ndim(value):
            raise GfgenError(f"parameter {name!r} must be either swept or set to one number")
    if workers is not None and (
        scheduler or not isinstance(workers, numbers.Integral) or not 0 < workers <= MOST_WORKERS
    ):
        raise GfgenError(f"give either a scheduler or from 1 to {MOST_WORKERS} workers, not workers={workers!r}")
    shape = tuple(map(len, axes.values()))
    count, values = math.prod(shape), {name: value for name, value in fixed.items() if name in solver.PARAMETERS}
    _check_memory(count, 8 * (10 * len(solver.CLASSES) + len(solver.RESOURCES) + 1))
    size = min(max(math.ceil(count / 32), 16), 4096)

    def points(start: int, stop: int) -> dict[str, Array]:
        return {
            name: own[at]
            for (name, own), at in zip(axes.items(), np.unravel_index(np.arange(start, min(stop, count)), shape))
        }

    def chunk(index: int) -> dict[str, Any]:
        return fixed | points(index * size, (index + 1) * size)

    def solved_here(arguments: dict[str, Any]) -> dict[str, Any]:
        return solve_chunk(solver, arguments | {"progress": False}, attempted, Solution.BY_CLASS)

    for start in range(0, count, 2**20):  # Fail now, not hours in.
        for point in np.flatnonzero(~solver.accepts(**values, **points(start, start + 2**20)))[:1]:
            _checked(solved_here(fixed | points(start + point, start + point + 1)))
    chunks, joined = math.ceil(count / size), _Joined(shape, size)
    local = ((index, solved_here(chunk(index))) for index in range(chunks))
    with (
        Progress("sweep", chunks, progress) as bar,
        closing(on_dask(solver, chunk, chunks, workers, scheduler) if workers or scheduler else local) as found,
    ):
        for index, result in found:
            joined.add(index, _checked(result))
            bar.advance()
    for message in list(dict.fromkeys(message for own in joined.notes() for message in own["warnings"]))[:5]:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", copy=count < 10**6)))
    return joined.sweep(axes, {name: float(values.get(name, own)) for name, own in solver.PARAMETERS.items()} | grids)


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


def _check_memory(count: int, bytes_each: int) -> None:
    """Asking for the memory costs nothing until it is used, and shows a cap on the process at once."""
    try:
        if hasattr(os, "sysconf") and count * bytes_each > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
            raise MemoryError
        np.empty(count * bytes_each, np.uint8)
    except MemoryError:
        raise TooLargeError(
            f"the results at {count:,} points take {count * bytes_each / 2**30:.1f} GiB, more than the memory at hand;"
            " sweep them in pieces"
        ) from None


def _checked(result: dict[str, Any]) -> dict[str, Any]:
    if "refusal" in result:
        raise (TooLargeError if result["budget"] else GfgenError)(result["refusal"])
    return result


class _Joined:
    def __init__(self, shape: tuple[int, ...], size: int) -> None:
        self.shape, self.size = shape, size
        self.tables: dict[str, dict[str, Array]] = {}
        self.about: dict[int, dict[str, Any]] = {}

    def add(self, index: int, result: dict[str, Any]) -> None:
        """A chunk in which a class offers endless traffic has no traffic blocking for it, and that stays 1."""
        for title, table in result["tables"].items():
            own = self.tables.setdefault(title, {})
            for name, values in table.items():
                if name not in own:
                    own[name] = np.full(self.shape, 1.0 * (title == "traffic_blocking"))
                own[name].reshape(-1)[index * self.size : (index + 1) * self.size] = values
        self.about[index] = result | {"tables": set(result["tables"])}

    def notes(self) -> list[dict[str, Any]]:
        return [self.about[index] for index in sorted(self.about)]

    def sweep(self, over: dict[str, Array], parameters: dict[str, Any]) -> Sweep:
        notes = self.notes()
        tables = {
            title: table
            for title, table in self.tables.items()
            if title == "guide" or all(title in own["tables"] for own in notes)
        }
        errors = [tables.pop(f"{measure}_error", None) for measure in Errors._fields]
        sweep = Sweep(
            [tables.pop(measure) for measure in Errors._fields],
            None if errors[0] is None else Errors(*errors),  # type: ignore[arg-type]
            log_normalization=tables.pop("log_normalization", {}).get(""),
            method=joined_labels(own["method"] for own in notes),
            exact=all(own["exact"] for own in notes),
            converged=all(own["converged"] for own in notes),
            parameters=parameters,
            **tables,  # type: ignore[arg-type]
        )
        sweep.over = over
        return sweep
