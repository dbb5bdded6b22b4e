"""The scale alpha of each variable, by (8.3) without its damping factors.

Scaling z by alpha multiplies the weight of an occupancy k by alpha ** k. The aim is to bring the mean occupancy down to
the capacity, so that the coefficient that is wanted is not swamped by those beyond it.
"""

from __future__ import annotations

from gfgen.reference.inversion.formulas import Formulas
from gfgen.reference.inversion.integrand import Integrand
from gfgen.reference.precision import Real, mp
from gfgen.reference.problem import Problem

SCALING_DIGITS = 60
"""The scales need not be accurate, so they are found at one precision, whatever is asked for."""
SWEEPS = 6
"""Each scale depends on the others, so they are set in turn, this many times. It is a rough choice: a poor scale
costs digits, which the comparison of two runs then makes up."""
MEAN_SLACK = 0.5
"""The units by which a mean may exceed the capacity. Without any, no scale would suit a capacity of zero."""
LOG_WEIGHT_TOLERANCE = 0.1
"""The search for a scale ends when alpha ** capacity is known to about 10%."""


def log_scales(problem: Problem, formulas: list[Formulas]) -> dict[str, Real]:
    """ln alpha, by resource. Each in turn gets the largest alpha below 1 that keeps its mean within its capacity."""
    with mp.workdps(SCALING_DIGITS):
        integrands = [Integrand(of_class) for of_class in formulas]
        scales = dict.fromkeys(problem.capacities, -mp.one)
        for integrand in integrands:  # Start inside every pole.
            for resource in integrand.stream.needs:
                scales[resource] = min(scales[resource], integrand.log_pole - 1)

        sweeps = 1 if len(scales) == 1 else SWEEPS
        for _ in range(sweeps):
            for resource, capacity in problem.capacities.items():
                scales[resource] = _largest_log_scale(resource, capacity, integrands, scales)
        return scales


def _largest_log_scale(resource: str, capacity: int, integrands: list[Integrand], scales: dict[str, Real]) -> Real:
    """One resource's ln alpha with the others held, by doubling until it fits and then bisecting."""
    users = [integrand for integrand in integrands if resource in integrand.stream.needs]

    def fits(log_scale: Real) -> bool:
        trial = scales | {resource: log_scale}
        mean = mp.fsum(user.stream.needs[resource] * user.moments(user.log_y(trial)).mean for user in users)
        return bool(mean <= capacity + MEAN_SLACK)

    low = -mp.one
    high = mp.zero
    while not fits(low):
        high = low
        low = 2 * low
    while high - low > LOG_WEIGHT_TOLERANCE / (capacity + 1):
        middle = (low + high) / 2
        if fits(middle):
            low = middle
        else:
            high = middle
    return low
