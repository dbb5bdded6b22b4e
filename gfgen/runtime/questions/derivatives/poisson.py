"""For Poisson classes, d B_i / d load_j = (1 - B_j) (B_i' - B_i), where B_i' is B_i beside one job of class j."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Numbers
from gfgen.runtime.questions.derivatives.common import PartSlopes, Slopes
from gfgen.runtime.questions.part_solver import PartSolver
from gfgen.runtime.traffic.poisson import PoissonPart


class PoissonSlopes(Slopes[PoissonPart]):
    def of_part(self, solver: PartSolver, part: PoissonPart, changes: Mapping[int, Numbers]) -> PartSlopes:
        """A change is the derivative of the load of all of a column's copies."""
        blocking = solver.solve(part).measures.blocking
        values = np.zeros(part.loads.shape)
        errors = np.zeros(part.loads.shape)
        for column, change in changes.items():
            capacity = np.maximum(part.capacity - part.layout.needs_of(column), 0)
            beside_job = solver.solve(PoissonPart(part.layout, capacity, part.loads, part.copies)).measures.blocking
            admitted_change = (change * (1 - blocking.value[:, column]))[:, None]
            values += admitted_change * (beside_job.value - blocking.value)
            errors += np.abs(admitted_change) * (beside_job.error + blocking.error)
        return PartSlopes(Estimate(values, errors), blocking.value)
