"""The steps of the question "occupancy" for Poisson parts."""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints
from gfgen.runtime.call.arguments import counts_to
from gfgen.runtime.call.call import Call
from gfgen.runtime.engines.pools.poisson import PoissonUsage
from gfgen.runtime.questions.jobs.poisson import log_poisson_weights
from gfgen.runtime.questions.occupancy.box import JobTable
from gfgen.runtime.questions.occupancy.common import Occupancy
from gfgen.runtime.traffic.poisson import PoissonPart


class PoissonOccupancy(Occupancy[PoissonPart]):
    def has_guarantees(self, part: PoissonPart, columns: Ints) -> bool:
        return False

    def job_table(self, part: PoissonPart, column: int) -> JobTable:
        """The copies of a Poisson class act as one class with their total load."""
        jobs = counts_to(np.nanmin(part.capacity // part.layout.needs_of(column)))
        log_weights = log_poisson_weights(part.loads[0, column], len(jobs)).value
        return JobTable(log_weights, jobs.astype(float) * part.layout.steps[column], copies=1)

    def log_link_weights(self, call: Call, part: PoissonPart) -> Floats:
        call.used.add("recursion")
        return PoissonUsage(part.layout.steps, part.loads[0].tolist(), int(part.capacity.item())).log_weights

    def with_probe(self, part: PoissonPart, resource: int) -> PoissonPart:
        return PoissonPart(part.layout.with_probe(resource), part.capacity, np.pad(part.loads, ((0, 0), (0, 1))))
