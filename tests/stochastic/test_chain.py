"""The Markov chain: its states, its balance equations and its answers."""

import math

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.sparse import csr_array

import gfgen
from gfgen import JobClass, Model, Poisson
from gfgen.errors import TooLargeError
from gfgen.progress import Progress
from gfgen.stochastic.balance import steady_state
from gfgen.stochastic.chain import solve_chain
from gfgen.stochastic.rules import rules_of
from gfgen.stochastic.states import BLOCKED, StateSpace

import cases
from oracles import erlang_b

NO_BAR = Progress("test", 1, shown=False)


@pytest.mark.parametrize("name", cases.CORE)
def test_the_chain_on_product_forms(name):
    solution = gfgen.solve(cases.model(name), method="markov-chain")
    for job, measure, expected in cases.expected(name):
        value = getattr(solution, measure)[job]
        error = getattr(solution.error, measure)[job]
        assert abs(value - expected) <= error + 1e-11 * expected


def test_a_reserve_blocks_one_class_and_not_the_other():
    jobs = [JobClass("held back", {"r": 1}, Poisson(1), reserve=1), JobClass("free", {"r": 1}, Poisson(1))]
    states = StateSpace(rules_of(Model({"r": 2}, jobs)))
    assert states.jobs.T.tolist() == [[0, 0], [0, 1], [0, 2], [1, 0], [1, 1]]
    assert states.after_arrival(0).tolist() == [3, BLOCKED, BLOCKED, BLOCKED, BLOCKED]
    assert states.after_arrival(1).tolist() == [1, 2, BLOCKED, 4, BLOCKED]


def test_too_many_states_are_refused():
    jobs = [JobClass(name, {"r": 1}, Poisson(1)) for name in "ab"]
    with pytest.raises(TooLargeError, match="use the method 'simulation'"):
        StateSpace(rules_of(Model({"r": 2000}, jobs)))


def test_the_second_route_carries_what_the_first_loses():
    job = JobClass("c", {"first": 1}, Poisson(9), alternatives=[{"second": 1}])
    estimates = solve_chain(rules_of(Model({"first": 5, "second": 7}, [job])), math.inf, progress=False)
    on_first = 9 * (1 - erlang_b(5, 9))
    on_second = 9 * (erlang_b(5, 9) - erlang_b(12, 9))
    assert estimates.jobs_by_route[:, 0] == pytest.approx([on_first, on_second], rel=1e-10)


def irreversible_rates(size=40):
    """A ring that turns one way, with a few random shortcuts."""
    random = np.random.default_rng(0)
    rates = random.random((size, size)) * (random.random((size, size)) < 0.1)
    rates += np.roll(np.eye(size), 1, axis=1)
    np.fill_diagonal(rates, 0)
    return rates


@pytest.mark.parametrize("by_factoring", [True, False])
def test_both_solvers_find_the_null_vector(by_factoring):
    rates = irreversible_rates()
    generator = rates - np.diag(rates.sum(axis=1))
    expected = null_space(generator.T)[:, 0]
    steady = steady_state(csr_array(rates), by_factoring, math.inf, NO_BAR)
    assert steady.probabilities == pytest.approx(expected / expected.sum(), rel=1e-10)
    assert steady.last_correction.sum() < 1e-10


def test_an_iteration_that_is_cut_short_claims_nothing():
    steady = steady_state(csr_array(irreversible_rates()), by_factoring=False, deadline=-math.inf, bar=NO_BAR)
    assert steady.last_correction.sum() > 0.5
