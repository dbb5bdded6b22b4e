"""Jobs that give up, and endless queues, against a chain that follows one caller through the queue."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.linalg import expm

import gfgen
from gfgen import (
    BPP,
    Batches,
    FiniteSource,
    GfgenError,
    JobClass,
    Model,
    ModelError,
    Parameter,
    Poisson,
    StateDependent,
)
from gfgen.symbolic import factors_of

SERVERS = 3
HOLDING_TIME = 1.5
PATIENCE = 0.8
TIME = 0.4


class Expected(NamedTuple):
    blocking: float
    abandoned: float
    mean_wait: float
    waiting: float
    service_level: float


def followed(admitted_by_jobs, patience=PATIENCE):
    """From the share of all arrivals that is admitted and finds n jobs. A caller's state is the queue ahead of it."""
    ahead = np.asarray(admitted_by_jobs[SERVERS:])
    places = len(ahead)
    served, gone = places, places + 1
    moves = np.zeros((places + 2, places + 2))
    for place in range(places):
        moves[place, place - 1 if place else served] = SERVERS / HOLDING_TIME + place / patience
        moves[place, gone] = 1 / patience
    moves -= np.diag(moves.sum(axis=1))
    soon = np.r_[ahead, 0, 0] @ expm(moves * TIME)
    time_waiting = ahead @ np.linalg.inv(-moves[:places, :places]).sum(axis=1)
    admitted = sum(admitted_by_jobs)
    return Expected(
        blocking=1 - admitted,
        abandoned=time_waiting / patience,
        mean_wait=time_waiting / admitted,
        waiting=soon[:places].sum() / admitted,
        service_level=sum(admitted_by_jobs[:SERVERS]) + soon[served],
    )


def weights_of(rates, patience=PATIENCE):
    jobs = np.arange(1, len(rates))
    leaving = np.minimum(jobs, SERVERS) / HOLDING_TIME + np.maximum(jobs - SERVERS, 0) / patience
    return np.cumprod([1, *(rates[:-1] / leaving)])


def calls(needs, arrivals, **fields):
    return JobClass(
        "calls", needs, arrivals, **{"holding_time": HOLDING_TIME, "servers": SERVERS, "patience": PATIENCE} | fields
    )


def answers(model, method):
    solver = gfgen.solver(model, method)
    solution = solver.solve()
    return Expected(
        solution.blocking["calls"],
        solution.abandoned["calls"],
        solution.mean_wait["calls"],
        solver.waiting("calls", TIME),
        solver.service_level("calls", TIME),
    )


SHARED_LINES = Model(
    {"lines": 9}, [calls({"lines": 1}, FiniteSource(12, 0.4)), JobClass("fax", {"lines": 2}, Poisson(1))]
)


def expected_on_shared_lines():
    rates = 0.4 * (12 - np.arange(10))
    states = np.outer(weights_of(rates), [1, 1, 1 / 2, 1 / 6, 1 / 24])
    held = np.add.outer(np.arange(10), 2 * np.arange(5))
    arrivals = rates[:, None] * states * (held <= 9)
    return followed((arrivals * (held < 9)).sum(axis=1) / arrivals.sum())


@pytest.mark.parametrize("method", ["convolution", "inversion", "markov-chain"])
def test_patience_on_shared_lines(method):
    assert answers(SHARED_LINES, method) == approx(expected_on_shared_lines(), rel=1e-8)


@pytest.mark.parametrize("method", ["exact", "markov-chain", "sampling", "simulation"])
def test_the_errors_of_waits_hold(method):
    expected = expected_on_shared_lines()
    solution = gfgen.solve(SHARED_LINES, method, progress=False)
    margin = 1 if solution.exact else 2
    for value, error, true_value in (
        (solution.abandoned, solution.abandoned_error, expected.abandoned),
        (solution.mean_wait, solution.mean_wait_error, expected.mean_wait),
    ):
        assert abs(value["calls"] - true_value) <= margin * error["calls"] < 0.2 * true_value
        assert value["fax"] == error["fax"] == 0


