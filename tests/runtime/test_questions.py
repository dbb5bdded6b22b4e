"""Occupancy, waiting, overall targets, calibration and sizing for arrays."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy import stats

import gfgen
from gfgen import FiniteSource, JobClass, Model, Overall, Parameter, Poisson

import cases
from oracles import erlang_b, multirate, occupancy

ERLANG = cases.EXAMPLES / "erlang_b.py"
TWO_RATES = Model(
    {"r": Parameter("size", 20)},
    [JobClass("a", {"r": 1}, Poisson(Parameter("x", 9))), JobClass("b", {"r": 3}, Poisson(Parameter("y", 2)))],
)


def test_occupancy_of_a_link():
    weights = occupancy(20, (1, 3), (9, 2))
    assert gfgen.build(TWO_RATES).occupancy("r") == pytest.approx(weights / weights.sum(), rel=1e-8)
    weights = occupancy(10, [1], [5])
    assert gfgen.build(gfgen.load(ERLANG)).occupancy("trunk", trunks=10, load=5) == pytest.approx(
        weights / sum(weights)
    )


@pytest.mark.parametrize("guaranteed", [0, 2])
def test_occupancy_in_a_network(guaranteed):
    jobs = [
        JobClass("a", {"r": 1, "s": 1}, Poisson(2)),
        JobClass("b", {"r": 2}, FiniteSource(4, 0.5), guaranteed=guaranteed),
        JobClass("c", {"s": 1}, Poisson(3)),
    ]
    weights = np.zeros(9)
    for a, b, c in itertools.product(range(7), range(5), range(7)):
        if a + 2 * max(b, guaranteed) <= 8 and a + c <= 6:
            weights[a + 2 * b] += 2**a / math.factorial(a) * math.comb(4, b) / 2**b * 3**c / math.factorial(c)
    assert gfgen.build(Model({"r": 8, "s": 6}, jobs)).occupancy("r") == pytest.approx(weights / weights.sum(), rel=1e-8)


def test_a_long_queue_is_erlang_c():
    solver = gfgen.build(Model({"lines": 2000}, [JobClass("c", {"lines": 1}, Poisson(4), holding_time=2, servers=10)]))
    delayed = 10 * erlang_b(10, 8) / (10 - 8 * (1 - erlang_b(10, 8)))
    assert solver.solve().mean_wait["c"] == pytest.approx(delayed / (5 - 4))
    assert solver.waiting("c", np.array([0, 0.5, 3])) == pytest.approx(delayed * np.exp(-np.array([0, 0.5, 3])))


def test_waiting_with_few_sources_and_lines():
    solver = gfgen.build(Model({"r": 5}, [JobClass("c", {"r": 1}, FiniteSource(8, 0.3), servers=2)]))
    weights = np.cumprod([1, *((8 - n) * 0.3 / min(n + 1, 2) for n in range(4))]) * (8 - np.arange(5))
    longer = sum(weights[n] * stats.gamma.sf(0.7, n - 1, scale=1 / 2) for n in range(2, 5)) / weights.sum()
    assert solver.waiting("c", 0.7) == pytest.approx(longer)


def test_an_overall_target():
    expected = next(size for size in range(3, 99) if multirate(size, (1, 3), (9, 2)) @ [9, 2] / 11 <= 0.01)
    assert gfgen.least(gfgen.build(TWO_RATES), "size", Overall(0.01)) == expected
    assert gfgen.dimension(TWO_RATES, Overall(0.01)).capacities == {"r": expected}


def test_calibration():
    erlang = gfgen.build(gfgen.load(ERLANG))
    load = gfgen.calibrate(erlang, ["load"], {"calls": 19.2}, trunks=24)["load"]
    assert load * (1 - erlang_b(24, load)) == pytest.approx(19.2, rel=1e-9)
    with pytest.raises(gfgen.TargetError):
        gfgen.calibrate(erlang, ["load"], {"calls": 24.5}, trunks=24)
    carried = np.array([13, 1.5]) * (1 - multirate(20, (1, 3), (13, 1.5)))
    found = gfgen.calibrate(gfgen.build(TWO_RATES), ["x", "y"], dict(zip("ab", carried)))
    assert found == pytest.approx({"x": 13, "y": 1.5}, rel=1e-6)


def test_trunks_for_each_hour():
    loads = [0.5, 4, 31, 120]
    expected = [next(size for size in itertools.count() if erlang_b(size, load) <= 0.01) for load in loads]
    assert list(gfgen.least(gfgen.build(gfgen.load(ERLANG)), "trunks", 0.01, load=loads)) == expected


def test_the_questions_in_the_command(run, tmp_path):
    result = run("solve", ERLANG, "--occupancy", "trunk", "--set", "trunks=3", "--set", "load=2", "--plot", "held.png")
    assert result.exit_code == 0 and "0.3157894" in result.stdout and (tmp_path / "held.png").stat().st_size > 1000
    result = run("calibrate", ERLANG, "--unknown", "load", "--mean-jobs", "19.2", "--set", "trunks=24")
    assert "20.952107" in result.stdout
    result = run("size", ERLANG, "--least", "trunks", "--overall", "1%", "--over", "load=4,31", "--format", "json")
    assert json.loads(result.stdout)["value"] == [10, 43]
