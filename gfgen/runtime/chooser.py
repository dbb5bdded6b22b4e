"""The chooser tries the cheapest engine, and passes the points that miss the tolerance on to the next."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import misses
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.interface import Answer, Bid, Engine
from gfgen.runtime.features import NETWORK, WEIGHTS, WIDE
from gfgen.runtime.traffic.parts import Part


def cheapest(part: Part, engines: Sequence[Engine], options: Options) -> tuple[Engine, Bid]:
    """The least work among the engines that are asked for. Raises if that is beyond the budgets."""
    best, over, rival = None, None, np.inf
    if WIDE:  # An approximation must be asked for, and a part that needs none stays exact.
        rough = [engine for engine in engines if not engine.exact and engine.name == options.method]
        engines = rough or [engine for engine in engines if engine.exact]
    if NETWORK and options.method == "correlated-load" and engines[0].name != options.method:
        options = options._replace(method=None)
    for engine in engines:
        bid = engine.bid(part, options, rival) if options.method in (None, "exact", engine.name) else None
        if bid and bid.work < rival and bid.memory <= options.max_memory and bid.work <= options.max_work:
            best, rival = (engine, bid), bid.work
        elif bid and (over is None or bid.work < over[1].work):
            over = engine, bid
    if best:
        return best
    if not over:
        raise BudgetError(f"{options.method or 'each exact engine'} declines this model at these parameters")
    name, bid = over[0].name, over[1]
    message = f"the cheapest engine, {name}, takes about {bid.work:.1e} operations"
    message += f" and {bid.memory:.1e} bytes" * bool(bid.memory)
    message += f", but max_work leaves it {options.max_work:.3g} and max_memory is {options.max_memory:.3g}; raise them"
    if NETWORK:
        message = f"too wide to solve exactly: {bid.cause}{message}, or let gfgen.solve(model) or --method auto choose"
        message += " among the approximations 'correlated-load', 'reduced-load' or 'sampling'"
    raise BudgetError(message)


def missed(answer: Answer, options: Options) -> Any:
    """By point and class, whether a measure misses the tolerance."""
    if options.constant_only:
        return ~(answer.log_g[1, :, None] <= options.rtol)
    return misses(answer.sums[:, [0, 1, 2, 4]] if WEIGHTS else answer.sums, options.rtol, options.atol).any(axis=0)


def solved(part: Part, first: tuple[Engine, Bid], options: Options, measures: Callable[..., Answer]) -> tuple[Any, ...]:
    """The measures of a part, the names of the engines that gave them, and where they still miss the tolerance."""
    (engine, bid), others = first, part.layout.engines
    aim = options if 1e-12 <= options.rtol <= 0.01 else options._replace(rtol=min(max(options.rtol, 1e-12), 0.01))
    answer, used = measures(part, bid.run(part, aim)), [engine.name]
    if WIDE and not engine.exact:
        return answer, used, np.full(answer.sums.shape[2:], bool(answer.obstacle))
    short = missed(answer, options)
    while np.count_nonzero(short) and len(points := np.flatnonzero(missed(answer, aim).any(axis=1))):
        rest, others = part.take(points), [other for other in others if other is not engine]
        aim = aim._replace(max_work=min(aim.max_work - bid.work, max(options.max_work / 20, 100 * bid.work)))
        try:
            engine, bid = cheapest(rest, others, aim)
        except BudgetError:
            break
        for old, new in zip(answer[:2], measures(rest, bid.run(rest, aim))[:2]):
            where = (..., points) if old.ndim == 2 else (..., points, slice(None))
            old[where] = np.where(old[where][1] <= new[1], old[where], new)
        used, short = [*used, engine.name], missed(answer, options)
    return answer, used, short
