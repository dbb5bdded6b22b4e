"""Runs over the points and the parts, and picks one of three ways to find what a part holds of a resource."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Generic, cast

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, Ints, joined_estimates, log_sum_exp
from gfgen.runtime.base.errors import BudgetError, check_known
from gfgen.runtime.base.formulas import whole_units
from gfgen.runtime.call.arguments import counts_to
from gfgen.runtime.call.call import Call
from gfgen.runtime.questions.occupancy.box import JobTable, held_in_a_box
from gfgen.runtime.questions.part_solver import QUESTION_OBSTACLE, PartSolver
from gfgen.runtime.traffic.parts import SomePart

PROBE_SHARE_OF_TOLERANCE = 1 / 4  # Each probability is a blocking times the ratio of two constants.


class Occupancy(ABC, Generic[SomePart]):
    """The question "occupancy". A subclass gives what each kind of traffic does in its own way."""

    def __call__(self, call: Call, resource: str) -> Floats:
        """P(0 units are held), P(1), ... along a last axis.

        If the common divisor of the resource's needs is p / q, an entry counts 1 / q of a unit, and only every p-th can
        be above zero.
        """
        check_known("resource", resource, call.model.units)
        numerator, denominator = call.model.units[resource]
        capacity, _ = call.model.holdings(call.arguments.values)[resource]
        length = len(counts_to(whole_units(np.max(capacity, initial=0) * denominator)))
        table = np.zeros((call.arguments.count, length))
        for point, row in enumerate(table[:, ::numerator]):
            shares = self._at_point(call, slice(point, point + 1), resource)[: len(row)]
            row[: len(shares)] = np.minimum(shares, 1)  # Rounding may take a certainty past 1.
        return table.reshape(*call.arguments.shape, length)

    def _at_point(self, call: Call, point: slice, resource: str) -> Floats:
        """In common divisors. Parts are independent, and several may use a resource that the plan has dropped."""
        numerator, denominator = call.model.units[resource]
        _, units_by_class = call.model.holdings(call.arguments.at(point))[resource]
        shares = np.ones(1)
        for part, engines, _ in call.parts(point):
            by_column = [sum(np.sum(units_by_class.get(name, 0)) for name in names) for names in part.layout.names]
            needs = np.rint(np.array(by_column) / part.copies[0] * denominator / numerator).astype(np.int64)
            if needs.any():
                in_part = self._in_part(PartSolver(call, engines), cast(SomePart, part), resource, needs)
                shares = np.convolve(shares, in_part)
        return shares

    def _in_part(self, solver: PartSolver, part: SomePart, resource: str, needs: Ints) -> Floats:
        """`needs` is what one job of each column holds of the resource."""
        if resource not in part.layout.resources or self.has_guarantees(part, np.flatnonzero(needs)):
            return self._in_a_box(solver.call, part, resource, needs)
        if len(part.layout.resources) == 1:
            logs = self.log_link_weights(solver.call, part)
            return np.exp(logs - log_sum_exp(logs))
        try:
            return self._by_probe(solver, part, resource)
        except BudgetError as refusal:
            if refusal.cheapest is not None:  # Some engine took the probe, and was too dear.
                raise
        # A probe below the root of a tree spoils its shape, so the convolution of trees declines it.
        return self._in_a_box(solver.call, part, resource, needs)

    def _in_a_box(self, call: Call, part: SomePart, resource: str, needs: Ints) -> Floats:
        tables = [self.job_table(part, column) for column in range(len(needs))]
        return held_in_a_box(call, part, resource, needs, tables)

    def _by_probe(self, solver: PartSolver, part: SomePart, resource: str) -> Floats:
        """Add a class that needs one unit of the resource, and never arrives. Then solve at each smaller capacity.

        With a capacity of s, that class is blocked just when s units are held. So P(s) is its blocking there, times
        g(s) / g(capacity).
        """
        number = part.layout.resources.index(resource)
        sizes = counts_to(part.capacity[0, number])
        capacities = part.capacity.repeat(len(sizes), axis=0)
        capacities[:, number] = sizes
        rtol = PROBE_SHARE_OF_TOLERANCE * solver.call.options.rtol
        results = list(solver.at_capacities(self.with_probe(part, number), capacities, rtol))
        full = joined_estimates([result.measures.time_blocking.at(slice(None), -1) for result in results], axis=0)
        log_g = joined_estimates([result.log_g for result in results], axis=0)
        ratios = np.exp(log_g.value - log_g.value[-1])
        shares = full.value * ratios
        errors = full.error * ratios + shares * (log_g.error + log_g.error[-1])
        solver.call.check([resource], Estimate(shares, errors), QUESTION_OBSTACLE)
        return shares

    @abstractmethod
    def has_guarantees(self, part: SomePart, columns: Ints) -> bool:
        """Whether one of these classes has a guarantee. Its jobs then hold units that no usage shows."""

    @abstractmethod
    def job_table(self, part: SomePart, column: int) -> JobTable: ...

    @abstractmethod
    def log_link_weights(self, call: Call, part: SomePart) -> Floats:
        """For a part of one resource, ln of the weight of each usage, less any constant."""

    @abstractmethod
    def with_probe(self, part: SomePart, resource: int) -> SomePart:
        """The part with a new last class, which needs one unit of the resource of this number and never arrives."""