@pytest.mark.parametrize("method", ["summation", "inversion", "correlated-load", "reduced-load"])
def test_patience_in_a_network(method):
    others = [JobClass("left", {"a": 1}, Poisson(2)), JobClass("right", {"b": 1}, Poisson(1))]
    model = Model({"a": 9, "b": 8}, [calls({"a": 1, "b": 1}, Poisson(3)), *others])
    solution = gfgen.solve(model, method)
    by_chain = gfgen.solve(model, "markov-chain")
    assert solution.abandoned == approx(by_chain.abandoned, rel=1e-8 if solution.exact else 0.05)


@pytest.mark.parametrize("method", ["exact", "markov-chain"])
@pytest.mark.parametrize(
    ("arrivals", "rate_at", "patience"),
    [
        (Poisson(5), lambda jobs: 5 + 0 * jobs, PATIENCE),
        (BPP(1, 0.5), lambda jobs: 1 + 0.5 * jobs, PATIENCE),
        (Poisson(1.4), lambda jobs: 1.4 + 0 * jobs, None),
        (StateDependent([9, 9, 1]), lambda jobs: np.where(jobs < 2, 9, 1), None),
    ],
)
def test_an_endless_queue(arrivals, rate_at, patience, method):
    rates = rate_at(np.arange(120.0))
    found = rates * weights_of(rates, patience or np.inf)
    expected = followed(found / found.sum(), patience or np.inf)
    model = Model({}, [calls({}, arrivals, patience=patience)])
    assert answers(model, method) == approx(expected, rel=1e-8, abs=1e-14)


@pytest.mark.parametrize("method", ["states", "convolution", "inversion", "summation"])
def test_the_reference_takes_patience(method):
    blocking = gfgen.reference(SHARED_LINES, 20, method, progress=False).blocking["calls"]
    assert float(blocking) == approx(expected_on_shared_lines().blocking, rel=1e-12)


def test_the_reference_sums_an_endless_queue_to_its_digits():
    """One server at a load of 3/4 has 3 jobs on average."""
    found = gfgen.reference(Model({}, [JobClass("calls", {}, Poisson(0.75), servers=1)]), 40, progress=False)
    assert abs(found.mean_jobs["calls"] - 3) < 1e-39
    assert found.blocking["calls"] == 0


def test_the_symbolic_weights_are_the_products_of_the_rates():
    (factor,) = factors_of(Model({}, [calls({}, Poisson(5))]))
    assert [float(factor.weight(sp.Integer(jobs))) for jobs in range(7)] == approx(weights_of(np.full(7, 5.0)))


def test_derivatives_with_respect_to_patience():
    solver = gfgen.build(Model({"lines": 6}, [calls({"lines": 1}, Poisson(3), patience=Parameter("patience", 2))]))
    below, above = solver.solve(patience=[2 - 1e-4, 2 + 1e-4]).blocking["calls"]
    assert solver.derivatives("patience")["calls"] == approx((above - below) / 2e-4, rel=1e-6)


def test_a_tiny_service_level_keeps_its_digits():
    """At t = 0 it is the chance of a free server. A little later it has grown, and is still tiny."""
    solver = gfgen.build(Model({}, [calls({}, Poisson(100))]))
    weights = weights_of(np.full(300, 100.0))
    at_once, soon = solver.service_level("calls", [0, 0.01])
    assert at_once == approx(weights[:SERVERS].sum() / weights.sum(), rel=1e-9, abs=0)
    assert at_once < soon < 1e-20


@pytest.mark.parametrize("method", ["exact", "markov-chain"])
@pytest.mark.parametrize("arrivals", [Poisson(2), Batches(1, [0.5, 0.5])])
def test_without_servers_the_service_level_is_the_admitted_share(arrivals, method):
    solver = gfgen.solver(Model({"lines": 3}, [JobClass("calls", {"lines": 1}, arrivals)]), method)
    assert solver.service_level("calls", 1) == approx(1 - solver.solve().blocking["calls"])


