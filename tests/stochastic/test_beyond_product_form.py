"""Batches, reservation, overflow and retries, against formulas that are known for them."""

import numpy as np
import pytest

import gfgen
from gfgen import Batches, JobClass, Model, Parameter, Poisson

import cases
from oracles import erlang_b

GUARD_CHANNELS = gfgen.load(cases.EXAMPLES / "guard_channels.py")


def guard_channel_occupancy(guard):
    """The example is a birth-death chain on 30 channels: calls come at rate 21, or at 5 once only the guard is free."""
    ratios = [(21 if busy < 30 - guard else 5) / (busy + 1) for busy in range(30)]
    weights = np.cumprod([1, *ratios])
    return weights / weights.sum()


def test_guard_channels_against_their_formula():
    occupancy = guard_channel_occupancy(guard=2)
    solution = gfgen.solve(GUARD_CHANNELS)
    assert solution.method == "markov-chain"
    assert solution.exact is True
    assert solution.blocking == pytest.approx({"new": occupancy[28:].sum(), "handover": occupancy[30]}, rel=1e-7)


def test_overflow_to_trunks_of_its_own_is_one_group():
    job = JobClass("c", {"first": 1}, Poisson(9), alternatives=[{"second": 1}])
    solution = gfgen.solve(Model({"first": 5, "second": 7}, [job]))
    assert solution.blocking["c"] == pytest.approx(erlang_b(12, 9))


def test_batches_against_their_balance_equations():
    rate = 1.5
    sizes = [0.5, 0.3, 0.2]
    mean_size = 1.7
    trunks = 8
    weights = [1.0]
    for n in range(1, trunks + 1):  # The flow down from n equals that of the batches that reach or pass it.
        flow_up = sum(weights[k] * rate * sum(sizes[n - k - 1 :]) for k in range(n))
        weights.append(flow_up / n)
    carried = np.average(range(trunks + 1), weights=weights)

    model = Model({"r": trunks}, [JobClass("c", {"r": 1}, Batches(rate, sizes))])
    assert gfgen.build(model).solve().blocking["c"] == pytest.approx(1 - carried / (mean_size * rate), rel=1e-8)


def test_retries_are_extended_erlang_b():
    offered = 20
    for _ in range(500):
        blocking = erlang_b(22, offered)
        offered = 20 + 0.6 * offered * blocking

    solution = gfgen.solve(Model({"r": 22}, [JobClass("c", {"r": 1}, Poisson(20), retry=0.6)]))
    assert not solution.exact
    assert solution.blocking["c"] == pytest.approx(blocking, rel=1e-6)
    assert solution.attempts["c"] == pytest.approx(offered, rel=1e-6)
    assert solution.lost_for_good["c"] == pytest.approx(0.4 * blocking * offered / 20, rel=1e-6)


@pytest.mark.parametrize(("field", "value"), [("reserve", 1), ("alternatives", [{"s": 1}]), ("retry", 0.5)])
def test_product_form_methods_refuse_by_name(field, value):
    job = JobClass("c", {"r": 1}, Poisson(Parameter("load", 3)), **{field: value})
    model = Model({"r": 5, "s": 5}, [job])

    def reduced_load(model):
        return gfgen.approximate(model, "reduced-load")

    for call in (gfgen.build, gfgen.generating_function, reduced_load):
        with pytest.raises(gfgen.GfgenError, match=rf"(?s){field}.*gfgen\.solve"):
            call(model)


def test_sizing_and_sweeps_take_such_models():
    guard = gfgen.least(GUARD_CHANNELS, "guard", {"handover": 1e-3}, method="markov-chain")
    assert guard == 2

    sweep = gfgen.sweep(GUARD_CHANNELS, {"guard": [guard - 1, guard]}, method="markov-chain")
    with_one_fewer, with_enough = sweep.blocking["handover"]
    assert with_one_fewer > 1e-3 >= with_enough
    assert with_enough == pytest.approx(guard_channel_occupancy(guard)[-1], rel=1e-6)
