"""The convolution as a reference method: its cost, and the precision at which it must run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from gfgen.reference.contract import Advance, Method, Unresolved
from gfgen.reference.convolution.lines import OPERATIONS_PER_PAIR, Arithmetic
from gfgen.reference.convolution.routes import Route, routes_of
from gfgen.reference.convolution.tallies import OPERATIONS_PER_MOVE, tallies_of
from gfgen.reference.precision import mp
from gfgen.reference.problem import Answer, Problem, Tally, answer_from
from gfgen.reference.streams import Table

CANCELLED_DIGITS = 8
"""A probability of 1e-8 that is found as a difference loses eight digits. That is about half of the guard digits, and
leaves the others for rounding."""
# Each rerun triples the extra digits and adds some, so that the earlier runs together cost less than the last.
EXTRA_DIGITS_GROWTH = 3
FIRST_EXTRA_DIGITS = 40
MOST_EXTRA_DIGITS = 5000

OPERATIONS_PER_TABLE_ENTRY = 12
"""A rough count."""
# These keep the cost of a hopeless problem finite.
LONGEST_SIDE = 1e30
MOST_STATES = 1e250


def cost(problem: Problem) -> float:
    """The operations within each route, and those of the two passes over the states between routes."""
    operations = 0.0
    states = 1.0
    unfinished: set[int] = set()
    for route in routes_of(problem):
        line_operations, line_length = _cost_of_lines(route)
        operations += line_operations
        operations += 2 * OPERATIONS_PER_MOVE * states * line_length
        unfinished = unfinished.difference(route.resources).union(route.needed_later)
        box = math.prod(min(route.shared_units[i] + 1.0, LONGEST_SIDE) for i in unfinished)
        states = min(states * line_length, box, MOST_STATES)
    return operations


def _cost_of_lines(route: Route) -> tuple[float, float]:
    """The operations to convolve the classes of a route, and a bound on the length of their line."""
    longest = route.most_usage() + 1
    operations = 0.0
    line_length = 1.0
    for stream in route.streams:
        class_length = min(stream.most_jobs * stream.copies + 1, longest / (stream.step or 1) + 1)
        squarings = math.log2(stream.copies)
        operations += OPERATIONS_PER_TABLE_ENTRY * (stream.most_jobs + 1)
        operations += OPERATIONS_PER_PAIR * class_length * class_length * squarings
        if len(route.streams) > 1 or stream.copies > 1:
            operations += min(line_length * (class_length + stream.most_jobs), longest * longest)
        line_length = min(line_length * class_length, longest)
    return operations, line_length


def solve(problem: Problem, advance: Advance) -> dict[str, Answer]:
    """Convolve, and do it again with more digits while any probability is too small to have survived.

    Across routes a blocked weight is a difference, so a tiny one is lost in rounding, and looks like a true zero.
    Counting the blocked states in integers tells the two apart.
    """
    routes = routes_of(problem)
    counts: dict[str, Tally] = {}  # Until a value is in doubt, the states are not counted.
    extra_digits = 0
    while True:
        with mp.workdps(mp.dps + extra_digits):
            tables = {stream.name: stream.table() for stream in problem.streams}
            weights = {name: table.weights for name, table in tables.items()}
            tallies = tallies_of(routes, Arithmetic(weights, mp.fdot, advance))
            for name, count in counts.items():
                tallies[name] = _with_true_zeros(tallies[name], count)
            answers = {
                stream.name: answer_from(stream, tables[stream.name], tallies[stream.name])
                for stream in problem.streams
            }
        if len(routes) == 1:  # The rest of the network weighs exactly 1 or 0, so nothing cancels.
            return answers

        doubtful = [name for name in answers if _in_doubt(answers[name], tables[name], counts.get(name), extra_digits)]
        if not doubtful:
            return answers
        if not counts:
            counts = _count_states(routes, tables, advance)
        extra_digits = EXTRA_DIGITS_GROWTH * extra_digits + FIRST_EXTRA_DIGITS
        if extra_digits > MOST_EXTRA_DIGITS:
            surely_tried = MOST_EXTRA_DIGITS // EXTRA_DIGITS_GROWTH
            raise Unresolved(f"the blocking of class {doubtful[0]!r} is below 1e-{surely_tried}")


def _count_states(routes: list[Route], tables: Mapping[str, Table], advance: Advance) -> dict[str, Tally]:
    """The tallies with every weight set to 1. They are integers, so their differences are exact."""

    def dot(pairs: Iterable[tuple[int, int]]) -> int:
        return sum(a * b for a, b in pairs)

    ones = {name: [1] * len(table.weights) for name, table in tables.items()}
    return tallies_of(routes, Arithmetic(ones, dot, advance))


def _with_true_zeros(tally: Tally, count: Tally) -> Tally:
    """Clear the rounding error from each blocked weight that no state adds to."""
    blocked = [weight if states else mp.zero for weight, states in zip(tally.blocked, count.blocked)]
    return Tally(tally.present, blocked)


def _in_doubt(answer: Answer, table: Table, count: Tally | None, extra_digits: int) -> bool:
    """Whether either kind of blocking is too small to trust, and is not known to be zero."""
    least_trusted = mp.mpf(10) ** -(extra_digits + CANCELLED_DIGITS)
    if count is None:
        return answer.time_blocking < least_trusted or answer.blocking < least_trusted
    is_ever_full = any(count.blocked)
    ever_loses_a_job = any(states and rate for states, rate in zip(count.blocked, table.loss_rates))
    if is_ever_full and answer.time_blocking < least_trusted:
        return True
    return ever_loses_a_job and answer.blocking < least_trusted


METHOD = Method("convolution", cost, solve)
