"""The Markov chain: its states, its balance equations and its answers."""

import math
from fractions import Fraction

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
from gfgen.stochastic.elimination import steady_state_by_elimination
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
    assert states.chosen_route(0).tolist() == [0, BLOCKED, BLOCKED, BLOCKED, BLOCKED]
    assert states.chosen_route(1).tolist() == [1, 1, BLOCKED, 1, BLOCKED]
    assert states.after_arrival(states.chosen_route(0)).tolist() == [3, 1, 2, 3, 4]
    assert states.after_arrival(states.chosen_route(1)).tolist() == [1, 2, 2, 4, 4]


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
    steady = steady_state(csr_array(rates), by_factoring, 1.0, math.inf, NO_BAR)
    assert steady.probabilities == pytest.approx(expected / expected.sum(), rel=1e-10)
    assert steady.last_correction.sum() < 1e-10


def test_an_iteration_that_is_cut_short_claims_nothing():
    steady = steady_state(
        csr_array(irreversible_rates()), by_factoring=False, memory=1.0, deadline=-math.inf, bar=NO_BAR
    )
    assert steady.unseen_error == 1


def test_elimination_keeps_the_digits_of_weights_that_span_more_than_doubles():
    size = 400
    rates = np.diag(np.full(size, 1e6), 1) + np.diag(np.arange(1.0, size + 1), -1)
    probabilities = steady_state_by_elimination(csr_array(rates), NO_BAR)
    assert probabilities[-1] == pytest.approx(float(erlang_b(size, 10**6)), rel=1e-14)
    assert probabilities[-50] / probabilities[-51] == pytest.approx(1e6 / (size - 49), rel=1e-14)


def fast_and_slow(size, speed, fast_load, slow_load):
    fast = JobClass("fast", {"r": 1}, Poisson(fast_load * speed), holding_time=Fraction(1, speed))
    return Model({"r": size}, [fast, JobClass("slow", {"r": 2}, Poisson(slow_load), reserve=1)])


def blocking_of_slow(size, speed, fast_load, slow_load):
    """From the balance equations of `fast_and_slow`, solved in fractions."""
    states = [(fast, slow) for slow in range((size - 1) // 2 + 1) for fast in range(size - 2 * slow + 1)]
    rows = [[Fraction(0)] * (len(states) + 1) for _ in states]
    for source, (fast, slow) in enumerate(states):
        moves = {(fast + 1, slow): fast_load * speed, (fast - 1, slow): fast * speed, (fast, slow - 1): slow}
        if fast + 2 * slow + 3 <= size:
            moves[fast, slow + 1] = slow_load
        for target, rate in moves.items():
            if target in states:
                rows[states.index(target)][source] += rate
                rows[source][source] -= rate
    rows[-1] = [Fraction(1)] * (len(states) + 1)
    for pivot in range(len(states)):
        rows[pivot] = [entry / rows[pivot][pivot] for entry in rows[pivot]]
        for other, row in enumerate(rows):
            if other != pivot:
                rows[other] = [entry - row[pivot] * unit for entry, unit in zip(row, rows[pivot])]
    return float(sum(row[-1] for row, (fast, slow) in zip(rows, states) if fast + 2 * slow + 3 > size))


@pytest.mark.parametrize("speed", [1, 10**6, 10**10, 10**12, 10**15, 10**22])
@pytest.mark.parametrize(
    ("size", "fast_load", "slow_load"),
    [(5, 3, 2), (4, 2, 1), (7, Fraction(1, 10**9), Fraction(1, 10**9)), (7, 10**6, 10**6)],
)
def test_the_error_holds_when_holding_times_and_loads_are_extreme(size, speed, fast_load, slow_load):
    solution = gfgen.solve(fast_and_slow(size, speed, fast_load, slow_load), "markov-chain")
    expected = blocking_of_slow(size, speed, fast_load, slow_load)
    assert abs(solution.blocking["slow"] - expected) <= solution.error.blocking["slow"] <= 1e-9 * expected


@pytest.mark.filterwarnings("ignore::gfgen.AccuracyWarning")
@pytest.mark.parametrize("speed", [10**3, 10**6])
def test_the_error_of_the_iteration_holds_too(monkeypatch, speed):
    monkeypatch.setattr("gfgen.stochastic.chain.MOST_FACTORING_WORK", 0)
    solution = gfgen.solve(fast_and_slow(7, speed, 3, 2), "markov-chain")
    assert abs(solution.blocking["slow"] - blocking_of_slow(7, speed, 3, 2)) <= solution.error.blocking["slow"] < 1e-6


def test_a_chain_beyond_doubles_and_too_large_to_eliminate_is_refused(monkeypatch):
    monkeypatch.setattr("gfgen.stochastic.elimination.MOST_ELIMINATION_WORK", 0)
    with pytest.raises(TooLargeError, match="rates differ too widely"):
        gfgen.solve(fast_and_slow(5, 10**22, 3, 2), "markov-chain")
