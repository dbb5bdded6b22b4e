"""Which engines a part gets, and the searches for their plans."""

import itertools

import pytest

import gfgen
from gfgen import JobClass, Model, Poisson
from gfgen.planning import summation
from gfgen.planning.engine_plans import MeshPlan, TreePlan
from gfgen.planning.engines import HOPELESS
from gfgen.planning.loads import Moments
from gfgen.planning.routes import Demand, network_of


def plan_for(kind, capacities, needs_by_class):
    """The plan of one kind of engine for a connected Poisson model, or None."""
    classes = [JobClass(name, needs, Poisson(5)) for name, needs in needs_by_class.items()]
    (part,) = gfgen.plan(Model(capacities, classes)).parts
    return next((engine for engine in part.engines if isinstance(engine, kind)), None)


def network_with(routes):
    """Routes of 20 erlangs over resources of 40 units."""
    resources = sorted({resource for route in routes for resource in route})
    demands = [Demand(str(route), dict.fromkeys(route, 1), Moments(20, 20)) for route in routes]
    return network_of(dict.fromkeys(resources, 40), demands, is_fixed=True)


def test_nested_resources_are_a_tree():
    needs = {"local": {"leaf": 1, "root": 2}, "transit": {"root": 1}}
    tree = plan_for(TreePlan, {"leaf": 10, "root": 30}, needs)
    assert tree.branches == (("leaf", "root", 2), ("root", "root", 1))


@pytest.mark.parametrize("other", [{"leaf": 1}, {"leaf": 1, "root": 3}, {"leaf": 2, "root": 5}])
def test_a_class_that_breaks_the_nesting_leaves_no_tree(other):
    needs = {"local": {"leaf": 1, "root": 2}, "transit": {"root": 1}, "other": other}
    assert plan_for(TreePlan, {"leaf": 10, "root": 40}, needs) is None


def test_a_star_with_all_pairs_gets_three_arms_that_hold_each_route_once():
    needs = {first + second: {first: 1, second: 1} for first, second in itertools.combinations("abcdef", 2)}
    mesh = plan_for(MeshPlan, dict.fromkeys("abcdef", 20), needs)
    assert len(mesh.arms) == 3
    assert sorted(itertools.chain(*mesh.arms)) == sorted(needs)


def test_multiples_of_one_route_are_pooled():
    demands = [Demand("narrow", {"a": 2, "b": 4}, Moments(9, 9)), Demand("wide", {"a": 3, "b": 6}, Moments(9, 9))]
    network = network_of({"a": 20, "b": 21}, demands, is_fixed=True)
    assert network.routes == [((0, 1), (1, 2))]
    assert network.counts == [11]


def test_a_search_that_gains_nothing_ends_early(monkeypatch):
    judged = []

    def constant_work(network, order, counts):
        judged.append(order)
        return 1e10

    monkeypatch.setattr(summation, "_work", constant_work)
    line = network_with([(link, link + 1) for link in range(30)])
    assert sorted(summation.summation_order(line, HOPELESS)) == list(range(30))
    assert len(judged) < 200


def test_a_search_that_gains_early_runs_to_its_end(monkeypatch):
    judged = []

    def one_gain(network, order, counts):
        judged.append(order)
        return 1e10 if len(judged) < 10 else 5e9

    monkeypatch.setattr(summation, "_work", one_gain)
    summation.summation_order(network_with([(link, link + 1) for link in range(30)]), HOPELESS)
    assert len(judged) > 900
