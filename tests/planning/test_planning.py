"""What a plan drops, merges and reports."""

import subprocess
import sys

import networkx as nx
import pytest

import gfgen
from gfgen import FiniteSource, JobClass, Model, Parameter, Poisson

import cases
import networks


def test_kelly_has_dimension_two():
    plan = gfgen.plan(gfgen.load(cases.EXAMPLES / "kelly.py"))
    assert (plan.dimension, set(plan.order)) == (2, {"link1", "link2", "link5"})
    assert plan.dropped == {"link3": "link5 always fills first", "link4": "link5 always fills first"}
    assert "link5 always fills first" in str(plan) and "<table>" in plan._repr_html_()


@pytest.mark.parametrize("count", [5, 13, 200])
def test_shapes_have_a_fixed_dimension(count):
    models = networks.line(count), networks.line(count, closed=True), networks.tree(count, 10 * count)
    assert [gfgen.plan(model).dimension for model in models] == [2, 3, 2]


def test_dominance_must_hold_for_every_value():
    def dropped(first, second):
        classes = [JobClass("x", {"a": 1, "b": 1}, Poisson(1)), JobClass("y", {"a": 1}, Poisson(1))]
        return set(gfgen.plan(Model({"a": first, "b": second}, classes)).dropped)

    size = Parameter("size", 10)
    assert dropped(size, size + 1) == dropped(size, 2 * size) == dropped(10, 10) == {"b"}
    assert dropped(size, 1000) == dropped(10, Parameter("other", 1000)) == dropped(10, 9) == set()


def test_idle_resources_and_twins():
    classes = [JobClass(name, {"roomy": 1, "tight": 1}, FiniteSource(3, 1)) for name in "xy"]
    plan = gfgen.plan(Model({"roomy": 8, "tight": 4, "unused": 1}, classes))
    assert plan.dropped == {"roomy": "its classes cannot fill it", "unused": "no class needs it"}
    assert [line.names for part in plan.parts for line in part.classes] == [("x", "y")]


def test_the_graph_is_a_frozen_networkx_graph_of_the_kept_resources():
    plan = gfgen.plan(gfgen.load(cases.EXAMPLES / "kelly.py"))
    assert nx.is_frozen(plan.graph)
    assert list(plan.graph) == ["link1", "link2", "link5"]
    assert plan.graph.has_edge("link1", "link2")


PLAN_SINGLE_LINKS = """
import sys
import gfgen

classes = [gfgen.JobClass(name, {name: 1}, gfgen.Poisson(5)) for name in "ab"]
print(gfgen.plan(gfgen.Model({"a": 10, "b": 10}, classes)))
loaded = [name for name in sys.modules if name.startswith(("networkx", "jinja2", "gfgen.runtime.engines"))]
assert not loaded, loaded
"""


def test_single_links_are_planned_without_slow_imports():
    subprocess.run([sys.executable, "-c", PLAN_SINGLE_LINKS], check=True)


def test_a_class_on_the_edge_of_divergence():
    job = JobClass("x", {"r": 1}, gfgen.BPP(5.39, 1), limit=15, guaranteed=4, copies=5)
    assert 20 < gfgen.plan(Model({"r": 27}, [job])).loads["r"].mean < 75


def test_binding_parameters_of_the_eight_resources():
    loads = gfgen.plan(gfgen.load(cases.EXAMPLES / "eight_resources.py")).loads
    by_theorem = [11.17, 9.08, 2.06, 2.25, 10.33, 16.99, 8.34, 0.00]
    assert [load.binding for load in loads.values()] == pytest.approx(by_theorem, abs=0.005)
