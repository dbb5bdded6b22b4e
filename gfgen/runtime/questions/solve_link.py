"""The fast path: one point of a model that is a single link with Poisson classes, none of which has copies.

Such a solve takes less time than NumPy needs to set up the arrays of a part. So it stays in plain floats, and skips the
parts and the chooser. It shares the checked arguments, the engines and the `Solution` with `solve_model`, which takes
every call that has arrays or budgets, or that no engine answers quickly and within the tolerance.
"""

from __future__ import annotations

from typing import cast

from gfgen.runtime.base.arrays import UNDERFLOW_ERROR
from gfgen.runtime.base.options import Options
from gfgen.runtime.call.arguments import DEFAULT_OPTIONS
from gfgen.runtime.call.call import Call
from gfgen.runtime.call.solution import ByName, Errors, Solution
from gfgen.runtime.chooser import TIGHTEST_AIM
from gfgen.runtime.engines.link_in_floats import LinkShares, PoissonLinkEngine
from gfgen.runtime.questions.solve import solve_model
from gfgen.runtime.traffic.parts import MOST_UNITS
from gfgen.runtime.traffic.poisson import PoissonNumbers


def solve_poisson_link(call: Call) -> Solution:
    """The answer to "solve" for such a model, by the first of its engines that gives one in floats."""
    options = call.options
    if call.arguments.shape or not (options is DEFAULT_OPTIONS or _suit_floats(options)):
        return solve_model(call)
    planned = call.model.parts[0]
    printed = cast(PoissonNumbers, call.model.numbers(call.arguments.values)[0])
    capacity = float(printed.capacities[0])
    if capacity > MOST_UNITS:
        return solve_model(call)  # It has the message.
    loads = list(map(float, printed.loads))
    engines = planned.engines if options.method is None else call.engines_for(planned)
    for engine in engines:
        shares = cast(PoissonLinkEngine, engine).in_floats(capacity, planned.layout.steps, loads, options.rtol)
        if shares is not None and shares.relative_error <= options.rtol:
            call.used.add(engine.name)
            return _link_solution(call, engine.name, loads, shares)
    return solve_model(call)


def _suit_floats(options: Options) -> bool:
    """Only the chooser keeps to a tight budget, or to a tolerance beyond the engines' aim."""
    return (
        options.rtol >= TIGHTEST_AIM
        and options.max_work >= DEFAULT_OPTIONS.max_work
        and options.max_memory >= DEFAULT_OPTIONS.max_memory
    )


def _link_solution(call: Call, method: str, loads: list[float], shares: LinkShares) -> Solution:
    """Poisson arrivals see time averages, so the three kinds of blocking are one."""
    blocked, admitted, log_g, relative_error = shares
    blocking = {}
    blocking_error = {}
    mean_jobs = {}
    mean_jobs_error = {}
    for name, row in call.model.rows.items():
        blocking[name] = blocked[row]
        blocking_error[name] = blocked[row] * relative_error + UNDERFLOW_ERROR
        mean_jobs[name] = admitted[row] * loads[row]
        mean_jobs_error[name] = mean_jobs[name] * relative_error
    values = call.arguments.values
    return Solution(
        (blocking, blocking.copy(), mean_jobs, blocking.copy()),
        Errors(blocking_error, blocking_error.copy(), mean_jobs_error, blocking_error.copy()),
        method=method,
        converged=True,
        parameters=_as_floats(values),
        log_normalization=log_g,
        holdings=call.model.holdings,
        offered=_as_floats(call.model.offers(values)),
    )


def _as_floats(by_name: ByName) -> ByName:
    """Python's floats in place of NumPy's. For so few, a loop is quicker than a comprehension."""
    floats = {}
    for name, value in by_name.items():
        floats[name] = float(value)
    return floats
