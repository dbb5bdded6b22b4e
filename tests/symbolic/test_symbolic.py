"""The series of G and H against the definitions of the model."""

import itertools
import math

import pytest
import sympy as sp

import gfgen
from gfgen import BPP, FiniteSource, JobClass, Model, Parameter, Poisson, StateDependent
from gfgen.symbolic import factors_of

R = sp.Rational
Z = sp.Symbol("z_link")
CAPACITY = 9

# The equation, the class's fields, lambda(k) and mu(k).
FORMS = [
    ("2.11", {"arrivals": Poisson(3), "holding_time": 0.5}, lambda k: 3, lambda k: 2 * k),
    ("2.13", {"arrivals": BPP(2, 0.25)}, lambda k: 2 + R(k, 4), lambda k: k),
    ("2.14", {"arrivals": FiniteSource(3, 0.5)}, lambda k: R(max(3 - k, 0), 2), lambda k: k),
    ("2.14", {"arrivals": BPP(3, -1)}, lambda k: max(3 - k, 0), lambda k: k),
    ("2.9", {"arrivals": BPP(2.5, -1)}, lambda k: max(R(5, 2) - k, 0), lambda k: k),
    ("2.16", {"arrivals": Poisson(2), "servers": 3}, lambda k: 2, lambda k: min(k, 3)),
    ("2.17", {"arrivals": Poisson(1.5), "servers": 1}, lambda k: R(3, 2), lambda k: 1),
    (
        "2.9",
        {"arrivals": StateDependent([4, 1]), "service_rates": [1, 3]},
        lambda k: 1 if k else 4,
        lambda k: min(3, 2 * k - 1),
    ),
    ("3.10", {"arrivals": Poisson(2), "limit": 3, "guaranteed": 1}, lambda k: 2, lambda k: k),
    ("3.10", {"arrivals": Poisson(2), "guaranteed_units": 3}, lambda k: 2, lambda k: k),
    ("3.14", {"arrivals": Poisson(2), "servers": 1, "limit": 3, "guaranteed": 1}, lambda k: 2, lambda k: 1),
    ("3.10", {"arrivals": Poisson(1), "servers": 1, "limit": 3}, lambda k: 1, lambda k: 1),
]


def coefficient(function, power):
    return sp.diff(function.doit(), Z, power).subs(Z, 0) / math.factorial(power)


@pytest.mark.parametrize(("equation", "fields", "arrival", "service"), FORMS)
def test_coefficients_follow_the_definitions(equation, fields, arrival, service):
    tested = JobClass("tested", {"link": 2}, **fields)
    other = JobClass("other", {"link": 3}, Poisson(1), limit=1)
    model = Model({"link": CAPACITY}, [tested, other])
    reserved = fields.get("guaranteed_units", 2 * fields.get("guaranteed", 0))
    limit = fields.get("limit", math.inf)

    def fits(jobs, other_jobs):
        return jobs <= limit and max(2 * jobs, reserved) + 3 * other_jobs <= CAPACITY

    def weight_of(jobs):
        return math.prod((sp.S(arrival(k)) / service(k + 1) for k in range(jobs)), start=sp.S.One)

    states = itertools.product(range(CAPACITY), range(2))
    weights = {(jobs, other_jobs): weight_of(jobs) for jobs, other_jobs in states if fits(jobs, other_jobs)}
    blocked = sum(weight for (jobs, other_jobs), weight in weights.items() if not fits(jobs + 1, other_jobs))
    assert factors_of(model)[0].formula().equation == equation
    assert coefficient(gfgen.generating_function(model), CAPACITY) == sum(weights.values())
    assert coefficient(gfgen.blocking_function(model, "tested"), CAPACITY) == blocked


def test_parameters_and_resources_stay_symbols():
    load = Parameter("load", 2)
    model = Model({"a": 3, "b": 4}, [JobClass("both", {"a": 1, "b": 2}, Poisson(load), copies=3)])
    a, b = sp.symbols("z_a z_b")
    assert gfgen.generating_function(model) == sp.exp(3 * load * a * b**2) / ((1 - a) * (1 - b))


def test_long_queues_stay_printable():
    model = Model({"link": 5000}, [JobClass("deep", {"link": 1}, Poisson(1.002), servers=1, limit=3000)])
    assert len(str(gfgen.blocking_function(model, "deep"))) < 300
