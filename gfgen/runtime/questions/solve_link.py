"""The fast path: one point of a model that is a single link with Poisson classes, none of which has copies.

Such a solve takes less time than NumPy needs to set up the arrays of a part. So with the default options it stays in
plain floats, and skips the parts and the chooser. It shares the checked arguments, the engines and the `Solution` with
`solve_model`, which takes any call that it does not.
"""

from __future__ import annotations

from typing import cast

from gfgen.runtime.base.arrays import UNDERFLOW_ERROR
from gfgen.runtime.call.arguments import DEFAULT_OPTIONS
from gfgen.runtime.call.call import Call
from gfgen.runtime.call.solution import Errors, Solution
from gfgen.runtime.engines.link_in_floats import LinkShares, PoissonLinkEngine
from gfgen.runtime.questions.solve import solve_model
from gfgen.runtime.traffic.parts import MOST_UNITS
from gfgen.runtime.traffic.poisson import PoissonNumbers


def solve_poisson_link(call: Call) -> Solution:
    if call.options is not DEFAULT_OPTIONS or call.arguments.shape:
        return solve_model(call)
    planned = call.model.parts[0]
    printed = cast(PoissonNumbers, call.model.numbers(call.arguments.values)[0])
    capacity = float(printed.capacities[0])
    loads = list(map(float, printed.loads))
    if capacity <= MOST_UNITS:
        for engine in planned.engines:
            shares = cast(PoissonLinkEngine, engine).in_floats(capacity, planned.layout.steps, loads)
            if shares is not None:
                call.used.add(engine.name)
                return _link_solution(call, loads, shares)
    return solve_model(call)


def _link_solution(call: Call, loads: list[float], shares: LinkShares) -> Solution:
    """Poisson arrivals see time averages, so the three kinds of blocking are one."""
    blocking = {}
    blocking_error = {}
    mean_jobs = {}
    mean_jobs_error = {}
    for name, row in call.model.rows.items():
        blocking[name] = shares.blocked[row]
        blocking_error[name] = blocking[name] * shares.relative_error + UNDERFLOW_ERROR
        mean_jobs[name] = shares.admitted[row] * loads[row]
        mean_jobs_error[name] = mean_jobs[name] * shares.relative_error
    values = call.arguments.values
    return Solution(
        (blocking, blocking.copy(), mean_jobs, blocking.copy()),
        Errors(blocking_error, blocking_error.copy(), mean_jobs_error, blocking_error.copy()),
        method=call.method,
        converged=True,
        parameters={name: float(value) for name, value in values.items()},
        log_normalization=shares.log_g,
        holdings=call.model.holdings,
        offered={name: float(rate) for name, rate in call.model.offers(values).items()},
    )
