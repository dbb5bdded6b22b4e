"""Turns the printed classes of one independent part of the network into laws, at given values of the parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.basics import Array, Options, SolverError, alike, batches, remembered
from gfgen.runtime.closed_law import ClosedLaw, Law
from gfgen.runtime.routes import Routes
from gfgen.runtime.system import System
from gfgen.runtime.table_law import Block, TableLaw

NO_LIMIT = 1e15
MOST_UNITS = 1e12
SHORT_TABLE = 4096


class Traffic(NamedTuple):
    """Identical classes. Needs count whole units of the resources that the plan keeps."""

    names: tuple[str, ...]
    needs: Mapping[str, int]
    form: Any
    constants: tuple[Any, ...]
    limit: Array = NO_LIMIT
    guaranteed: Array = 0
    copies: Array = 1


class Part(NamedTuple):
    """Resources and classes that share nothing with the rest. Capacities are the units that guarantees leave free."""

    capacities: Mapping[str, Array]
    steps: Callable[..., Any]
    classes: Sequence[Traffic]


class Group(NamedTuple):
    """Points that use the same formulas. `lines` says which of the part's classes each column of the system is."""

    points: Array
    lines: Array
    system: System
    capacity: Array


class Layout:
    """What no parameter can change: the routes of a part, and its classes by form."""

    def __init__(self, part: Part) -> None:
        names = list(part.capacities) or [""]
        number = {name: index for index, name in enumerate(names)}
        width = max(1, *(len(line.needs) for line in part.classes))
        where, needs = np.zeros((2, len(part.classes), width), np.int64)
        forms: dict[Any, list[int]] = {}
        for index, line in enumerate(part.classes):
            forms.setdefault(line.form, []).append(index)
            for slot, name in enumerate(sorted(line.needs, key=number.__getitem__)):
                where[index, slot], needs[index, slot] = number[name], line.needs[name]
        step = np.maximum(np.gcd.reduce(needs, axis=1), 1)
        self.routes = Routes(names, part.steps, where, needs // step[:, None], step)
        self.forms = {form: np.array(lines) for form, lines in forms.items()}
        self._ordered: dict[object, Routes] = {}

    def ordered(self, lines: Array) -> Routes:
        return remembered(self._ordered, lines.tobytes(), lambda: self.routes.select(lines))


def by_point(values: Sequence[Array], count: int) -> Array:
    """(points, values), from values that are numbers or vary by point."""
    if count == 1 or np.ndarray not in set(map(type, values)):
        try:
            row = np.array(values, float).reshape(1, len(values))
            return row if count == 1 else row.repeat(count, axis=0)
        except ValueError:  # Numbers beside arrays of one point.
            pass
    table = np.empty((count, len(values)))
    for column, value in enumerate(values):
        table[:, column] = value
    return table


def stacked(constants: Sequence[Sequence[Any]], count: int) -> list[Array]:
    """Each constant of some classes as (points, classes, entries). Short lists repeat their last entry."""
    arrays = []
    for values in zip(*constants):
        if tuple in set(map(type, values)):
            lists = [value if isinstance(value, tuple) else (value,) for value in values]
            longest = max(map(len, lists))
            flat = [item for items in lists for item in items + items[-1:] * (longest - len(items))]
            arrays.append(by_point(flat, count).reshape(count, -1, longest))
        else:
            arrays.append(by_point(values, count)[..., None])
    return arrays


def _far_from_pole(formula: Any, block: Block) -> Array:
    """A tilt near the pole makes the window far wider than the capacity. A table ends sooner, unless it is huge.

    Tilts go that near if the class is rare but bursty, so that it holds few jobs half way to the pole.
    """
    pole, top = formula.pole(0, *block.constants), block.top[..., None]
    bursty = pole / 2 * formula.moments(pole / 2, 0, *block.constants)[1] < 20
    short = (top <= SHORT_TABLE) | (bursty & (np.minimum(top, 1000 / np.log(pole)) <= 50 * SHORT_TABLE))
    return (pole > 1 + 1e-6) & ~short


class Instance:
    """A part at `count` points."""

    def __init__(self, part: Part, layout: Layout, count: int) -> None:
        self.layout, routes = layout, layout.routes
        self.capacity = by_point(list(part.capacities.values()) or [0], count)
        if self.capacity.max() > MOST_UNITS:
            name = routes.names[self.capacity.max(axis=0).argmax()]
            raise SolverError(f"resource {name!r}: capacity is {self.capacity.max():.3g} units; the limit is 1e12")
        names, _, _, constants, *bounds = zip(*part.classes)
        limit, guaranteed, copies = by_point(sum(bounds, ()), count).reshape(count, 3, -1).transpose(1, 0, 2)
        self.copies, self.guarantee = np.rint(copies), np.rint(guaranteed * routes.step).astype(np.int64)
        room = np.fmin.reduce(self.capacity.take(routes.where, axis=1) / routes.direction, axis=2)  # Padding gives inf.
        self.fit = np.fmin(np.floor((np.floor(room) + self.guarantee) / routes.step), NO_LIMIT)
        self.top = np.minimum(np.rint(limit), self.fit)
        self.blocks = {
            form: Block(
                form,
                [names[line][0] for line in lines],
                stacked([constants[line] for line in lines], count),
                routes.step[lines],
                self.guarantee[0, lines],
                self.top.take(lines, axis=1),
            )
            for form, lines in layout.forms.items()
        }

    def _choices(self, tabulate: Array) -> Array:
        """By point and class, which closed form holds, or -1 for the finite sum."""
        choices = np.full(self.top.shape, -1)
        unbounded = (self.guarantee == 0) & (self.top == self.fit) & (self.top > 0) & ~tabulate
        for form, lines in self.layout.forms.items():
            constants, choice = self.blocks[form].constants, np.array(-1)
            for number, formula in enumerate(form.closed):
                holds = (form.rates(0.0, *constants)[0] > 0) & formula.holds(*constants)
                if formula.pole is not None:
                    holds &= _far_from_pole(formula, self.blocks[form])
                choice = np.where(holds[..., 0], number, choice)
            choices[:, lines] = choice
        return np.where(unbounded, choices, -1)

    def groups(self, options: Options, tabulate: Array = np.False_) -> Iterator[Group]:
        """Cover the points. Classes marked in `tabulate` get a table even if a closed form holds."""
        choices = self._choices(tabulate)
        for group in alike(np.concatenate([choices, self.guarantee], axis=1)):
            pieces = list(self._pieces(group, choices[group[0]], options))
            lines = np.concatenate([own for own, *_ in pieces]) if len(pieces) > 1 else pieces[0][0]
            routes = self.layout.ordered(lines)
            entries = sum(len(own) * length for own, _, _, length in pieces) + routes.where.size
            for batch in batches(len(group), 400 * entries + 16 * len(routes.names) ** 2, options):
                points, laws = group[batch], list[Law]()
                for own, block, formula, length in pieces:
                    block = block if len(points) == len(group) else block.take(batch)
                    copies = self.copies.take(points, axis=0).take(own, axis=1)
                    laws.append(ClosedLaw(block, copies, formula) if formula else TableLaw(block, copies, length))
                capacity = self.capacity[points]
                yield Group(points, lines, System(routes, laws, np.zeros(capacity.shape)), capacity)

    def _pieces(self, points: Array, choices: Array, options: Options) -> Iterator[tuple[Array, Block, Any, int]]:
        """The classes that can share a law: one closed form, or tables of like lengths."""
        for form, lines in self.layout.forms.items():
            whole = self.blocks[form]
            if points[0]:
                whole = whole._replace(guarantee=self.guarantee[points[0], lines])
            own = choices[lines]
            for choice in sorted(set(own.tolist())):
                (columns,) = (own == choice).nonzero()
                block = (
                    whole
                    if len(columns) == len(lines) and len(points) == len(self.top)
                    else whole.take(points, columns)
                )
                if choice >= 0:
                    yield lines[columns], block, form.closed[choice], 1
                    continue
                runs = batches(len(points), 40_000 * len(columns), options)
                lengths = np.max([block.take(run).lengths() for run in runs], axis=0)
                sizes = [math.ceil(math.log(max(length, 128), 4)) for length in lengths.tolist()]
                for like in alike(np.array(sizes)[:, None]):
                    yield lines[columns[like]], block.take(slice(None), like), None, int(lengths[like].max())
