"""The summation as a reference method: from weights to integers, and from the sums to answers whose digits are sure.

Usually every usage is kept, as an integer with at least the working precision. The passes are exact, so their results
are the true ones for weights that are off in the last place. A difference then loses no digits, however tiny it is,
and a true zero is exactly zero.

A long run drops the weights that are too small to show in the working precision. They make up a known share of the
free law, so no sum of the weights of states is off by more than that share of the free law's total. An answer is given
only if that leaves all its digits.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from gfgen.reference.contract import GUARD_DIGITS, Advance, Method, Unresolved
from gfgen.reference.convolution.lines import Arithmetic, Line, RouteLines, lines_of
from gfgen.reference.convolution.routes import Route, routes_of
from gfgen.reference.precision import Real, mp
from gfgen.reference.problem import Answer, Problem, Tally, answer_from
from gfgen.reference.streams import Stream, Table
from gfgen.reference.summation.frontiers import frontiers_of
from gfgen.reference.summation.passes import Stage, rests_of
from gfgen.reference.summation.schedule import MOST_KEYS, Schedule, schedule_of

# Beyond these, even estimating the cost would be slow, and could overflow.
MOST_CLASSES = 200
MOST_ROUTES = 40
MOST_TABLE_ENTRIES = 100_000

MOST_BYTES = 2**31

WORTH_ESTIMATING_ABOVE = 2e5
"""The estimate makes every table, which would be a fair part of a shorter run by another method."""

ERROR_FACTOR = 4
"""A measure is a ratio of two sums, each of which may be off. That gives 2, and the other 2 is a safety margin."""


class _Rounded(NamedTuple):
    """A route, with its line in integers."""

    route: Route
    lines: RouteLines
    weights: dict[int, int]
    """By usage, the line's weight as a multiple of `unit`. A usage that is dropped has no entry."""
    unit: Real
    dropped: Real
    """The weight that is left out."""


def objection(problem: Problem) -> str | None:
    if len(problem.streams) > MOST_CLASSES or len(routes_of(problem)) > MOST_ROUTES:
        return f"there are more than {MOST_CLASSES} classes, or more than {MOST_ROUTES} routes"
    if sum(stream.most_jobs for stream in problem.streams) > MOST_TABLE_ENTRIES:
        return f"the classes can have more than {MOST_TABLE_ENTRIES:,} jobs"
    needs = [need for stream in problem.streams for need in stream.needs.values()]
    if max([*problem.capacities.values(), *needs]) > MOST_KEYS:
        return "a resource has too many units"
    schedule = schedule_of(routes_of(problem))
    if schedule is None or schedule.memory > MOST_BYTES:
        return f"its states would take more than {MOST_BYTES // 2**30} GiB"
    return None


def _schedule(problem: Problem) -> Schedule:
    schedule = schedule_of(routes_of(problem))
    assert schedule is not None, "the method objects to a problem that has no schedule"
    return schedule


def cost(problem: Problem) -> float:
    return _schedule(problem).operations


def solve(problem: Problem, advance: Advance) -> dict[str, Answer]:
    """There is one run. If what it drops leaves a value in doubt, the method gives up, so that its cost holds."""
    schedule = _schedule(problem)
    tables = {stream.name: stream.table() for stream in problem.streams}
    chances = {name: _free_law(table, schedule.drops) for name, table in tables.items()}
    arithmetic = Arithmetic({name: law.chances for name, law in chances.items()}, mp.fdot, advance)
    rounded = [_rounded(route, lines_of(route, arithmetic), schedule.drops) for route in schedule.routes]

    stages = [
        Stage(frontier, _with_next_usages(line), operations)
        for frontier, line, operations in zip(frontiers_of(schedule.routes), rounded, schedule.operations_per_move)
    ]
    rests = rests_of(stages, advance)

    dropped = mp.fsum(stream.copies * chances[stream.name].dropped for stream in problem.streams)
    dropped += mp.fsum(line.dropped for line in rounded)
    all_units = mp.fprod(line.unit for line in rounded)
    answers = {}
    for line, rest in zip(rounded, rests):
        # In the unit of the tallies, which lack the units of the other routes.
        doubt = dropped * line.unit / all_units
        for stream, others in zip(line.route.streams, line.lines.without_one):
            tally = _tally_of(stream, chances[stream.name].chances, others, line.weights, rest)
            if doubt:
                _confirm(stream, tables[stream.name], tally, doubt)
            answers[stream.name] = answer_from(stream, tables[stream.name], tally)
    return answers


