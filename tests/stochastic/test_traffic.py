"""Batches, reservation, overflow and retries, and the chain and the simulator that answer them."""

import numpy as np
import pytest

import gfgen
from gfgen import Batches, FiniteSource, JobClass, Model, Parameter, Poisson

import cases
from oracles import erlang_b

GUARD, OVERFLOW = (gfgen.load(cases.EXAMPLES / f"{name}.py") for name in ("guard_channels", "overflow"))


def test_guard_channels_against_their_formula():
    weights = np.cumprod([1, *((21 if n < 28 else 5) / (n + 1) for n in range(30))])
    solution = gfgen.solve(GUARD)
    assert (solution.method, solution.exact) == ("markov-chain", True)
    expected = {"new": weights[28:].sum() / weights.sum(), "handover": weights[30] / weights.sum()}
    assert solution.blocking == pytest.approx(expected, rel=1e-7)


def test_overflow_to_trunks_of_its_own_is_one_group():
    job = JobClass("c", {"first": 1}, Poisson(9), alternatives=[{"second": 1}])
    assert gfgen.solve(Model({"first": 5, "second": 7}, [job])).blocking["c"] == pytest.approx(erlang_b(12, 9))


def test_batches_against_their_balance_equations():
    rate, sizes, trunks = 1.5, [0.5, 0.3, 0.2], 8
    weights = [1.0]
    for n in range(1, trunks + 1):  # The flow down from n equals that of the batches that reach or pass it.
        weights.append(sum(weights[k] * rate * sum(sizes[n - k - 1 :]) for k in range(n)) / n)
    carried = np.average(range(trunks + 1), weights=weights)
    solution = gfgen.build(Model({"r": trunks}, [JobClass("c", {"r": 1}, Batches(rate, sizes))])).solve()
    assert solution.blocking["c"] == pytest.approx(1 - carried / (1.7 * rate), rel=1e-8)


@pytest.mark.parametrize("name", cases.CORE)
def test_the_chain_on_product_forms(name):
    solution = gfgen.solve(cases.model(name), method="markov-chain")
    for job, measure, value in cases.expected(name):
        assert abs(getattr(solution, measure)[job] - value) <= getattr(solution.error, measure)[job] + 1e-11 * value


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
    assert 0.89 < np.mean(covered) < 1 and not runs[0].exact


@pytest.mark.parametrize("model", [GUARD, OVERFLOW])
def test_the_simulator_agrees_with_the_chain(model):
    chain, simulated = gfgen.solve(model), gfgen.solve(model, method="simulation")
    for job, value in chain.blocking.items():
        assert abs(simulated.blocking[job] - value) < 2 * simulated.error.blocking[job]


def test_retries_are_extended_erlang_b():
    offered = 20
    for _ in range(500):
        offered = 20 + 0.6 * offered * (blocking := erlang_b(22, offered))
    solution = gfgen.solve(Model({"r": 22}, [JobClass("c", {"r": 1}, Poisson(20), retry=0.6)]))
    assert not solution.exact
    assert (solution.blocking["c"], solution.attempts["c"]) == pytest.approx((blocking, offered), rel=1e-6)
    assert solution.lost_for_good["c"] == pytest.approx(0.4 * blocking * offered / 20, rel=1e-6)


@pytest.mark.parametrize("field", [{"reserve": 1}, {"alternatives": [{"s": 1}]}, {"retry": 0.5}], ids=str)
def test_product_form_methods_refuse_by_name(field):
    model = Model({"r": 5, "s": 5}, [JobClass("c", {"r": 1}, Poisson(Parameter("load", 3)), **field)])
    for call in (gfgen.build, gfgen.generating_function, lambda own: gfgen.approximate(own, "reduced-load")):
        with pytest.raises(gfgen.GfgenError, match=rf"(?s){next(iter(field))}.*gfgen\.solve"):
            call(model)


def test_sizing_and_sweeps_take_such_models():
    guard = gfgen.least(GUARD, "guard", {"handover": 1e-3}, method="markov-chain")
    lost = gfgen.sweep(GUARD, {"guard": [guard - 1, guard]}, method="markov-chain").blocking["handover"]
    weights = np.cumprod([1, *((21 if n < 30 - guard else 5) / (n + 1) for n in range(30))])
    assert guard == 2 and lost[0] > 1e-3 >= lost[1] == pytest.approx(weights[-1] / weights.sum(), rel=1e-6)
