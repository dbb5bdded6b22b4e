"""The last resort, for what no contour resolves: the convolution of Section 11, in which no term is negative."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gfgen.runtime.basics import EPSILON, Array, BudgetError, Options
from gfgen.runtime.routes import Route
from gfgen.runtime.system import Region, System
from gfgen.runtime.windows import find_windows

NEGLIGIBLE = 1e-305
UNRESOLVED = "no contour resolves it, and a convolution is beyond max_work or max_memory"


class _Line(NamedTuple):
    """The probabilities of the usages start, start + 1, ... along one route."""

    start: int
    values: Array

    def trimmed(self, most: int) -> _Line:
        kept = np.flatnonzero(self.values[: max(most + 1 - self.start, 0)] > NEGLIGIBLE)
        return (
            _Line(self.start + int(kept[0]), self.values[kept[0] : kept[-1] + 1])
            if len(kept)
            else _Line(0, np.zeros(1))
        )


class Convolver:
    """Finds scaled constants one point at a time, until a hundredth of `max_work` is spent."""

    def __init__(self, options: Options) -> None:
        self.work, self.cells = options.max_work / 100, options.max_memory / 32

    def _spend(self, work: float, cells: float) -> None:
        if work > self.work or cells > self.cells:
            raise BudgetError(UNRESOLVED)
        self.work -= work

    def log_scaled(self, system: System, region: Region) -> tuple[float, float]:
        """ln of the scaled constant of a single point, and its relative error."""
        zeros = np.zeros(system.tilt.shape)
        projection = system.routes.project(find_windows(system, region, zeros, 700.0, zeros).binding[0])
        ceiling = region.ceiling[0].astype(np.int64).tolist()
        lines: dict[Route, _Line] = {}
        level, blur = 0.0, 100.0
        for index, (number, copies) in enumerate(zip(projection.route_of, system.copies[0].astype(int).tolist())):
            route = projection.routes[number]
            if not route or not copies:
                continue
            law = system.one_copy(index)
            self._spend(1e5, 0)
            table, most = law.tabulated(), min(ceiling[resource] // multiplier for resource, multiplier in route)
            kept = np.flatnonzero(table.p[0, 0] > NEGLIGIBLE)
            usage = table.usage[0, kept].astype(np.int64)
            self._spend(30 * table.p.size, usage[-1] - usage[0])
            line = _Line(int(usage[0]), np.bincount(usage - usage[0], table.p[0, 0, kept])).trimmed(most)
            line = self._power(line, copies, most)
            lines[route] = self._product(lines[route], line, most) if route in lines else line
            level += copies * (table.log_value - law.log_value).item()
            blur += math.sqrt(copies) * table.blur[0, 0, kept].max() + copies * (
                4 + 4 * (table is not law) * abs(law.log_value.item())
            )
        return self._total(lines, system.tilt[0], region, level, blur * EPSILON)

    def _product(self, first: _Line, second: _Line, most: int) -> _Line:
        sparse, dense = sorted((first.values, second.values), key=np.count_nonzero)
        places, size = np.flatnonzero(sparse), len(sparse) + len(dense) - 1
        if len(places) * (4 * len(dense) + 4000) < len(sparse) * len(dense):
            self._spend(len(places) * (len(dense) + 1000), size)
            values = np.zeros(size)
            for place in places:
                values[place : place + len(dense)] += sparse[place] * dense
        else:
            self._spend(len(sparse) * len(dense) / 4, size)
            values = np.convolve(sparse, dense)
        return _Line(first.start + second.start, values).trimmed(most)

    def _power(self, line: _Line, copies: int, most: int) -> _Line:
        result = line
        for bit in bin(copies)[3:]:
            result = self._product(result, result, most)
            if bit == "1":
                result = self._product(result, line, most)
        return result

    def _total(
        self, lines: dict[Route, _Line], tilt: Array, region: Region, level: float, error: float
    ) -> tuple[float, float]:
        """Take in one route at a time, and sum over each resource once its last route is in."""
        floor, ceiling, edge = region.floor[0], region.ceiling[0], region.edge(tilt[None])[0]
        routes = sorted(lines, key=lambda route: (route[-1][0], -len(route)))
        last = {resource: route for route in routes for resource, _ in route}
        starts: dict[int, int] = {}
        box, scale = np.ones(()), 0.0
        for route in routes:
            for resource, _ in route:
                if resource not in starts:
                    self._spend(0, 2.0 ** len(starts))
                    starts[resource], box = 0, box[..., None]
            box = self._spread(box, starts, dict(route), lines[route], ceiling)
            for resource, _ in route:
                if last[resource] == route:
                    axis = list(starts).index(resource)
                    usage = starts.pop(resource) + np.arange(box.shape[axis])
                    weights = np.where(usage >= floor[resource], np.exp(tilt[resource] * (edge[resource] - usage)), 0)
                    box = np.tensordot(box, weights, (axis, 0))
            peak = box.max(initial=0.0)
            if not peak > 0:
                return -np.inf, 0.0
            box, scale = box / peak, scale + math.log(peak)
            error += math.exp(min(-scale - 680, 0)) if len(routes) < 20 else 1e-290 / peak
        return level + scale, error + 8 * EPSILON * abs(scale)

    def _spread(
        self, box: Array, starts: dict[int, int], direction: dict[int, int], line: _Line, ceiling: Array
    ) -> Array:
        strides = [direction.get(resource, 0) for resource in starts]
        for resource, stride in direction.items():
            starts[resource] += stride * line.start
        shape = [
            max(min(size + stride * (len(line.values) - 1), int(ceiling[resource]) + 1 - start), 0)
            for size, stride, (resource, start) in zip(box.shape, strides, starts.items())
        ]
        places = np.flatnonzero(line.values).tolist()
        self._spend(len(places) * (box.size + 3000), math.prod(shape))
        result = np.zeros(shape)
        for place in places:
            sizes = [
                max(min(size, whole - stride * place), 0) for size, whole, stride in zip(box.shape, shape, strides)
            ]
            target = tuple(slice(stride * place, stride * place + size) for stride, size in zip(strides, sizes))
            result[target] += line.values[place] * box[tuple(map(slice, sizes))]
        return result
