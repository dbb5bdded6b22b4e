"""Joins the printed model to the numerics: runs over the points and the parts, and gathers the answers by class."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gfgen.runtime.arguments import Arguments, Requirement, check_known, numbers
from gfgen.runtime.basics import AccuracyWarning, Array, Estimate, Options, SolverError, batches, listed
from gfgen.runtime.marginals import distribution_of, factorial_moment_of
from gfgen.runtime.measures import Measures
from gfgen.runtime.parts import SHORT_TABLE, Group, Instance, Layout, Part
from gfgen.runtime.reporting import reported
from gfgen.runtime.sensitivity import Changes, Sensitivity, off_zero
from gfgen.runtime.solution import Errors, Holdings, Solution

Values = Mapping[str, Array]


class Solver:
    """Everything that the model's module prints is a function of the parameters' values."""

    def __init__(
        self,
        defaults: Mapping[str, float],
        classes: Sequence[str],
        requirements: Callable[[Values], Iterable[Requirement]],
        parts: Callable[[Values], Sequence[Part]],
        holdings: Callable[[Values], Holdings],
        changes: Callable[[Values, str], Changes | str],
    ) -> None:
        self.defaults, self.classes, self.requirements = defaults, classes, requirements
        self.parts, self.holdings, self.changes = parts, holdings, changes
        with np.errstate(all="ignore"):
            printed = parts(Arguments(defaults, {}, 1).values)
        self.layouts = [Layout(part) for part in printed]
        self.starts = np.cumsum([0, *(len(part.classes) for part in printed)])
        self.lines = [line.names for part in printed for line in part.classes]
        number = {name: index for index, names in enumerate(self.lines) for name in names}
        self.line_of = {name: number[name] for name in classes}
        self._order = np.array(list(self.line_of.values()))
        self.linear = np.array([line.form.linear for part in printed for line in part.classes])

    def _arguments(self, given: Mapping[str, Any]) -> Arguments:
        arguments = Arguments(self.defaults, given, len(self.lines))
        if given:
            arguments.check(self.requirements(arguments.values))
        return arguments

    @np.errstate(all="ignore")
    def accepts(self, given: Mapping[str, Any]) -> Array:
        arguments = Arguments(self.defaults, given, 1)
        return arguments.shaped(arguments.accepted(self.requirements(arguments.values)))

    def _runs(self, arguments: Arguments, options: Options) -> Iterator[tuple[int, Values, int]]:
        for run in batches(arguments.count, 200 * len(self.lines), options):
            yield run.start, *arguments.at(run)

    def _by_class(self, arguments: Arguments, tables: Array) -> list[dict[str, Array]]:
        """From (tables, lines, points)."""
        tables = tables.take(self._order, axis=1)
        rows = tables.reshape(*tables.shape[:2], *arguments.shape) if arguments.shape else tables[..., 0].tolist()
        return [dict(zip(self.classes, own)) for own in rows]

    def _measures(self, arguments: Arguments, tables: Array, defined: list[bool]) -> Errors:
        blocking, time_blocking, mean_jobs, traffic = self._by_class(arguments, tables)
        if not all(defined):
            traffic = {name: value for name, value in traffic.items() if defined[self.line_of[name]]}
        return Errors(blocking, time_blocking, mean_jobs, traffic)

    @np.errstate(all="ignore")
    def solve(self, given: Mapping[str, Any], options: Options) -> Solution:
        arguments = self._arguments(given)
        value, error = both = np.zeros((2, 4, len(self.lines), arguments.count))
        log_normalization, convolved = np.zeros(arguments.count), False
        finite, obstacles = np.zeros(len(self.lines), bool), dict[int, str]()
        for first, values, count in self._runs(arguments, options):
            for part, layout, start in zip(self.parts(values), self.layouts, self.starts):
                for group in Instance(part, layout, count).groups(options):
                    lines, points = start + group.lines, first + group.points
                    measures = Measures(group.system, group.capacity, _attainable(options))
                    found, offered = reported(measures)
                    both[:, :, lines, points[:, None]] = found
                    finite[lines] |= offered
                    log_normalization[points] += measures.equilibrium.log_normalization
                    convolved |= bool(np.count_nonzero(measures.equilibrium.convolved))
                    for line in lines[found.misses(options.rtol, options.atol)[:3].any(axis=(0, 1))].tolist():
                        obstacles[line] = measures.equilibrium.obstacle
        for obstacle in dict.fromkeys(obstacles.values()):
            short = sorted(line for line, own in obstacles.items() if own == obstacle)
            names = [name for line in short for name in self.lines[line]]
            _warn(names, Estimate(value[:3, short], error[:3, short]), obstacle, options)
        defined = (self.linear & finite).tolist()
        return Solution(
            self._measures(arguments, value, defined),
            self._measures(arguments, error, defined),
            log_normalization=arguments.shaped(log_normalization),
            method="inversion and convolution" if convolved else "inversion",
            converged=not obstacles,
            parameters=arguments.shown(),
            holdings=self.holdings,
        )

    def _groups_of(self, name: str, arguments: Arguments, options: Options) -> Iterator[tuple[Array, Group, int]]:
        """The points, groups and columns that hold one class, as a table if that is short."""
        check_known("class", name, self.classes)
        part = int(np.searchsorted(self.starts, self.line_of[name], side="right")) - 1
        line = self.line_of[name] - self.starts[part]
        for first, values, count in self._runs(arguments, options):
            instance = Instance(self.parts(values)[part], self.layouts[part], count)
            tabulate = (np.arange(instance.top.shape[1]) == line) & (instance.top <= SHORT_TABLE)
            for group in instance.groups(options, tabulate):
                yield first + group.points, group, group.lines.tolist().index(line)

    @np.errstate(all="ignore")
    def distribution(self, name: str, given: Mapping[str, Any], options: Options) -> Array:
        arguments, pieces = self._arguments(given), []
        for points, group, column in self._groups_of(name, arguments, options):
            found, obstacle = distribution_of(group, column, _attainable(options))
            _warn([name], found, obstacle, options)
            pieces.append((points, found.value))
        table = np.zeros((arguments.count, max((piece.shape[1] for _, piece in pieces), default=0)))
        for points, piece in pieces:
            table[points, : piece.shape[1]] = piece
        return table.reshape(*arguments.shape, table.shape[1])

    @np.errstate(all="ignore")
    def factorial_moment(self, name: str, k: Any, given: Mapping[str, Any], options: Options) -> Array:
        order = numbers(k, "the order k of a moment")
        if order.shape or not 0 <= order <= 1000 or order % 1:
            raise SolverError(f"the order k of a moment must be a whole number from 0 to 1000, not {k!r}")
        arguments = self._arguments(given)
        moments = np.zeros(arguments.count)
        for points, group, column in self._groups_of(name, arguments, options):
            found, obstacle = factorial_moment_of(group, column, int(order), _attainable(options))
            if np.isinf(found.error).any():
                raise SolverError(f"class {name!r}: the factorial moment of order {k} is beyond double precision")
            _warn([name], found, obstacle, options)
            moments[points] = found.value
        return arguments.shaped(moments)

    @np.errstate(all="ignore")
    def derivatives(self, parameter: str, given: Mapping[str, Any], options: Options) -> dict[str, Array]:
        check_known("parameter", parameter, self.defaults)
        arguments = self._arguments(given)
        table = np.zeros((len(self.lines), arguments.count))
        for first, values, count in self._runs(arguments, options):
            changes = self.changes(values, parameter)
            if isinstance(changes, str):
                raise SolverError(f"blocking has no derivative with respect to {parameter!r}: {changes}")
            size = np.broadcast_to(np.where(values[parameter] == 0, 1.0, np.abs(values[parameter])), count)
            for part, layout, start in zip(self.parts(values), self.layouts, self.starts):
                part = off_zero(part, changes)
                instance = Instance(part, layout, count)
                sensitivity = Sensitivity(part, instance, changes)
                for group in instance.groups(options, sensitivity.tabulate) if sensitivity.changes else ():
                    found, blocking, obstacle = sensitivity.of(group, options)
                    table[start + group.lines, first + group.points[:, None]] = found.value
                    scaled = Estimate(np.maximum(np.abs(found.value), blocking / size[group.points, None]), found.error)
                    lines = group.lines[scaled.misses(options.rtol, options.atol).any(axis=0)]
                    _warn([name for line in lines for name in self.lines[start + line]], scaled, obstacle, options)
        return self._by_class(arguments, table[None])[0]


def _attainable(options: Options) -> Options:
    return options._replace(rtol=min(max(options.rtol, 1e-14), 0.01))


def _warn(names: Sequence[str], found: Estimate, obstacle: str, options: Options) -> None:
    missed = found.misses(options.rtol, options.atol)
    if missed.any():
        worst = np.nan_to_num(found.error[missed] / np.abs(found.value[missed]), nan=np.inf).max()
        reached = (
            f"a relative error of {worst:.1e}" if worst < 1 else f"an absolute error of {found.error[missed].max():.1e}"
        )
        message = f"class {listed(names)}: reached {reached}, short of rtol = {options.rtol:g}, because {obstacle}"
        warnings.warn(message, AccuracyWarning, stacklevel=5)