class _FreeLaw(NamedTuple):
    chances: list[Real]
    """By the number of jobs of one copy. One that is dropped is 0."""
    dropped: Real


def _free_law(table: Table, drops: bool) -> _FreeLaw:
    total = mp.fsum(table.weights)
    least_kept = mp.eps if drops else 0
    chances = [weight / total for weight in table.weights]
    return _FreeLaw(
        chances=[chance if chance >= least_kept else mp.zero for chance in chances],
        dropped=mp.fsum(chance for chance in chances if chance < least_kept),
    )


def _rounded(route: Route, lines: RouteLines, drops: bool) -> _Rounded:
    """When it drops, this is fixed point, and each usage loses less than one unit. Otherwise none loses a digit."""
    if drops:
        unit = +mp.eps
        dropped = unit * len(lines.whole)
    else:
        unit = mp.eps * min(lines.whole.values())
        dropped = mp.zero
    weights = {usage: int(weight / unit) for usage, weight in lines.whole.items() if weight >= unit}
    return _Rounded(route, lines, weights, unit, dropped)


def _with_next_usages(line: _Rounded) -> dict[int, int]:
    """The weights in ascending order, with a 0 for each usage that is only asked for, by one more job."""
    increases = {increase for stream in line.route.streams for increase in stream.usage_increases}
    usages = {usage + increase for usage in line.weights for increase in increases}.union(line.weights)
    return {usage: line.weights.get(usage, 0) for usage in sorted(usages)}


def _tally_of(
    stream: Stream, chances: list[Real], others: Line, kept: Mapping[int, int], rest: Mapping[int, int]
) -> Tally:
    """With u(n) the usage of n jobs, and c(s) the weight with which the route's other classes have the usage s,

        present(n) = f(n) sum_s c(s) rest(u(n) + s)
        blocked(n) = f(n) sum_s c(s) (rest(u(n) + s) - rest(u(n + 1) + s)).

    The sums run over the usages u(n) + s that are kept, and the difference is taken in integers.
    """
    tally = Tally(present=[], blocked=[])
    for jobs, chance in enumerate(chances):
        held = stream.usage(jobs)
        increase = stream.usage(jobs + 1) - held
        terms = [(weight, held + usage) for usage, weight in others.items() if held + usage in kept] if chance else []
        present = chance * mp.fdot((weight, rest[usage]) for weight, usage in terms)
        blocked = chance * mp.fdot((weight, rest[usage] - rest[usage + increase]) for weight, usage in terms)
        tally.present.append(present)
        tally.blocked.append(present if jobs == stream.ceiling else blocked)
    return tally


def _confirm(stream: Stream, table: Table, tally: Tally, doubt: Real) -> None:
    """Give up unless each sum behind the measures keeps its digits, when states that weigh `doubt` are added to it."""
    least_trusted = ERROR_FACTOR * doubt * mp.mpf(10) ** (mp.dps - GUARD_DIGITS)
    is_sure = (
        mp.fsum(tally.blocked) >= least_trusted
        and mp.fdot(tally.blocked, table.loss_rates) >= least_trusted * max(table.loss_rates)
        and mp.fdot(enumerate(tally.present)) >= least_trusted * (len(tally.present) - 1)
    )
    if not is_sure:
        raise Unresolved(f"the unlikely states that it drops could matter to class {stream.name!r}")


METHOD = Method("summation", cost, solve, objection, worth_estimating_above=WORTH_ESTIMATING_ABOVE)
