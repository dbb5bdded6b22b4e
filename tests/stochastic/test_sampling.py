"""The Gibbs sampler: its draws, and the states that its chains keep to."""

import numpy as np
import pytest
from scipy.stats import poisson

import gfgen
from gfgen import FiniteSource, JobClass, Model, Poisson
from gfgen.codegen.numbers import part_of
from gfgen.stochastic.gibbs import GibbsChains
from gfgen.stochastic.truncated import TruncatedLaws
from gfgen.symbolic import factors_of

from oracles import erlang_b


@pytest.fixture
def quiet_numpy():
    """The methods run with NumPy's warnings off, since the logarithm of a weight of zero is meant."""
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("most_jobs", [0, 3, 20, 60])
def test_draws_invert_the_truncated_law(most_jobs, quiet_numpy):
    model = Model({"r": 60}, [JobClass("c", {"r": 1}, Poisson(20))])
    laws = TruncatedLaws(part_of(model, factors_of(model)))
    uniform = np.random.default_rng(0).random((1, 5000))
    jobs = laws.draw(np.array([0]), np.full(uniform.shape, most_jobs), uniform)
    assert (jobs == poisson.ppf(uniform * poisson.cdf(most_jobs, 20), 20)).all()


def test_chains_fill_the_capacities_and_never_pass_them(quiet_numpy):
    jobs = [
        JobClass("a", {"r": 2, "s": 3}, Poisson(3), copies=2),
        JobClass("b", {"r": 1}, FiniteSource(4, 2), guaranteed=2),
        JobClass("c", {"s": 2}, Poisson(2), limit=3),
    ]
    model = Model({"r": 9, "s": 11}, jobs)
    part = part_of(model, factors_of(model))
    chains = GibbsChains(part, np.random.default_rng(0))
    for _ in range(5):
        chains.sweep()

    held = {names[0]: chains.jobs[chains.stream_class == j].sum(axis=0) for j, names in enumerate(part.layout.names)}
    assert (2 * held["a"] + np.maximum(held["b"], 2)).max() == 9
    assert (3 * held["a"] + 2 * held["c"]).max() == 11
    assert held["c"].max() == 3


def test_a_lone_class_is_sampled_without_noise():
    solution = gfgen.approximate(Model({"r": 12}, [JobClass("c", {"r": 1}, Poisson(9))]), "sampling")
    assert abs(solution.blocking["c"] - erlang_b(12, 9)) <= solution.error.blocking["c"] < 1e-10