@pytest.mark.parametrize("method", ["exact", "markov-chain"])
@pytest.mark.parametrize("others", [Poisson(2), FiniteSource(5, 0.5)])
def test_a_class_with_no_arrivals_lets_nobody_down(others, method):
    model = Model({"lines": 3}, [JobClass("idle", {"lines": 2}, Poisson(0)), JobClass("calls", {"lines": 1}, others)])
    assert gfgen.solver(model, method).service_level("idle", 1) == 1


@pytest.mark.parametrize("method", ["exact", "markov-chain", "sampling", "reduced-load"])
def test_an_overloaded_endless_queue_is_refused_by_name(method):
    for arrivals in (Poisson(Parameter("rate", 2)), BPP(1, 0.1)):
        with pytest.raises(GfgenError, match=r"'calls'.*overloaded"):
            gfgen.solve(Model({}, [calls({}, arrivals, patience=None)]), method)


def test_bad_queues_are_refused():
    with pytest.raises(ModelError, match="patience but no servers"):
        JobClass("calls", {"lines": 1}, Poisson(1), patience=2)
    with pytest.raises(ModelError, match="patience must be more than zero"):
        calls({}, Poisson(1), patience=0)
    with pytest.raises(ModelError, match="overloaded"):
        calls({}, Poisson(2), patience=None)
    with pytest.raises(ModelError, match="give it a limit"):
        calls({}, Batches(1, [0.5, 0.5]))
    with pytest.raises(ModelError, match="overloaded"):
        gfgen.reference(Model({}, [calls({}, BPP(1, 2))]))


def test_a_solution_stored_without_abandonment_has_none():
    solution = gfgen.solve(Model({"lines": 3}, [JobClass("calls", {"lines": 1}, FiniteSource(5, 1))]))
    for field in ("abandoned", "abandoned_error", "mean_wait_error"):
        del vars(solution)[field]
    opened = pickle.loads(pickle.dumps(solution))
    assert opened.abandoned == {"calls": 0}
    assert opened.abandoned_error is None


def test_a_table_can_state_patience(tmp_path):
    path = tmp_path / "centre.csv"
    path.write_text("class,rate (1/min),AHT (min),servers,mean patience (s)\ncalls,5,1.5,3,48\n")
    from_table = gfgen.solve(gfgen.read(path))
    assert from_table.abandoned == approx(gfgen.solve(Model({}, [calls({}, Poisson(5))])).abandoned)


def test_abandonment_on_a_timeline():
    """The forward equations of an endless queue from empty, with one more row that adds up those who give up."""
    profile = {"rate": [6.0, 1.0], "patience": [0.8, 2.0]}
    job = calls({}, Poisson(Parameter("rate", 1)), patience=Parameter("patience", 1))
    solution = gfgen.solve(gfgen.Timeline(Model({}, [job]), profile, step=2, start="empty"))
    jobs = np.arange(60)
    chances = 1.0 * (jobs == 0)
    gone = []
    for rate, patience in zip(*profile.values()):
        giving_up = np.maximum(jobs - SERVERS, 0) / patience
        leaving = np.minimum(jobs, SERVERS) / HOLDING_TIME + giving_up
        moves = np.diag(np.full(59, rate), 1) + np.diag(leaving[1:], -1)
        moves = np.block([[moves - np.diag(moves.sum(axis=1)), giving_up[:, None]], [np.zeros(61)]])
        *chances, count = np.r_[chances, 0] @ expm(2 * moves)
        gone.append(count)
    assert solution.abandoned["calls"] == approx(np.array(gone) / [12, 2], rel=1e-6)
    assert solution.whole().abandoned["calls"] == approx(sum(gone) / 14, rel=1e-6)
