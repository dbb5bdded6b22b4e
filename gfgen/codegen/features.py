"""Which parts of the runtime a plan can reach, at some values of the parameters."""

from __future__ import annotations

from collections.abc import Mapping

from gfgen.planning import Plan
from gfgen.printing.formulas import PrintedForm
from gfgen.symbolic import Factor, Form
from gfgen.symbolic.calculus import ROUGH


def known_jobs(factor: Factor) -> int | None:
    """The most jobs for which the class's Python functions are known, if parameters could take it beyond."""
    tables = factor.job.tables()
    ends = [len(own) - (field != "service_rates") for field, own in tables.items() if own[-1] != 0]
    return min(ends) if ends and not factor.most_jobs.is_number else None


def features_of(plan: Plan, forms: Mapping[Form, PrintedForm], sensitive: bool) -> dict[str, bool]:
    """A value for each flag of `gfgen.runtime.features`."""
    model, lines = plan.model, [line for part in plan.parts for line in part.classes]
    factors, weights = [line.factor for line in lines], plan.has_weights
    constants = (value for factor in factors for value in factor.constants)
    rates = (
        rate
        for form, own in forms.items()
        for rate in (form.arrival_rate, form.service_rate)[: 1 + (form.service == "general")]
    )
    guarantees = any(factor.job.guaranteed_jobs != 0 for factor in factors)
    return {
        "BATCHES": any(form.batched for form in forms),
        "CLOSED_FORMS": any(own.closed for own in forms.values()),
        "COPIES": any(line.copies != 1 for line in lines),
        "GUARANTEES": guarantees,
        "HIDDEN_UNITS": guarantees or any(model.users[name] for name in plan.dropped),
        "JOINT_NODES": any("joint" in part.engines for part in plan.parts),
        "LISTS": any(isinstance(value, tuple) for value in constants),
        "LOGARITHMS": any(own.logarithmic for own in forms.values()),
        "MANY_LINKS": any(len(part.steps) > 8 for part in plan.parts),
        "NETWORK": any(len(part.steps) > 1 for part in plan.parts),
        "OFFERS": weights or len(model.classes) > 1,
        "PARAMETERS_MEET": len(model.parameters) > 1,
        "POISSON_LINK": not weights and len(plan.steps) == 1 and all(line.copies == 1 for line in lines),
        "POLES": any(
            function.name == "pole" and function.results
            for own in forms.values()
            for one in own.closed
            for function in one.functions
        ),
        "ROUGH_RATES": any(rate.has(*ROUGH) for rate in rates),
        "SENSITIVE": sensitive,
        "SERVERS": any(form.service == "buffered" for form in forms),
        "SEVERAL_PARTS": len(plan.parts) > 1 or not plan.parts[0].steps,
        "TABLES": weights,
        "TABULATED_FUNCTIONS": any(known_jobs(factor) is not None for factor in factors),
        "WEIGHTS": weights,
        "WIDE": any("correlated-load" in part.engines for part in plan.parts),
    }
