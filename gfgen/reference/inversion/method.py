"""The inversion as a reference method: its cost, and the two runs that confirm its digits."""

from __future__ import annotations

from gfgen.reference.contract import GUARD_DIGITS, Advance, Method, Unresolved
from gfgen.reference.inversion.formulas import Formulas
from gfgen.reference.inversion.nesting import Level, nesting_of
from gfgen.reference.inversion.scaling import log_scales
from gfgen.reference.inversion.trapezoid import OPERATIONS_PER_CLASS_AND_NODE, Inversion, nodes_on_circle
from gfgen.reference.precision import Real, mp
from gfgen.reference.problem import Answer, Problem

OVERSAMPLINGS = (1, 2)
"""The paper's l in the first run, and in the run that confirms it (Section 14)."""
GAMMA_PER_OVERSAMPLING = 3
"""Gives the two runs different gammas, so that they do not share their aliasing error."""
AGREEMENT_MARGIN = 3
"""The runs must agree to this many more digits than were asked for. It is a safety margin."""
# Each rerun doubles the extra digits and adds some, so that the earlier runs together cost less than the last.
EXTRA_DIGITS_GROWTH = 2
FIRST_EXTRA_DIGITS = 40
MOST_EXTRA_DIGITS = 700

ZERO_MARGIN = 1000
"""A value counts as zero if it is this many times below the least that is possible. It is a safety margin."""
MOST_TABLE_ENTRIES = 5000
"""With longer tables, in all, the least possible value is slow to find, and too small to be of use."""

# Rough counts of operations, beside those at each node.
OPERATIONS_TO_PREPARE_CLASS = 3e4
OPERATIONS_TO_PREPARE_TERM = 600
TERM_SAVING_PER_RESOURCE = 4
"""With each further resource, more nodes share a class's remembered value. This is a rough figure for the saving."""

# The arcs of a lone circle are found for the estimate only if it is large, and its sums are quick to prepare.
LEAST_NODES_TO_COUNT_ARCS = 3000
MOST_TERMS_TO_COUNT_ARCS = 1e5
ARC_NODES_OF_BOTH_RUNS = 3
"""As a multiple of the nodes of the first run. The second has twice as many."""

# These keep the cost of a hopeless problem quick to find, and finite.
MOST_RESOURCES = 60
HOPELESS_COST = 1e300
MOST_NODES = 1e280


def objection(problem: Problem) -> str | None:
    for stream in problem.streams:
        if stream.is_batched:
            return f"class {stream.name!r} arrives in batches"
    return None


def cost(problem: Problem) -> float:
    """The operations of one pair of runs."""
    resources = len(problem.capacities)
    if resources > MOST_RESOURCES:
        return HOPELESS_COST
    formulas = [Formulas(stream) for stream in problem.streams]
    terms = sum(of_class.terms for of_class in formulas)
    outermost = nesting_of(problem)
    # Only half of the outermost circle is summed.
    nodes = sum(_nodes_within(outermost, problem, oversampling) for oversampling in OVERSAMPLINGS) / 2
    if resources == 1 and nodes > LEAST_NODES_TO_COUNT_ARCS and terms < MOST_TERMS_TO_COUNT_ARCS:
        scales = log_scales(problem, formulas)
        trial = Inversion(problem, formulas, scales, oversampling=1, gamma=mp.dps, advance=lambda _: None)
        nodes = ARC_NODES_OF_BOTH_RUNS * sum(len(arc) for arc in trial.arcs(outermost.resource))

    to_prepare = OPERATIONS_TO_PREPARE_CLASS * len(formulas) + OPERATIONS_TO_PREPARE_TERM * terms
    per_node = OPERATIONS_PER_CLASS_AND_NODE * len(formulas) + terms / TERM_SAVING_PER_RESOURCE ** (resources - 1)
    return to_prepare + nodes * per_node


def _nodes_within(level: Level, problem: Problem, oversampling: int) -> float:
    """The nodes that a level and those within it visit."""
    on_circle = float(nodes_on_circle(problem.capacities[level.resource], oversampling))
    within_each = sum(_nodes_within(inner, problem, oversampling) for inner in level.inner)
    return min(on_circle * (1 + within_each), MOST_NODES)


def solve(problem: Problem, advance: Advance) -> dict[str, Answer]:
    """Invert twice, on different circles, and raise gamma until the two runs agree.

    Aliasing is an absolute error, so a tiny value needs a larger gamma. A true zero would never agree, so from the
    second attempt on, values that are too small to be possible are set to zero.
    """
    formulas = [Formulas(stream) for stream in problem.streams]
    scales = log_scales(problem, formulas)
    tolerance = mp.mpf(10) ** (GUARD_DIGITS - AGREEMENT_MARGIN - mp.dps)
    extra_digits = 0
    while extra_digits <= MOST_EXTRA_DIGITS:
        runs = []
        for oversampling in OVERSAMPLINGS:
            gamma = mp.dps + extra_digits + GAMMA_PER_OVERSAMPLING * oversampling
            runs.append(Inversion(problem, formulas, scales, oversampling, gamma, advance).answers())
        if extra_digits:
            noise = _least_possible(problem) / ZERO_MARGIN
            runs = [_without_noise(answers, noise) for answers in runs]
        first, second = runs
        if _agree(first, second, tolerance):
            return second
        extra_digits = EXTRA_DIGITS_GROWTH * extra_digits + FIRST_EXTRA_DIGITS
    surely_tried = MOST_EXTRA_DIGITS // EXTRA_DIGITS_GROWTH
    raise Unresolved(f"two runs disagree: some value is zero or below 1e-{surely_tried}")


def _agree(first: dict[str, Answer], second: dict[str, Answer], tolerance: Real) -> bool:
    return all(abs(a - b) <= tolerance * abs(b) for name in first for a, b in zip(first[name], second[name]))


def _without_noise(answers: dict[str, Answer], noise: Real) -> dict[str, Answer]:
    """Set the values that are no larger than the noise to zero, and round the others to the working precision."""

    def cleaned(value: Real) -> Real:
        return mp.zero if abs(value) <= noise else mp.mpf(value)

    return {name: Answer(*map(cleaned, answer)) for name, answer in answers.items()}


def _least_possible(problem: Problem) -> Real:
    """A floor under every measure that is not exactly zero, or 0 if none is known.

    Such a measure holds at least one state, which is no less likely than every copy at its unlikeliest number of jobs.
    An arrival may see it less often, by the ratio of the lowest arrival rate to the highest.
    """
    if sum(stream.most_jobs for stream in problem.streams) > MOST_TABLE_ENTRIES:
        return mp.zero
    least = mp.one
    for stream in problem.streams:
        weights, rates = stream.table()
        unlikeliest = (min(weights) / mp.fsum(weights)) ** stream.copies
        lowest_rate = min((rate for rate in rates if rate), default=1)
        highest_rate = max(rates) or 1
        least *= unlikeliest * lowest_rate / highest_rate
    return least


METHOD = Method(
    "inversion",
    cost,
    solve,
    objection,
    handicap=5,  # It is run again if a value is tiny, so it must be well ahead to come first.
    worth_estimating_above=1e5,  # Its estimate alone, which builds SymPy formulas, can take about that long.
)
