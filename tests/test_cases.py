"""The generated solver against known answers, and against the reference on random models."""

import math
import os

import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

import gfgen
from gfgen import FiniteSource, JobClass, Model, Poisson
from gfgen.planning.engine_plans import CorrelatedLoadPlan, EnginePlan

import cases
import strategies
from oracles import states
from shapes import SMALL_MODELS


@pytest.mark.parametrize("name", cases.EXACT)
def test_known_answers(name):
    solver, rtol = gfgen.build(cases.model(name)), cases.CASES[name]["rtol"]
    solution = solver.solve()
    for job, measure, value in cases.expected(name):
        found, claimed = getattr(solution, measure)[job], getattr(solution.error, measure)[job]
        assert found == pytest.approx(value, rel=rtol, abs=1e-300)
        if rtol <= 1e-8:
            assert abs(found - value) <= claimed + 1e-11 * value


@pytest.mark.parametrize("name", cases.CORE)
def test_normalization_constant(name):
    solution = gfgen.build(cases.model(name)).solve()
    assert solution.log_normalization == pytest.approx(math.log(states(cases.CASES[name])[1]), abs=1e-10)


def test_random_models():
    tally = strategies.Tally()

    @seed(int(os.environ.get("GFGEN_TEST_SEED", 1995)))
    @settings(
        max_examples=int(os.environ.get("GFGEN_TEST_MODELS", 60)),
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(strategies.models(largest=(150, 25, 10, 7, 6, 5)), st.sampled_from([1e-8, 1e-8, 1e-3]))
    def compare_each(model, rtol):
        strategies.compare(model, rtol, tally)

    compare_each()
    for kind, asked in tally.asked.items():
        assert tally.answered[kind] >= 0.9 * asked, kind


def test_every_exact_engine_answers_a_known_case():
    """Random models need not meet every engine. These do, and here none may refuse."""
    met = set()
    for model in SMALL_MODELS.values():
        strategies.compare(model)
        met.update(*strategies.engines_by_method(model).values())
    assert met == set(EnginePlan.__subclasses__()) - {CorrelatedLoadPlan}


@pytest.mark.parametrize(
    "job",
    [JobClass("queue", {"r": 1}, Poisson(5.347), servers=6), JobClass("bursts", {"r": 1}, gfgen.BPP(0.029, 0.995))],
    ids=lambda job: job.name,
)
def test_long_geometric_tails(job):
    strategies.compare(Model({"r": 5345}, [job]))


@pytest.mark.parametrize("capacity", [150, 330])
def test_many_classes_with_small_blocking(capacity):
    classes = [
        JobClass(
            f"c{n}", {"r": 1 + n % 4}, FiniteSource(40 + n, 0.04), limit=[None, 25, 70][n % 3], guaranteed_units=n % 5
        )
        for n in range(12)
    ]
    strategies.compare(Model({"r": capacity}, classes))


def test_fraction_beside_a_guarantee_of_zero_units():
    classes = [JobClass("half", {"r": 0.5}, Poisson(3)), JobClass("whole", {"r": 1}, Poisson(2), guaranteed_units=0)]
    assert Model({"r": 4}, classes).units["r"] * 2 == 1
    strategies.compare(Model({"r": 4}, classes))


def test_sources_end_a_table_when_no_resource_does():
    job = JobClass("few", {"r": 1}, FiniteSource(1, 2), service_rates=lambda k: k**2)
    assert gfgen.build(Model({"r": 2}, [job])).solve().mean_jobs["few"] == pytest.approx(2 / 3)


def test_a_source_that_is_blocked_only_while_busy_loses_nothing():
    classes = [
        JobClass("many", {"b": 2, "a": 1}, gfgen.BPP(10, 1), holding_time=2, servers=3, limit=1, copies=5),
        JobClass("wide", {"a": 3, "b": 3, "c": 3}, FiniteSource(3, 0.42), holding_time=0.3, limit=1),
        JobClass("lone", {"c": 2}, FiniteSource(1, 3.5)),
        JobClass("few", {"a": 2, "c": 1}, gfgen.BPP(3.5, -2)),
        JobClass("queue", {"a": 1}, Poisson(14), servers=1, copies=2),
    ]
    assert strategies.compare(Model({"a": 7, "b": 4, "c": 7}, classes)).blocking["lone"] == 0
