"""Parts with any traffic. A class uses its closed form where that holds at these parameters, and otherwise a table."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, Floats, Ints, alike, batches, remembered, side_by_side
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.features import CLOSED_FORMS, LISTS, NETWORK, POLES, TABULATED_FUNCTIONS
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.parts import Layout, Part, by_point, capacities_of
from gfgen.runtime.traffic.table_law import TableLaw


class Traffic(NamedTuple):
    """The numbers of a class: a printed form with its constants, and bounds in jobs."""

    form: Any
    constants: tuple[Any, ...]
    limit: Any = 1e15
    guaranteed: Any = 0
    copies: Any = 1
    known: float = 1e15  # The most jobs for which its Python functions were evaluated.


class MixedPart(Part):
    def __init__(self, layout: Layout, capacity: Floats, laws: Sequence[Any]) -> None:
        self.layout, self.capacity, self.laws = layout, capacity, laws
        self.copies = side_by_side([law.copies for law in laws])
        ends = np.cumsum([0, *(law.copies.shape[1] for law in laws)]).tolist()
        self.places = list(map(slice, ends, ends[1:]))
        self.entries = sum(law.entries * law.copies.shape[1] for law in laws)

    def take(self, points: Any) -> MixedPart:
        return MixedPart(self.layout, self.capacity[points], [law.take(points) for law in self.laws])

    def one_copy(self, column: int, points: Any = slice(None)) -> Any:
        """The law of a single copy of one class."""
        law, place = next(pair for pair in zip(self.laws, self.places) if column < pair[1].stop)
        single = law.take(points, [column - place.start])
        single.copies = np.ones_like(single.copies)
        return single

    def tagged(self, column: int, *twins: Any) -> MixedPart:
        """The part with one copy of a class removed, and any twin in its place as a new last class."""
        laws = list(map(copy.copy, self.laws))
        for law, place in zip(laws, self.places):
            law.copies = law.copies - (np.arange(place.start, place.stop) == column)
        layout = self.layout.select([*range(self.copies.shape[1]), column]) if twins else self.layout
        return MixedPart(layout, self.capacity, [*laws, *twins])


def stacked(constants: Sequence[Sequence[Any]], count: int) -> Iterator[Floats]:
    """Each constant of some classes as (points, classes, entries). Short lists repeat their last entry."""
    for values in zip(*constants):
        if LISTS and tuple in map(type, values):
            lists = [value if isinstance(value, tuple) else (value,) for value in values]
            longest = max(map(len, lists))
            flat = [item for items in lists for item in items + items[-1:] * (longest - len(items))]
            yield by_point(flat, count).reshape(count, -1, longest)
            continue
        yield by_point(values, count)[..., None]


def off_zero(layout: Layout, classes: Sequence[Traffic], changes: Any) -> list[Traffic]:
    """Move the changing constants that are zero a hair above it. A rate of zero has no score."""

    def nudged(constant: Any, change: Any) -> Any:
        if isinstance(constant, tuple):
            return tuple(map(nudged, constant, change))
        return np.where(constant == 0, 1e-30 * np.abs(change), constant)[()]

    pairs = ((line, changes.get(names[0])) for line, names in zip(classes, layout.names))
    return [line._replace(constants=nudged(line.constants, own)) if own else line for line, own in pairs]


def mixed_parts(layout: Layout, count: int, capacities: Sequence[Any], classes: Sequence[Traffic]) -> Iterator[Part]:
    """Cover the points with parts, in each of which a class has one kind of law."""
    capacity, steps = capacities_of(layout, capacities, count), np.array(layout.steps)
    forms, constants, *bounds = zip(*classes)
    limit, guaranteed, copies = (by_point(values, count) for values in bounds[:3])
    guarantee = np.rint(guaranteed * steps).astype(np.int64)
    fit = np.minimum((rooms_of(layout, capacity) + guarantee) // steps, 1e15)
    top = np.minimum(np.rint(limit), fit)
    if TABULATED_FUNCTIONS:
        for line in np.flatnonzero(top.max(axis=0) > bounds[3]):
            raise BudgetError(
                f"class {layout.names[line][0]!r} can reach {top[:, line].max():.0f} jobs, but its Python rates were"
                f" tabulated up to {bounds[3][line]}; build the solver with larger defaults"
            )
    blocks, choices = [], np.full(top.shape, -1)
    for form in dict.fromkeys(forms):
        lines = np.flatnonzero([own is form for own in forms])
        names, values = [layout.names[j][0] for j in lines], list(stacked([constants[j] for j in lines], count))
        blocks.append((lines, Block(form, names, values, steps[lines], guarantee[0, lines], top[:, lines])))
        if CLOSED_FORMS and form.closed:
            unbounded = (guarantee == 0) & (top == fit) & (top > 0)
            choices[:, lines] = np.where(unbounded[:, lines], _closed_form(blocks[-1][1]), -1)
    for group in alike(np.concatenate([choices, guarantee], axis=1)):
        own = [(lines, block._replace(guarantee=guarantee[group[0], lines]).take(group)) for lines, block in blocks]
        pieces = [piece for lines, block in own for piece in _pieces(lines, block, choices[group[0], lines])]
        lines = np.concatenate([piece[0] for piece in pieces])
        for batch in batches(len(group), 60 * sum(len(own) * length for own, *_, length in pieces), np.inf):
            laws: list[Any] = []
            for columns, block, *form in pieces:
                both = block.take(batch), np.rint(copies[group[batch]][:, columns])
                if CLOSED_FORMS and form[0]:
                    laws.append(ClosedLaw(*both, form[0]))
                    continue
                laws.append(TableLaw(*both, form[1]))
            part = MixedPart(layout.select(lines.tolist()), capacity[group[batch]], laws)
            part.points, part.lines = group[batch, None], lines
            yield part


def rooms_of(layout: Layout, capacity: Floats) -> Floats:
    """By point and class, how far a class alone could go along its route."""
    if NETWORK and len(layout.resources) > 1:
        where, multipliers = remembered(layout.geometry, "padded", lambda: padded_routes(layout))
        return np.fmin.reduce(np.floor(capacity[:, where] / multipliers), axis=2)  # Padding gives inf or NaN.
    return capacity


def padded_routes(layout: Layout) -> Ints:
    """The resources of each class's route, and its multipliers. Rows are padded with zeros."""
    width = max(1, *map(len, layout.routes))
    return np.array([route + ((0, 0),) * (width - len(route)) for route in layout.routes]).transpose(2, 0, 1)


