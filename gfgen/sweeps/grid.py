"""The function `sweep`: it checks a grid of parameter values, cuts it into chunks, and has each of them solved."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Generator, Mapping
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfgen import plots
from gfgen.errors import GfgenError, TooLargeError, unknown
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Array
from gfgen.runtime.base.errors import AccuracyWarning
from gfgen.runtime.call.arguments import MOST_RESULTS
from gfgen.runtime.call.solution import ByName, Solution
from gfgen.solving import Solver, search_solver
from gfgen.solving.door import Solvable
from gfgen.solving.quiet import attempted
from gfgen.sweeps.cluster import check_workers, on_dask
from gfgen.sweeps.joining import JoinedChunks
from gfgen.sweeps.remote import ChunkResult, solve_chunk

MOST_WARNINGS = 5

# A grid is cut into about this many chunks, for workers to share and for progress to count. A smaller chunk than the
# least would mostly pay the fixed cost of a call, and a larger one than the most would be much to lose with a worker.
WANTED_CHUNKS = 32
LEAST_CHUNK_SIZE = 16
MOST_CHUNK_SIZE = 4096

POINTS_CHECKED_AT_ONCE = 2**20

MOST_COPIED_POINTS = 10**6
"""From this many points, the result's swept parameters are views of their axes, which take no memory."""

VALUES_PER_CLASS = 14
"""At each point, a class has six measures, their errors, its offered rate and its routed share."""


class Sweep(Solution):
    """A `Solution` whose arrays have one axis for each item of `over`."""

    over: dict[str, Array]

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw curves for one parameter, or heat maps for two. The file's suffix gives the format."""
        caveat = "" if self.exact else f"By {self.method}, which is not exact"
        plots.draw_sweep(self.over, self.blocking, path, caveat, abandoned=self.abandoned, mean_wait=self.mean_wait)


def sweep(
    solver: Solvable,
    over: Mapping[str, ArrayLike],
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
    chosen = search_solver(solver, method)
    grid = _Grid(_checked_axes(chosen, over), fixed={**(parameters or {}), **options})
    check_workers(workers, scheduler)
    _check_memory(chosen, grid.point_count)
    _check_every_point(chosen, grid)

    if workers or scheduler:
        results = on_dask([chosen], grid.chunk, grid.chunk_count, workers, scheduler)
    else:
        results = _in_this_process(chosen, grid)
    joined = JoinedChunks(grid.shape, grid.chunk_size)
    with Progress("sweep", grid.chunk_count, progress) as bar, closing(results):
        for index, result in results:
            _raise_any_refusal(result)
            joined.add(index, result)
            bar.advance()

    for message in joined.warnings()[:MOST_WARNINGS]:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    swept = joined.solution(Sweep, grid.all_parameters(chosen.PARAMETERS))
    swept.over = grid.axes
    return swept


class _Grid:
    """Every combination of the values on the `axes`, numbered in C order. `fixed` holds the other keywords."""

    def __init__(self, axes: dict[str, Array], fixed: dict[str, Any]) -> None:
        for name, value in fixed.items():
            if name in axes or np.ndim(value):
                raise GfgenError(f"parameter {name!r} must be either swept or set to one number")
        self.axes = axes
        self.fixed = fixed
        self.shape = tuple(len(values) for values in axes.values())
        self.point_count = math.prod(self.shape)
        even_size = math.ceil(self.point_count / WANTED_CHUNKS)
        self.chunk_size = min(max(even_size, LEAST_CHUNK_SIZE), MOST_CHUNK_SIZE)
        self.chunk_count = math.ceil(self.point_count / self.chunk_size)

    def points(self, start: int, count: int) -> dict[str, Array]:
        """By swept parameter, its values at `count` points in a row, or at as many as are left."""
        point_numbers = np.arange(start, min(start + count, self.point_count))
        places = np.unravel_index(point_numbers, self.shape)
        return {name: values[place] for (name, values), place in zip(self.axes.items(), places)}

    def chunk(self, index: int) -> dict[str, Any]:
        """The keywords that solve one chunk."""
        return self.fixed | self.points(index * self.chunk_size, self.chunk_size)

    def all_parameters(self, defaults: Mapping[str, float]) -> ByName:
        """A number for each parameter that is not swept, and an array in the grid's shape for each that is."""
        parameters: ByName = {name: float(self.fixed.get(name, default)) for name, default in defaults.items()}
        meshes = np.meshgrid(*self.axes.values(), indexing="ij", copy=self.point_count < MOST_COPIED_POINTS)
        return parameters | dict(zip(self.axes, meshes))


def _in_this_process(solver: Solver, grid: _Grid) -> Generator[tuple[int, ChunkResult], None, None]:
    for index in range(grid.chunk_count):
        yield index, _solve_here(solver, grid.chunk(index))


def _solve_here(solver: Solver, keywords: dict[str, Any]) -> ChunkResult:
    return solve_chunk(solver, keywords | {"progress": False}, attempted, Solution.BY_CLASS)


def _raise_any_refusal(result: ChunkResult) -> None:
    if "refusal" in result:
        kind = TooLargeError if result["budget"] else GfgenError
        raise kind(result["refusal"])


def _checked_axes(solver: Solver, over: Mapping[str, ArrayLike]) -> dict[str, Array]:
    if not isinstance(over, Mapping) or not over:
        raise GfgenError(f"over must map at least one parameter to its values, not {over!r}")
    axes = {}
    for name, values in over.items():
        if name not in solver.PARAMETERS:
            raise GfgenError(unknown("parameter", name, solver.PARAMETERS))
        axis = np.asarray(values)
        if axis.ndim != 1 or not len(axis) or axis.dtype.kind not in "iuf":
            raise GfgenError(f"the values of {name!r} must be a list of numbers, not {values!r}")
        axes[name] = axis
    points = math.prod(len(axis) for axis in axes.values())
    classes = len(solver.CLASSES)
    if points * classes > MOST_RESULTS:
        raise TooLargeError(f"{points:,} points of {classes:,} classes are more than {MOST_RESULTS:.0e} results")
    return axes


def _check_memory(solver: Solver, points: int) -> None:
    values_per_point = VALUES_PER_CLASS * len(solver.CLASSES) + len(solver.RESOURCES) + 1  # The last one is ln g.
    size = points * values_per_point * np.dtype(float).itemsize
    if not _fits_in_memory(size):
        raise TooLargeError(
            f"the results at {points:,} points take {size / 2**30:.1f} GiB, more than the memory at hand;"
            " sweep them in pieces"
        )


def _fits_in_memory(size: int) -> bool:
    """Asking for `size` bytes costs nothing until they are used, and shows a cap on the process at once."""
    if hasattr(os, "sysconf") and size > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        return False
    try:
        np.empty(size, np.uint8)
    except MemoryError:
        return False
    return True


def _check_every_point(solver: Solver, grid: _Grid) -> None:
    """Refuse a point that makes no sense at once, and not hours in. Solving there gives the solver's own message."""
    fixed_parameters = {name: value for name, value in grid.fixed.items() if name in solver.PARAMETERS}
    for start in range(0, grid.point_count, POINTS_CHECKED_AT_ONCE):
        accepted = solver.accepts(**fixed_parameters, **grid.points(start, POINTS_CHECKED_AT_ONCE))
        if not accepted.all():
            first_bad = start + int(accepted.argmin())
            _raise_any_refusal(_solve_here(solver, grid.fixed | grid.points(first_bad, 1)))
