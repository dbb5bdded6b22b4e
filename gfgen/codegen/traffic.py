"""All that a printed module says differently for the two kinds of traffic.

If every class of a model is a plain Poisson load, its solver needs no laws or tables. Otherwise its parts are mixed.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping

import sympy as sp

from gfgen.model import JobClass
from gfgen.model.parameter import product
from gfgen.planning import Merged, Part, Plan
from gfgen.printing.layout import Nest, as_tuple
from gfgen.printing.printer import code
from gfgen.symbolic import Factor, Form
from gfgen.symbolic.calculus import ROUGH


class TrafficPrinter(ABC):
    """`form_names` gives the name of the printed class of each form. `named_forms` gathers those that the text uses."""

    pools: str
    """The runtime's class for the pools of summation and convolution."""
    offers: str
    """What `offer` is, in words."""

    def __init__(self, plan: Plan, form_names: Mapping[Form, str]) -> None:
        self.plan = plan
        self._form_names = form_names
        self.named_forms: set[Form] = set()

    def _name_of(self, form: Form) -> str:
        self.named_forms.add(form)
        return self._form_names[form]

    @abstractmethod
    def numbers(self, part: Part, capacities: Nest) -> Nest:
        """The record of a part's numbers."""

    @abstractmethod
    def varying(self, line: Merged) -> sp.Expr | tuple[object, ...]:
        """The numbers of a column whose derivatives the runtime asks for."""

    @abstractmethod
    def offer(self, job: JobClass) -> sp.Expr:
        """What turns the measured arrival rate of a class into the rate of all its copies."""

    @abstractmethod
    def law_view(self, part: Part) -> str:
        """The view for the engines that work on laws."""

    @abstractmethod
    def questions(self) -> dict[str, str]:
        """The runtime's function for each question."""


class PoissonPrinter(TrafficPrinter):
    pools = "PoissonPools"
    offers = "the arrivals of all its copies in unit time"

    def numbers(self, part: Part, capacities: Nest) -> Nest:
        arguments = [capacities, ["loads=[", *(code(line.factor.load) for line in part.classes), "]"]]
        if _has_copies(part):
            arguments.append(["copies=[", *(code(line.copies) for line in part.classes), "]"])
        return ["PoissonNumbers(", *arguments, ")"]

    def varying(self, line: Merged) -> sp.Expr:
        return product(line.factor.load, line.copies)

    def offer(self, job: JobClass) -> sp.Expr:
        return product(job.copies, job.traffic.arrival_rate(sp.S.Zero))

    def law_view(self, part: Part) -> str:
        return f"PoissonLaws({self._name_of(part.classes[0].factor.form)})"

    def questions(self) -> dict[str, str]:
        is_one_link = len(self.plan.steps) == 1 and not any(map(_has_copies, self.plan.parts))
        return {
            "solve": "solve_poisson_link" if is_one_link else "solve_model",
            "distribution": "poisson_distribution",
            "factorial_moment": "poisson_moment",
            "derivatives": "PoissonSlopes()",
            "occupancy": "PoissonOccupancy()",
            "waiting": "never_waits",
            "service_level": "poisson_service_level",
        }


class MixedPrinter(TrafficPrinter):
    pools = "MixedPools"
    offers = "its copies"

    def numbers(self, part: Part, capacities: Nest) -> Nest:
        return ["MixedNumbers(", capacities, ["classes=[", *map(self._traffic, part.classes), "]"], ")"]

    def _traffic(self, line: Merged) -> Nest:
        factor = line.factor
        job = factor.job
        constants = [
            as_tuple(list(map(code, value))) if isinstance(value, tuple) else code(value) for value in factor.constants
        ]
        arguments = [self._name_of(factor.form), as_tuple(constants)]
        if job.limit is not None:
            arguments.append(f"limit={code(job.limit)}")
        if job.guaranteed_jobs != 0 and self.plan.needs_of(line):  # On no resource, a guarantee sets nothing aside.
            arguments.append(f"guaranteed={code(job.guaranteed_jobs)}")
        if line.copies != 1:
            arguments.append(f"copies={code(line.copies)}")
        known = known_jobs(factor)
        if known is not None:
            arguments.append(f"known={known}")
        return ["Traffic(", *arguments, ")"]

    def varying(self, line: Merged) -> tuple[object, ...]:
        return line.factor.constants

    def offer(self, job: JobClass) -> sp.Expr:
        return job.copies

    def law_view(self, part: Part) -> str:
        return "MixedLaws()"

    def questions(self) -> dict[str, str]:
        rough_forms = ", ".join(self._name_of(form) for form in self._form_names if _is_rough(form))
        slopes = f"MixedSlopes(rough_forms=[{rough_forms}])" if rough_forms else "MixedSlopes()"
        return {
            "solve": "solve_model",
            "distribution": "mixed_distribution",
            "factorial_moment": "mixed_moment",
            "derivatives": slopes,
            "occupancy": "MixedOccupancy()",
            "waiting": "waiting_longer",
            "service_level": "mixed_service_level",
        }


def traffic_printer(plan: Plan, form_names: Mapping[Form, str]) -> TrafficPrinter:
    return MixedPrinter(plan, form_names) if plan.has_weights else PoissonPrinter(plan, form_names)


def _has_copies(part: Part) -> bool:
    return any(line.copies != 1 for line in part.classes)


def _is_rough(form: Form) -> bool:
    """Whether a parameter may move a jump or a corner of a rate. That of servers is at a whole number, which stays."""
    return form.arrival_rate.has(*ROUGH) or (form.service == "general" and form.service_rate.has(*ROUGH))


def known_jobs(factor: Factor) -> int | None:
    """The most jobs for which the class's Python functions were tabulated, if parameters could take it beyond."""
    if factor.most_jobs.is_number:
        return None
    ends = []
    for field, rates in factor.job.tables().items():
        if rates[-1] != 0:  # After a rate of zero, no more jobs come.
            ends.append(len(rates) if field == "service_rates" else len(rates) - 1)  # Those start at one job.
    return min(ends, default=None)
