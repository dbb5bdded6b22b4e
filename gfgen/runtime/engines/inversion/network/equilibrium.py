"""The inversion on the contour that all the classes share. It gives the normalization constant, and most of the sums.

That constant is also the denominator of every tiny value, so the files of `tiny/` start from here.
"""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Bools, Estimate
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.contour import ROUNDING_SAFETY
from gfgen.runtime.engines.inversion.network.contour_plan import ContourPlan
from gfgen.runtime.engines.inversion.network.reading import shared_sums
from gfgen.runtime.engines.inversion.network.refusal import TooWide

# Tiny values may take the greater of a share of the budget and a multiple of the shared contour's work. These are
# choices of patience: a few more digits should not take minutes after an answer that took milliseconds.
TINY_VALUES_SHARE_OF_BUDGET = 1 / 2
TINY_VALUES_MULTIPLE_OF_WORK = 30

USABLE_CONSTANT_ERROR = 0.1  # No bound on a tiny value is drawn from a constant with a greater relative error.


class Equilibrium:
    """The stationary law of a system below its capacities. To make one runs the plan, and overwrites `sums`.

    `sums` has the shape (kinds, points, classes). If the budgets stop the plan, the points that it has not reached keep
    the sums that they had, and their constants have an infinite error.

    Attributes:
        system: The laws under the tilt of the shared contour.
        capacity, margin: (points, resources).
        log_scaled: (points,), ln of the scaled constant.
        relative_error: (points,), that of the scaled constant.
        spare_work: The operations that are left for tiny values. Their inversions draw on it.
        met_budget_limit: Whether any inversion, here or for a tiny value, was refused as too wide.
    """

    def __init__(self, plan: ContourPlan, options: Options, sums: Estimate) -> None:
        self.system = plan.system
        self.capacity = plan.request.region.ceiling
        self.margin = plan.request.margin
        self.options = options
        self.log_scaled = np.zeros(len(self.system))
        self.relative_error = np.full(len(self.system), np.inf)
        patience = max(TINY_VALUES_SHARE_OF_BUDGET * options.max_work, TINY_VALUES_MULTIPLE_OF_WORK * plan.work)
        self.spare_work = min(patience, options.max_work - plan.work)
        self.met_budget_limit = False
        try:
            self._invert(plan, sums)
        except TooWide:
            self.met_budget_limit = True

    def _invert(self, plan: ContourPlan, sums: Estimate) -> None:
        for inversion in plan.inversions():
            points = inversion.points
            self.log_scaled[points] = inversion.log_scaled
            self.relative_error[points] = inversion.aliasing + inversion.noise
            if self.options.constant_only:
                sums.value[:, points] = 0.0
                sums.error[:, points] = 0.0
            else:
                sums.put((slice(None), points), shared_sums(inversion))

    @property
    def is_usable(self) -> Bools:
        """By point, whether the constant is known well enough to bound a tiny value by."""
        return self.relative_error < USABLE_CONSTANT_ERROR

    @property
    def log_g(self) -> Estimate:
        """(points,): ln of the normalization constant, which is G(exp(tilt)) exp(-tilt . K) times the scaled one."""
        log_g = self.system.log_chernoff_bound(self.capacity) + self.log_scaled
        rounding = ROUNDING_SAFETY * EPSILON * (np.abs(self.system.log_value) + np.abs(log_g))
        return Estimate(log_g, self.relative_error + rounding)

    @property
    def obstacle(self) -> str:
        """Why a value misses the tolerance, if one does."""
        if self.met_budget_limit:
            return "so small a value depends on more resources than max_work and max_memory allow"
        return "no contour resolves it in double precision"
