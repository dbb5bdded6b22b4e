"""Leaves out resources that are all but never full (Section 7), with a Chernoff bound on what that changes."""

from __future__ import annotations

from mpmath import mp

from gfgen.reference.problem import Problem, Real, Stream

LONGEST_TABLES = 20_000


class Light:
    """The resources whose chance of refusing a job is below `atol`, if no resource blocked anything."""

    def __init__(self, problem: Problem, atol: float) -> None:
        self.problem, self.bounds = problem, {}
        if atol and sum(stream.most for stream in problem.streams) <= LONGEST_TABLES:
            with mp.workdps(20):
                self.tables = {stream.name: stream.table() for stream in problem.streams}
                chances = {name: self._nearly_full(name) for name in problem.capacities if problem.users(name)}
            self.bounds = {name: chance for name, chance in chances.items() if chance <= atol}

    def _log_mgf(self, stream: Stream, tilt: Real) -> Real:
        weights = self.tables[stream.name][0]
        tilted = mp.fdot((weight, mp.exp(tilt * stream.usage(n) / stream.step)) for n, weight in enumerate(weights))
        return stream.copies * mp.log(tilted / mp.fsum(weights))

    def _nearly_full(self, resource: str) -> Real:
        users = self.problem.users(resource)
        largest = max(stream.needs[resource] for stream in users)
        room, best, tilt = self.problem.free(resource) - largest + 1, mp.zero, mp.mpf(8) / largest
        for _ in range(60):
            tilt /= 1.25
            best = min(best, mp.fsum(self._log_mgf(one, tilt * one.needs[resource]) for one in users) - tilt * room)
        return mp.exp(best)

    def errors(self, stream: Stream) -> tuple[Real, Real, Real]:
        """Bounds on the errors of a class's blocking, time blocking and mean jobs.

        Classes are independent in the free law, and the kept capacities only ever forbid more jobs. By Harris's
        inequality they cannot make a light resource fuller. The law that an arrival sees is such a product too,
        and its weights are at most the highest rate over the mean rate times the free ones.
        """
        if not self.bounds:
            return mp.zero, mp.zero, mp.zero
        (weights, rates), chance = self.tables[stream.name], 2 * mp.fsum(self.bounds.values())
        bias = max(rates) * mp.fsum(weights) / mp.fdot(weights, rates) if rates[0] else 1
        return chance * bias, chance, chance * (len(weights) - 1)
