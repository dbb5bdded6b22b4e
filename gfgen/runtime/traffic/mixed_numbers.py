"""The printed numbers of classes of any kind, and how they become parts.

A class uses a closed form where one holds at these parameters, and otherwise a table. That may differ from point to
point, so the points are sorted into parts in each of which a class has one kind of law.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Bools, Floats, Ints, Numbers, alike, batches
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.traffic.blocks import NO_LIMIT, Block
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.forms import ClosedFormula, Form
from gfgen.runtime.traffic.laws import Law
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.parts import by_point, capacities_of
from gfgen.runtime.traffic.table_law import TableLaw

BY_TABLE = -1  # In place of the number of a closed form.

# A closed form with a pole (Pascal traffic) is hard to invert if a tilt takes it near that pole. It is used only where
# the pole is clear of the unit circle, and a table would be long.
LEAST_POLE = 1 + 1e-6
LONGEST_PASCAL_TABLE = 4096
# A class that has fewer mean jobs than this halfway to its pole is rare but bursty, and would be tilted near the pole.
# Its weights fall like pole^-n, so its table dies out within BURSTY_LOG_FALL / ln(pole) entries. If that is not too
# long, the table is used.
BURSTY_JOBS = 20
BURSTY_LOG_FALL = 1000
LONGEST_BURSTY_TABLE = 2e5

# Tables share a law if their lengths lie between the same powers of two. Up to this length, all do.
SHORTEST_TABLE_SIZE = 128
# Rough bytes, which only set how much is made at once: for one entry of a table at one of many points, for one entry
# of one of many classes, and for probing the length of one table.
BYTES_PER_POINT_ENTRY = 60
BYTES_PER_CLASS_ENTRY = 200
BYTES_PER_PROBING = 4e4


class Traffic(NamedTuple):
    """The numbers of a class: a printed form with its constants, and bounds in jobs. A tuple is a list of rates."""

    form: Form
    constants: tuple[Numbers, ...]
    limit: Numbers = NO_LIMIT
    guaranteed: Numbers = 0
    copies: Numbers = 1
    known: float = NO_LIMIT  # The most jobs for which its Python functions were evaluated.


class _FormBlock(NamedTuple):
    """All the classes of one form, and their columns in the layout."""

    columns: Ints
    block: Block


class _LawRecipe(NamedTuple):
    """Classes that can share a law: by one closed `formula`, or without one by tables of this `length`."""

    columns: Ints
    block: Block
    formula: ClosedFormula | None
    length: int

    def law(self, points: slice, copies: Floats) -> Law:
        """`copies` is by point and column of the layout."""
        block = self.block.take(points)
        if self.formula is None:
            return TableLaw(block, copies[:, self.columns], self.length)
        return ClosedLaw(block, copies[:, self.columns], self.formula)


class MixedNumbers(NamedTuple):
    """The whole units that guarantees leave of each resource, and the numbers of each column."""

    capacities: Sequence[Numbers]
    classes: Sequence[Traffic]

    def parts(self, layout: Layout, count: int) -> Iterator[MixedPart]:
        capacity = capacities_of(layout, self.capacities, count)
        steps = np.array(layout.steps)
        limit = np.rint(by_point([traffic.limit for traffic in self.classes], count))
        copies = np.rint(by_point([traffic.copies for traffic in self.classes], count))
        guaranteed_jobs = by_point([traffic.guaranteed for traffic in self.classes], count)
        guarantee = np.rint(guaranteed_jobs * steps).astype(np.int64)
        jobs_that_fit = np.fmin((layout.most_usage(capacity) + guarantee) // steps, NO_LIMIT)  # NaN on no resource.
        max_jobs = np.minimum(limit, jobs_that_fit)
        self._check_known_rates(layout, max_jobs)

        form_blocks = list(self._form_blocks(layout, max_jobs))
        is_unbounded = (guarantee == 0) & (max_jobs == jobs_that_fit) & (max_jobs > 0)
        choices = np.full(max_jobs.shape, BY_TABLE)
        for columns, block in form_blocks:
            if block.form.closed:
                choices[:, columns] = np.where(is_unbounded[:, columns], _closed_form_choices(block), BY_TABLE)

        # A block has one guarantee for all its points, and one length of table.
        sizes = [_endless_sizes(block) for _, block in form_blocks if count > 1 and block.max_jobs.max() >= NO_LIMIT]
        for group in alike(np.concatenate([choices, guarantee, *sizes], axis=1)):
            recipes: list[_LawRecipe] = []
            for columns, block in form_blocks:
                at_group = block._replace(guarantee=guarantee[group[0], columns]).take(group)
                recipes += _law_recipes(columns, at_group, choices[group[0], columns])
            yield from _parts_by_recipes(layout, recipes, group, capacity, copies)

    def _check_known_rates(self, layout: Layout, max_jobs: Floats) -> None:
        for names, traffic, most in zip(layout.names, self.classes, max_jobs.max(axis=0).tolist()):
            if most > traffic.known:
                raise BudgetError(
                    f"class {names[0]!r} can reach {most:.0f} jobs, but its Python rates were"
                    f" tabulated up to {traffic.known}; build the solver with larger defaults"
                )

    def _form_blocks(self, layout: Layout, max_jobs: Floats) -> Iterator[_FormBlock]:
        """The blocks have no guarantees yet, since those may differ by point."""
        by_form: dict[Form, list[int]] = {}
        for column, traffic in enumerate(self.classes):
            by_form.setdefault(traffic.form, []).append(column)
        for form, columns in by_form.items():
            names = [layout.names[column][0] for column in columns]
            constants = stacked([self.classes[column].constants for column in columns], len(max_jobs))
            steps = np.array([layout.steps[column] for column in columns])
            block = Block(form, names, constants, steps, np.zeros_like(steps), max_jobs[:, columns])
            yield _FormBlock(np.array(columns), block)


def stacked(by_class: Sequence[Sequence[Numbers]], count: int) -> list[Floats]:
    """Each constant of some classes in the shape (points, classes, entries). Short lists repeat their last entry."""
    constants = []
    for values in zip(*by_class):
        if tuple not in map(type, values):
            constants.append(by_point(values, count)[..., None])
            continue
        lists = [value if isinstance(value, tuple) else (value,) for value in values]
        longest = max(map(len, lists))
        entries = [entry for rates in lists for entry in rates + rates[-1:] * (longest - len(rates))]
        constants.append(by_point(entries, count).reshape(count, -1, longest))
    return constants


def _closed_form_choices(block: Block) -> Ints:
    """By point and class, the number of the last closed form that holds, or BY_TABLE."""
    choices = np.full(block.max_jobs.shape, BY_TABLE)
    has_arrivals = block.rates(np.zeros(1)).arrival > 0
    for number, formula in enumerate(block.form.closed):
        holds = has_arrivals if formula.holds is None else has_arrivals & formula.holds(*block.constants)
        if formula.pole is not None:
            holds = holds & _is_clear_of_pole(block, formula, formula.pole(0, *block.constants))
        choices[holds[..., 0]] = number
    return choices


def _is_clear_of_pole(block: Block, formula: ClosedFormula, pole: Floats) -> Bools:
    """Whether a closed form serves better than a table, in the shape (points, classes, 1)."""
    max_jobs = block.max_jobs[..., None]
    _, slope, _ = formula.moments(pole / 2, 0, *block.constants)
    is_bursty = pole / 2 * slope < BURSTY_JOBS
    table_is_short = np.minimum(max_jobs, BURSTY_LOG_FALL / np.log(pole)) <= LONGEST_BURSTY_TABLE
    return (pole > LEAST_POLE) & (max_jobs > LONGEST_PASCAL_TABLE) & ~(is_bursty & table_is_short)


def _endless_sizes(block: Block) -> Ints:
    """By point, as one column: the power of two that the longest table of a block with endless queues needs.

    Such a table is far longer near overload than elsewhere, and the other points are not to pay for that.
    """
    point_runs = batches(len(block.max_jobs), BYTES_PER_PROBING * len(block.names), np.inf)
    lengths = np.concatenate([block.take(run).lengths_by_point().max(axis=1, keepdims=True) for run in point_runs])
    return np.ceil(np.log2(np.maximum(lengths, SHORTEST_TABLE_SIZE))).astype(np.int64)


def _law_recipes(columns: Ints, block: Block, choices: Ints) -> Iterator[_LawRecipe]:
    """Sort the classes of a block by their `choices` of law."""
    for choice in sorted(set(choices.tolist())):
        chosen = np.flatnonzero(choices == choice)
        members = block if len(chosen) == len(columns) else block.take(slice(None), chosen)
        if choice == BY_TABLE:
            yield from _table_recipes(columns[chosen], members)
        else:
            yield _LawRecipe(columns[chosen], members, block.form.closed[choice], length=1)


def _table_recipes(columns: Ints, block: Block) -> Iterator[_LawRecipe]:
    """Tables share a law if they have like lengths, one step, and the same guarantee modulo that step."""
    point_runs = batches(len(block.max_jobs), BYTES_PER_PROBING * len(columns), np.inf)
    lengths = np.max([block.take(run).lengths() for run in point_runs], axis=0)
    sizes = np.ceil(np.log2(np.maximum(lengths, SHORTEST_TABLE_SIZE)))
    for group in alike(np.column_stack([sizes, block.step, block.guarantee % block.step])):
        for run in batches(len(group), BYTES_PER_CLASS_ENTRY * lengths[group].max(), np.inf):
            members = group[run]
            yield _LawRecipe(columns[members], block.take(slice(None), members), None, int(lengths[members].max()))


def _parts_by_recipes(
    layout: Layout, recipes: Sequence[_LawRecipe], points: Ints, capacity: Floats, copies: Floats
) -> Iterator[MixedPart]:
    """The parts at a group of `points`, a few at a time. Their columns come in the order of the recipes."""
    columns = np.concatenate([recipe.columns for recipe in recipes])
    entries = sum(len(recipe.columns) * recipe.length for recipe in recipes)
    for run in batches(len(points), BYTES_PER_POINT_ENTRY * entries, np.inf):
        run_copies = copies[points[run]]
        laws = [recipe.law(run, run_copies) for recipe in recipes]
        part = MixedPart(layout.select(columns.tolist()), capacity[points[run]], laws)
        part.points = points[run, None]
        part.columns = columns
        yield part
