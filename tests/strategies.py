"""Random mixed models, and the comparison of a solver with the reference."""

from collections import Counter
from fractions import Fraction

import sympy as sp
from hypothesis import strategies as st

import gfgen
from gfgen.planning.engine_plans import CorrelatedLoadPlan

MEASURES = ("blocking", "time_blocking", "mean_jobs")


def rounded(value):
    return float(f"{value:.3g}")


@st.composite
def arrivals(draw, load):
    kind = draw(st.integers(0, 7))
    if kind == 0:
        sources = draw(st.integers(1, 60))
        return gfgen.FiniteSource(sources, rounded(load / sources))
    if kind == 1:
        return gfgen.BPP(load, draw(st.sampled_from([-2, -0.7, -0.25, 0, 0.1, 0.5, 0.95, 1, 1.6])))
    if kind == 2:
        return gfgen.Peaked(load, draw(st.sampled_from([0.3, 0.5, 0.8, 1, 1.5, 4, 30])))
    if kind == 3:
        factors = draw(st.lists(st.sampled_from([0, 0.01, 0.5, 1, 1, 2, 20]), min_size=1, max_size=6))
        return gfgen.StateDependent([rounded(load * factor) for factor in factors])
    if kind == 4:
        return gfgen.StateDependent(draw(st.sampled_from([lambda k: load / (k + 1), lambda k: load * sp.sqrt(k + 1)])))
    if kind == 5:
        return gfgen.Batches(load, draw(st.sampled_from([[0.5, 0.3, 0.2], [0, 1], [0.9, 0, 0, 0.1]])))
    return gfgen.Poisson(load)


SERVICES = [
    {},
    {},
    {},
    {"holding_time": 0.3},
    {"servers": 1},
    {"servers": 3, "holding_time": 2},
    {"service_rates": [1, 1.8, 2.5]},
    {"service_rates": lambda k: sp.Min(k, 4) + k**2 / 10},
]


@st.composite
def models(draw, largest=(400, 50, 16, 9, 7, 6)):
    """One to six resources, with every traffic type and policy, at loads from 1e-3 to 1e3 times capacity."""
    count, poisson = draw(st.sampled_from([1, 1, 2, 2, 3, 3, 4, 5, 6])), draw(st.integers(0, 3)) == 0
    capacities = {f"r{index}": draw(st.integers(0, largest[count - 1])) for index in range(count)}
    free, classes = dict(capacities), []
    level = draw(st.sampled_from([None, -3, -1.5, -0.7, -0.3, 0, 1, 3]))
    for index in range(draw(st.integers(1, 4 if count < 3 else 6))):
        route = draw(st.lists(st.sampled_from(sorted(capacities)), min_size=1, unique=True))
        sizes = st.sampled_from([1, 1, 1, 2, 2, 3] + [5, 8, 17] * (count < 4) + [0.5] * (count < 3))
        needs = dict.fromkeys(route, draw(sizes)) if draw(st.booleans()) else {name: draw(sizes) for name in route}
        exponent = draw(st.integers(-30, 30)) / 10 if level is None else level
        load = rounded(10**exponent * min(max(capacities[name], 1) / need for name, need in needs.items()))
        options = {"copies": draw(st.sampled_from([1, 1, 1, 2, 5])), **draw(st.sampled_from(SERVICES))}
        if poisson:
            classes.append(gfgen.JobClass(f"c{index}", needs, gfgen.Poisson(load), copies=options["copies"]))
            continue
        fit = int(min(free[name] / need for name, need in needs.items()) / options["copies"])
        policy, guarantee = draw(st.integers(0, 5)), 0
        if policy in (2, 3):
            guarantee = options["guaranteed"] = draw(st.integers(0, fit))
        elif policy == 4 and len(set(needs.values())) == 1:
            need = Fraction(needs[route[0]])
            options["guaranteed_units"] = draw(st.integers(0, int(fit * need)))
            guarantee = options["guaranteed_units"] / need
        if policy in (1, 3) or (policy == 4 and draw(st.booleans())):
            options["limit"] = -(-guarantee // 1) + draw(st.integers(0, 2 * fit + 2))
        for name, need in needs.items():
            free[name] -= options["copies"] * guarantee * Fraction(need)
        classes.append(gfgen.JobClass(f"c{index}", needs, draw(arrivals(load)), **options))
    return gfgen.Model(capacities, classes)


def covered(solution, exact, rtol=None):
    """Every value lies within its claimed error, and that within `rtol` if it is given."""
    for measure in MEASURES:
        for name, true in getattr(exact, measure).items():
            value, claimed = getattr(solution, measure)[name], getattr(solution.error, measure)[name]
            assert abs(value - true) <= claimed + 1e-305, (solution.method, measure, name, value, true, claimed)
            assert rtol is None or claimed <= rtol * value + 1e-300, (solution.method, measure, name, value, claimed)
            assert value >= 0 and (value <= 1 or measure == "mean_jobs")


class Tally:
    """For each kind of engine: on how many models it was asked for by name, and on how many it answered."""

    def __init__(self):
        self.asked = Counter()
        self.answered = Counter()


def engines_by_method(model):
    """For each exact method that every part holds, the kinds of engine that go by that name here."""
    parts = gfgen.plan(model).parts
    methods = set.intersection(*(set(part.methods) for part in parts)) - {CorrelatedLoadPlan.method}
    return {
        method: {type(engine) for part in parts for engine in part.engines if engine.method == method}
        for method in sorted(methods)
    }


def compare(model, rtol=1e-8, tally=None):
    """The chooser meets the tolerance with no warning. Each engine alone is within the error that it claims.

    An engine may refuse a model for its cost only if there is a `tally`, whose owner checks that this stays rare.
    """
    exact = gfgen.reference(model, digits=20, progress=False)
    solver = gfgen.build(model)
    solution = solver.solve() if rtol == 1e-8 else solver.solve(rtol=rtol)  # Only the first may take the fast path.
    assert solution.converged
    covered(solution, exact, rtol)
    for method, kinds in engines_by_method(model).items():
        try:
            alone, _, notes = solver.attempt("solve", method=method, rtol=rtol, max_work=2e10 if tally is None else 2e9)
        except solver.BudgetError as refusal:
            if tally is None or "declines" in str(refusal):
                raise
            tally.asked.update(kinds)
            continue
        assert alone.method == method
        covered(alone, exact, None if notes else rtol)
        if tally is not None:
            tally.asked.update(kinds)
            tally.answered.update(kinds)
    return solution
