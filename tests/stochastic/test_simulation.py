"""The simulator: its intervals, its stopping rule, and its loop with and without Numba."""

import numpy as np
import pytest

import gfgen
from gfgen import Batches, FiniteSource, JobClass, Model, Peaked, Poisson
from gfgen.stochastic import calls
from gfgen.stochastic.counts import jobs_of_class
from gfgen.stochastic.measures import RandomOptions
from gfgen.stochastic.rules import rules_of
from gfgen.stochastic.simulation import simulate

import cases

OPTIONS = RandomOptions(seed=0, rtol=0.02, atol=5e-4, time_limit=60.0)


def test_the_simulator_covers_exact_values():
    jobs = [
        JobClass("a", {"r": 1, "s": 1}, Poisson(3), limit=5),
        JobClass("b", {"r": 2}, FiniteSource(6, 0.4), guaranteed=1),
        JobClass("c", {"s": 1}, Batches(0.8, [0.5, 0.5]), servers=2),
    ]
    model = Model({"r": 9, "s": 7}, jobs)
    exact = gfgen.build(model).solve().blocking
    runs = [gfgen.solve(model, method="simulation", seed=seed, rtol=0.1) for seed in range(60)]
    covered = [abs(run.blocking[job] - exact[job]) <= run.error.blocking[job] for run in runs for job in exact]
    assert 0.89 < np.mean(covered) < 1
    assert not runs[0].exact


@pytest.mark.parametrize("example", ["guard_channels.py", "overflow.py"])
def test_the_simulator_agrees_with_the_chain(example):
    model = gfgen.load(cases.EXAMPLES / example)
    simulated = gfgen.solve(model, method="simulation")
    for job, blocking in gfgen.solve(model).blocking.items():
        assert abs(simulated.blocking[job] - blocking) < 2 * simulated.error.blocking[job]


def test_the_compiled_loop_gives_the_same_bits():
    pytest.importorskip("numba")
    jobs = [
        JobClass("a", {"r": 1}, Batches(2, [0.3, 0.3, 0.4]), reserve=1, alternatives=[{"s": 2}], copies=2),
        JobClass("b", {"r": 2, "s": 1}, FiniteSource(4, 0.5), guaranteed=1, servers=1, limit=3),
    ]
    rules = rules_of(Model({"r": 9, "s": 7}, jobs))
    count = jobs_of_class(rules, 0)
    draws = np.random.default_rng(0).random(3000)
    gaps = np.full(len(draws), 3)

    def outcome(follow_calls):
        state = calls.empty_network(rules)
        tallies = calls.Tallies.zeros(rules, count)
        elapsed = follow_calls(rules, count, state, draws, gaps, tallies)
        assert all(tally.any() for tally in tallies)
        return [elapsed, *state, *tallies]

    np.testing.assert_equal(outcome(calls.call_follower()), outcome(calls.follow_calls))


def test_a_network_without_arrivals_stays_empty():
    jobs = [JobClass("fits", {"r": 1}, Poisson(0)), JobClass("too wide", {"r": 4}, Poisson(0))]
    estimates, shortfall, _ = simulate(rules_of(Model({"r": 3}, jobs)), OPTIONS, progress=False)
    assert estimates.measures.blocking.tolist() == [0, 1]
    assert not np.any(estimates.errors)
    assert shortfall is None


def test_a_run_that_is_cut_short_says_so():
    rules = rules_of(Model({"r": 3}, [JobClass("c", {"r": 1}, Poisson(2))]))
    answer = simulate(rules, OPTIONS._replace(time_limit=0.0), progress=False)
    assert "too short for its intervals to hold" in answer.shortfall
    assert not answer.intervals_hold


def test_a_run_does_not_stop_before_it_could_have_seen_rare_bursts():
    """The blocking is from the birth-and-death weights, summed in extended precision. Most short runs see no loss."""
    pytest.importorskip("numba")
    model = Model({"r": 200}, [JobClass("bursty", {"r": 1}, Peaked(60, 20))])
    for seed in range(3):
        solution = gfgen.solve(model, "simulation", seed=seed, atol=4e-3)
        assert abs(solution.blocking["bursty"] - 3.5811969786e-4) <= solution.error.blocking["bursty"]


def test_intervals_allow_for_a_class_that_seldom_comes_and_then_takes_everything():
    jobs = [JobClass("narrow", {"r": 1}, Poisson(1)), JobClass("wide", {"r": 20}, Poisson(1e-3))]
    model = Model({"r": 20}, jobs)
    exact = gfgen.build(model).solve().blocking["narrow"]
    runs = [gfgen.solve(model, "simulation", seed=seed) for seed in range(30)]
    assert sum(abs(run.blocking["narrow"] - exact) <= run.error.blocking["narrow"] for run in runs) >= 27


def test_a_bursty_class_that_never_came_is_not_said_to_lose_nothing():
    classes = [JobClass("rare", {}, Peaked(2e-10, 20), limit=2), JobClass("busy", {"a": 1}, Poisson(1))]
    solution, _, _ = gfgen.solver(Model({"a": 2}, classes), "simulation").attempt(
        "solve", rtol=0.1, atol=0.01, time_limit=0.3, progress=False
    )
    # With beta = 0.95, its calls find 0, 1 and 2 jobs in the proportions 1, beta and beta^2.
    assert abs(solution.blocking["rare"] - 0.95**2 / (1 + 0.95 + 0.95**2)) <= solution.error.blocking["rare"]
    assert not solution.converged


def test_a_class_that_is_never_blocked_does_not_hold_up_the_run():
    solution = gfgen.solve(Model({"r": 100}, [JobClass("c", {"r": 1}, Poisson(10))]), "simulation")
    assert solution.converged
    assert solution.blocking["c"] == 0 < solution.error.blocking["c"] <= 5e-4


@pytest.mark.filterwarnings("ignore::gfgen.AccuracyWarning")
@pytest.mark.parametrize("load", [1e-300, 1e-9, 1e6, 1e25])
def test_a_short_run_claims_nothing_false_at_any_load(load):
    model = Model({"r": 4}, [JobClass("c", {"r": 1}, Poisson(load), servers=2)])
    solution = gfgen.solve(model, "simulation", time_limit=1e-9)
    weights = np.array([1, load, load**2 / 2, load**3 / 4, load**4 / 8])
    shares = weights / weights.sum()
    assert abs(solution.blocking["c"] - shares[4]) <= solution.error.blocking["c"] <= 1
    assert abs(solution.mean_jobs["c"] - shares @ range(5)) <= solution.error.mean_jobs["c"] <= 4
    assert np.isfinite(solution.mean_wait["c"])