def _closed_form(block: Block) -> Array:
    """By point and class, which closed form holds, or -1."""
    choice = np.array(-1)
    for number, formula in enumerate(block.form.closed):
        holds = (block.rates(np.zeros(1))[0] > 0) & (formula.holds is None or formula.holds(*block.constants))
        if POLES and formula.pole:  # A rare but bursty class is tilted near its pole. A table ends sooner.
            pole, top = formula.pole(0, *block.constants), block.max_jobs[..., None]
            bursty = pole / 2 * formula.moments(pole / 2, 0, *block.constants)[1] < 20
            holds &= (pole > 1 + 1e-6) & (top > 4096) & ~(bursty & (np.minimum(top, 1000 / np.log(pole)) <= 2e5))
        choice = np.where(holds[..., 0], number, choice)
    return choice


def _pieces(lines: Ints, block: Block, choices: Ints) -> Iterator[tuple[Ints, Block, Any, int]]:
    """The classes that can share a law: one closed form, or a few tables of like lengths and steps."""
    for choice in sorted(set(choices.tolist())):
        columns = np.flatnonzero(choices == choice)
        own = block if len(columns) == len(lines) else block.take(slice(None), columns)
        if CLOSED_FORMS and choice >= 0:
            yield lines[columns], own, block.form.closed[choice], 1
            continue
        lengths = np.max(
            [own.take(run).lengths() for run in batches(len(own.max_jobs), 4e4 * len(columns), np.inf)], axis=0
        )
        sizes = np.ceil(np.log2(np.maximum(lengths, 128)))
        for like in alike(np.column_stack([sizes, own.step, own.guarantee % own.step])):
            for run in batches(len(like), 200 * lengths[like].max(), np.inf):
                yield lines[columns[like[run]]], own.take(slice(None), like[run]), None, int(lengths[like[run]].max())
