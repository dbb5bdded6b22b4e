"""The chooser runs the cheapest engine on a part. Points that still miss the tolerance go on to the next cheapest."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Bools, Estimate, Ints, misses
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.contract import Bid, Engine
from gfgen.runtime.traffic.parts import Part
from gfgen.runtime.traffic.sums import Measures

AnyEngine = Engine[Any]  # The printed module pairs each layout with engines that take its kind of part.

# Engines aim for a tolerance between these. Doubles allow none tighter, and their error bounds assume small errors.
TIGHTEST_AIM = 1e-12
LOOSEST_AIM = 0.01

# A further engine only mends a few values, so it must not take minutes after an answer that took milliseconds.
# It may take the greater of a share of the budget and a multiple of the work before it.
FURTHER_SHARE_OF_BUDGET = 1 / 20
FURTHER_MULTIPLE_OF_WORK = 100


class Choice(NamedTuple):
    engine: AnyEngine
    bid: Bid


class Solved(NamedTuple):
    """A part's measures, from all the engines that ran."""

    measures: Measures
    log_g: Estimate  # (points,)
    engines: list[AnyEngine]
    missed: Bools  # By point and class, whether the tolerance is still missed. It is never so for an approximation.
    obstacle: str  # Why it is, or why an approximation did not settle.


def cheapest(part: Part, engines: Sequence[AnyEngine], options: Options) -> Choice:
    """The engine that bids the least work within the budgets. If there is none, a `BudgetError` says what it takes."""
    if not engines:
        name = part.layout.names[0][0]
        raise BudgetError(f"the method {options.method!r} does not suit the part of this model with class {name!r}")
    best: Choice | None = None
    least_refused: Choice | None = None
    for engine in engines:
        rival = np.inf if best is None else best.bid.work
        bid = engine.bid(part, options, rival)
        if bid is None:
            continue
        if bid.work < rival and bid.work <= options.max_work and bid.memory <= options.max_memory:
            best = Choice(engine, bid)
        elif least_refused is None or bid.work < least_refused.bid.work:
            least_refused = Choice(engine, bid)
    if best is None:
        refusal = BudgetError(_refusal(part, least_refused, options))
        if least_refused is not None:
            refusal.cheapest = (least_refused.engine.name, least_refused.bid.work)
        raise refusal
    return best


def _refusal(part: Part, least_refused: Choice | None, options: Options) -> str:
    if least_refused is None:
        return f"{options.method or 'each exact engine'} declines this model at these parameters"
    engine, bid = least_refused
    cost = f"about {bid.work:.1e} operations"
    if bid.memory:
        cost += f" and {bid.memory:.1e} bytes"
    message = (
        f"the cheapest engine, {engine.name}, takes {cost},"
        f" but max_work leaves it {options.max_work:.3g} and max_memory is {options.max_memory:.3g}; raise them"
    )
    if len(part.layout.resources) < 2 or not engine.exact:
        return message
    return (
        f"too wide to solve exactly: {bid.cause}{message}, or let gfgen.solve(model) or --method auto choose"
        " among the approximations 'correlated-load', 'reduced-load' or 'sampling'"
    )


def solved(part: Part, engines: Sequence[AnyEngine], options: Options, choice: Choice | None = None) -> Solved:
    """Solve a part as well as these engines can. `choice` is the cheapest of them, if that is known already."""
    aim = options
    if not TIGHTEST_AIM <= options.rtol <= LOOSEST_AIM:
        aim = options._replace(rtol=min(max(options.rtol, TIGHTEST_AIM), LOOSEST_AIM))
    untried = list(engines)
    result, work = _first_to_finish(part, untried, aim, choice or cheapest(part, engines, options))
    if not result.engines[0].exact:
        return result._replace(missed=np.zeros_like(result.missed))
    while np.count_nonzero(result.missed):
        points = np.flatnonzero(result.missed.any(axis=1))
        allowed = max(FURTHER_SHARE_OF_BUDGET * options.max_work, FURTHER_MULTIPLE_OF_WORK * work)
        aim = aim._replace(max_work=min(aim.max_work - work, allowed))
        rest = part.take(points)
        try:
            further, work = _first_to_finish(rest, untried, aim, cheapest(rest, untried, aim))
        except BudgetError:
            break
        result = _mended(result, points, further, aim)
    if aim.rtol == options.rtol:
        return result
    return result._replace(missed=_missed(result.measures, result.log_g, options))


def _first_to_finish(part: Part, untried: list[AnyEngine], aim: Options, choice: Choice) -> tuple[Solved, float]:
    """What the chosen engine finds, or the next cheapest if it gives up, and the work that was bid for that.

    Each engine that runs is taken out of `untried`.
    """
    while True:
        untried.remove(choice.engine)
        try:
            answer = choice.bid.run(aim)
        except BudgetError as given_up:
            try:
                choice = cheapest(part, untried, aim)
            except BudgetError:
                raise given_up from None
            continue
        measures = part.measures(answer.sums)
        log_g = _without_nan(answer.log_g) if choice.engine.exact else answer.log_g
        missed = _missed(measures, log_g, aim)
        return Solved(measures, log_g, [choice.engine], missed, answer.obstacle), choice.bid.work


def _without_nan(log_g: Estimate) -> Estimate:
    """Where nothing is known of ln g, it becomes 0 with an infinite error, which any further engine improves on."""
    if not math.isnan(log_g.value @ log_g.error):  # One quick test for a NaN in either.
        return log_g
    is_known = np.isfinite(log_g.value) & ~np.isnan(log_g.error)
    return Estimate(np.where(is_known, log_g.value, 0.0), np.where(is_known, log_g.error, np.inf))


def _missed(measures: Measures, log_g: Estimate, options: Options) -> Bools:
    """By point and class, whether a measure misses the tolerance. If only ln g is wanted, that stands for all."""
    if options.constant_only:
        return ~(log_g.error[:, None] <= options.rtol)
    by_measure = [misses(measure, options.rtol, options.atol) for measure in measures.promised]
    return functools.reduce(operator.or_, by_measure)


def _mended(result: Solved, points: Ints, further: Solved, aim: Options) -> Solved:
    """The result with each value at these points replaced, in place, where a further engine's error is smaller."""
    for old, new in zip((*result.measures, result.log_g), (*further.measures, further.log_g)):
        if old is not None and new is not None:
            old.put(points, old.at(points).better_of(new))
    return result._replace(engines=result.engines + further.engines, missed=_missed(result.measures, result.log_g, aim))
