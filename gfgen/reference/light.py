"""Leaves out resources that are all but never full (Section 7), with a Chernoff bound on what that changes."""

from __future__ import annotations

import numpy as np

from gfgen.reference.precision import mp
from gfgen.reference.problem import Problem, Real, Stream

LONGEST_TABLES = 20_000


class Light:
    """The resources whose chance of refusing a job is below `atol`, if no resource blocked anything."""

    def __init__(self, problem: Problem, atol: float) -> None:
        self.problem, self.bounds = problem, {}
        if atol and sum(stream.most for stream in problem.streams) <= LONGEST_TABLES:
            with mp.workdps(20):
                self.tables = {stream.name: stream.table() for stream in problem.streams}
                self.logs = {
                    name: np.array([float(mp.log(f)) for f in table[0]]) for name, table in self.tables.items()
                }
                chances = {name: self._nearly_full(name) for name in problem.capacities if problem.users(name)}
            self.bounds = {name: chance for name, chance in chances.items() if chance <= atol}

    def _nearly_full(self, resource: str) -> Real:
        """Any tilt gives a bound, so doubles will do."""
        users = self.problem.users(resource)
        largest = max(stream.needs[resource] for stream in users)
        tilts = 8 / largest / 1.2 ** np.arange(80)
        exponents = -tilts * (self.problem.free(resource) - largest + 1)
        for one in users:
            logs = self.logs[one.name]
            usage = np.maximum(np.arange(len(logs)) - float(one.guarantee), 0) * one.needs[resource]
            tilted = np.logaddexp.reduce(logs + tilts[:, None] * usage, axis=1)
            exponents += one.copies * (tilted - np.logaddexp.reduce(logs))
        return mp.exp(min(exponents.min() + 0.01, 0))

    def errors(self, stream: Stream) -> tuple[Real, Real, Real]:
        """Bounds on the errors of a class's blocking, time blocking and mean jobs.

        Classes are independent in the free law, and the kept capacities only ever forbid more jobs. By Harris's
        inequality they cannot make a light resource fuller. The law that an arrival sees is such a product too,
        and its weights are at most the highest rate over the mean rate times the free ones.
        """
        if not self.bounds:
            return mp.zero, mp.zero, mp.zero
        (weights, rates), chance = self.tables[stream.name], 2 * mp.fsum(self.bounds.values())
        offered = rates[0] if stream.factor.form.batched else mp.fdot(weights, rates) / mp.fsum(weights)
        bias = max(rates) / offered if rates[0] else 1
        return chance * bias, chance, chance * (len(weights) - 1)
