"""What the questions about one class share. They are answered point by point, and in logarithms.

By (5.1), P(n) is proportional to the class's weight f(n), times the normalization constant of the other classes in the
capacity that n jobs leave.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Bools, Estimate, Floats, joined_estimates, log_sum_exp
from gfgen.runtime.base.errors import SolverError, check_known
from gfgen.runtime.call.call import Call
from gfgen.runtime.questions.part_solver import QUESTION_OBSTACLE, PartSolver
from gfgen.runtime.traffic.parts import Part, SomePart

# With more job counts than this, every so many are solved first, to find those whose probability is beyond doubles.
MANY_JOB_COUNTS = 4096
COARSE_STRIDE = 256
# Doubles end at exp(-745). The rest is a margin, since the greatest probability may lie between two coarse counts.
NEGLIGIBLE_LOG_SHARE = -800
# Each P(n) is the ratio of two constants, so each may have half of the tolerance. The other half is for the weights.
CONSTANT_SHARE_OF_TOLERANCE = 1 / 4
LOG_LARGEST_DOUBLE = 709


def at_each_point(call: Call, name: str, ask: Callable[[PartSolver, SomePart, int], Estimate]) -> Floats:
    """Put a question about a class at each point. The rows that come back form a last axis, padded with zeros.

    `ask` takes the part that holds the class, at one point, and the class's column in it.
    """
    check_known("class", name, call.model.rows)
    rows = []
    for point in range(call.arguments.count):
        for part, engines, _ in call.parts(slice(point, point + 1)):
            for column, identical in enumerate(part.layout.names):
                if name in identical:
                    row = ask(PartSolver(call, engines), cast(SomePart, part), column)
                    call.check([name], row, QUESTION_OBSTACLE)
                    rows.append(row.value)
    width = max(map(len, rows), default=1)
    padded = [np.pad(row, (0, width - len(row))) for row in rows]
    return np.array(padded).reshape(*call.arguments.shape, width)


def log_job_shares(solver: PartSolver, others: Part, log_weights: Estimate, taken: Floats) -> Estimate:
    """ln P(n), from ln f(n) and the part without this copy of the class.

    `taken` has the shape (job counts, resources), and is what n jobs take of the capacity of `others`.
    """

    def log_constants(chosen: slice | Bools) -> Estimate:
        rtol = CONSTANT_SHARE_OF_TOLERANCE * solver.call.options.rtol
        results = solver.at_capacities(others, others.capacity - taken[chosen], rtol, constant_only=True)
        return joined_estimates([result.log_g for result in results], axis=0)

    counts = log_weights.value > -np.inf
    if len(taken) > MANY_JOB_COUNTS:  # More jobs leave a smaller constant, so that at a coarse count bounds the next.
        coarse = log_constants(slice(None, None, COARSE_STRIDE)).value
        upper_bounds = log_weights.value + coarse.repeat(COARSE_STRIDE)[: len(taken)]
        counts &= upper_bounds > upper_bounds[::COARSE_STRIDE].max() + NEGLIGIBLE_LOG_SHARE
    constants = log_constants(counts)
    logs = np.where(counts, log_weights.value, -np.inf)
    logs[counts] += constants.value
    errors = log_weights.error.copy()
    errors[counts] += constants.error
    logs -= log_sum_exp(logs)
    error_of_total = np.exp(logs) @ errors + 8 * EPSILON  # The last term is a margin for normalizing and exp.
    return Estimate(logs, errors + error_of_total)


def from_logs(logs: Estimate) -> Estimate:
    """The absolute error of a logarithm is the relative error of the value."""
    value = np.exp(logs.value)
    return Estimate(value, value * logs.error)


def moment_from_log(name: str, order: int, log_moment: float, relative_error: float) -> Estimate:
    """A factorial moment as a row of one entry."""
    if log_moment > LOG_LARGEST_DOUBLE:
        raise SolverError(f"class {name!r}: the factorial moment of order {order} is beyond double precision")
    return from_logs(Estimate(np.array([log_moment]), np.array([relative_error])))
