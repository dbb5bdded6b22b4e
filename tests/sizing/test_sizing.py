import random

import numpy as np
import pytest

import gfgen
from gfgen import FiniteSource, JobClass, Model, Parameter, Poisson

import cases
from oracles import erlang_b, multirate, occupancy


def link(needs, loads, capacity=None):
    classes = [JobClass(f"x{need}", {"r": need}, Poisson(load)) for need, load in zip(needs, loads)]
    return gfgen.build(Model({"r": capacity or Parameter("size", 100)}, classes))


@pytest.fixture(scope="module")
def erlang():
    return gfgen.build(gfgen.load(cases.EXAMPLES / "erlang_b.py"))


@pytest.mark.parametrize("seed", range(12))
def test_least_capacity_matches_a_scan(seed):
    chance = random.Random(seed)
    needs = [chance.choice([1, 2]), *chance.sample([5, 8, 12, 30, 48], 2)]
    loads = [round(chance.uniform(0.3, 8), 2) for _ in needs]
    targets = [chance.choice([0.05, 0.01, 1e-3]), *(chance.choice([1, 1, 0.3, 0.02]) for _ in range(2))]
    scan = next(size for size in range(2000) if (multirate(size, needs, loads) <= targets).all())
    assert gfgen.least(link(needs, loads), "size", {f"x{n}": t for n, t in zip(needs, targets)}) == scan


def test_the_least_is_not_the_last_crossing():
    solver = link([1, 40], [3, 20])
    assert gfgen.least(solver, "size", {"x1": 0.01}) == 8
    assert multirate(80, [1, 40], [3, 20])[0] > 0.01


def test_beyond_the_exhaustive_range(monkeypatch):
    monkeypatch.setattr("gfgen.sizing.steps.EXHAUSTIVE", 1024)
    needs, loads = [1, 16], [60, 300]
    weights = occupancy(6000, needs, loads)
    scan = next(
        size for size in range(16, 6000) if weights[size - 15 : size + 1].sum() <= 0.01 * weights[: size + 1].sum()
    )
    assert scan > 4096 and gfgen.least(link(needs, loads), "size", 0.01) == scan


def test_fractional_units():
    solver = link([0.25], [5], Parameter("size", 3))
    assert gfgen.least(solver, "size", 0.01) == next(n for n in range(99) if erlang_b(n, 5) <= 0.01) / 4


def test_greatest_load(erlang):
    load = gfgen.greatest(erlang, "load", 0.01, trunks=30)
    assert erlang_b(30, load) == pytest.approx(0.01, rel=1e-8) and erlang_b(30, load) < 0.01 + 1e-13
    assert gfgen.greatest(erlang, "load", 0.01, trunks=30, search_range=(0, 50)) == pytest.approx(load, rel=1e-9)


def test_greatest_sources():
    model = Model({"r": 10}, [JobClass("x", {"r": 1}, FiniteSource(Parameter("sources", 20), 0.05))])
    sources = gfgen.greatest(gfgen.build(model), "sources", 0.01)
    assert (
        gfgen.reference(model, sources=sources).blocking["x"]
        <= 0.01
        < gfgen.reference(model, sources=sources + 1).blocking["x"]
    )


def test_guarantees_and_limits():
    model = gfgen.load(cases.EXAMPLES / "switch_buffer.py").with_defaults(packets=40, reserve=0, limit=20)
    solver, targets = gfgen.build(model), {"other ports": 0.07, "hot port": 0.23}
    exact = (gfgen.reference(model, 15, limit=limit).blocking for limit in range(41))
    good = np.flatnonzero([all(blocking[name] <= target for name, target in targets.items()) for blocking in exact])
    assert (gfgen.least(solver, "limit", targets), gfgen.greatest(solver, "limit", targets)) == (good[0], good[-1])
    reserve = next(
        n for n in range(6) if gfgen.reference(model, 15, limit=40, reserve=n).blocking["other ports"] <= 0.12
    )
    assert gfgen.least(solver, "reserve", {"other ports": 0.12}, limit=40) == reserve > 0


def test_a_search_ends_quietly_at_the_size_limit():
    solver = link([1], [5], 1000 * Parameter("racks", 1))
    with pytest.raises(gfgen.TargetError, match="ever larger values of 'racks'"):
        gfgen.greatest(solver, "racks", 0.01)


def test_no_value_and_every_value(erlang):
    with pytest.raises(gfgen.TargetError, match="no value of 'trunks' from 0 to 50 meets"):
        gfgen.least(erlang, "trunks", 0.01, search_range=(0, 50))
    with pytest.raises(gfgen.TargetError, match="no value of 'load' meets"):
        gfgen.greatest(erlang, "load", 0.5, trunks=0)
    with pytest.raises(gfgen.TargetError, match="every value of 'load' meets"):
        gfgen.greatest(erlang, "load", 1)
    with pytest.raises(gfgen.TargetError, match="ever larger values of 'trunks'"):
        gfgen.greatest(erlang, "trunks", 0.01)
    with pytest.warns(UserWarning, match="every value of 'trunks' meets"):
        assert gfgen.least(erlang, "trunks", 1) == 0


@pytest.mark.parametrize(
    ("parameter", "target", "message"),
    [("trunk", 0.1, "did you mean"), ("trunks", 5, "from 0 to 1"), ("trunks", {"cals": 0.1}, "'calls'")],
)
def test_bad_requests(erlang, parameter, target, message):
    with pytest.raises(gfgen.GfgenError, match=message):
        gfgen.least(erlang, parameter, target)
