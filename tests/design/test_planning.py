"""Designs over scenarios and from catalogues, against enumeration with Erlang's formula."""

import csv
import itertools
import json

import networkx as nx
import numpy as np
import pytest

import gfgen
from gfgen import JobClass, Model, Poisson
from gfgen.design.mixes import Mixes
from gfgen.design.slopes import rough_losses


def erlang_loss(lines, load):
    inverse = 1.0
    for line in range(1, lines + 1):
        inverse = 1 + inverse * line / load
    return 1 / inverse


def lines_for(load, target):
    return next(lines for lines in itertools.count() if erlang_loss(lines, load) <= target)


def links(installed=0, **loads):
    classes = [JobClass(f"on {name}", {name: 1}, Poisson(load)) for name, load in loads.items()]
    return Model(dict.fromkeys(loads, installed), classes)


def triangle_with_a_spur():
    graph = nx.Graph([("A", "B"), ("B", "C"), ("A", "C"), ("C", "D")])
    return gfgen.from_topology(graph, {("A", "B"): 4, ("C", "D"): 2}, capacity=1)


def test_each_link_is_sized_by_its_own_busy_hour():
    hours = gfgen.Scenarios({"day": links(a=20, b=3), "night": links(a=4, b=30)})
    design = gfgen.dimension(hours, 0.01, degraded=0.1)
    assert design.capacities == {"a": lines_for(20, 0.01), "b": lines_for(30, 0.1)}
    assert design.set_by == {"a": "day", "b": "night"}
    assert design.targets == {"on a": 0.01, "on b": 0.1}
    assert design.optimal


@pytest.mark.parametrize(
    ("normal", "degraded", "cause"),
    [
        (gfgen.Overall(0.01), {"on a": 0.5}, "leave class 'on b' with none"),
        (gfgen.Overall(0.01), gfgen.Abandoned(0.5), "leave class 'on a' with none"),
        ([0.01, gfgen.Abandoned(0.1)], gfgen.Overall(0.1), "targets on waits"),
    ],
)
def test_a_degraded_target_of_another_kind_drops_no_normal_one(normal, degraded, cause):
    hours = gfgen.Scenarios({"day": links(a=20, b=3), "night": links(a=4, b=30)})
    with pytest.raises(gfgen.GfgenError, match=cause):
        gfgen.dimension(hours, normal, degraded=degraded)


def test_a_design_survives_each_cut_and_names_whom_it_cannot_serve():
    design = gfgen.dimension(gfgen.failures(triangle_with_a_spur()), 0.01, degraded=0.05)
    detour = lines_for(4, 0.05)
    assert design.capacities == {"A--B": lines_for(4, 0.01), "A--C": detour, "B--C": detour, "C--D": lines_for(2, 0.01)}
    assert design.set_by == {"A--B": "intact", "A--C": "A--B", "B--C": "A--B", "C--D": "intact"}
    assert design.cut_off == {"C--D": ("C>D calls",)}
    assert design.solution.by_scenario["C--D"].blocking["C>D calls"] == 1
    assert "cut off in 'C--D'" in " ".join(repr(design).split())


def test_an_overall_target_leaves_out_what_is_cut_off():
    design = gfgen.dimension(gfgen.failures(links(a=5, b=5)), gfgen.Overall(0.02))
    assert design.capacities == dict.fromkeys("ab", lines_for(5, 0.02))
    assert design.blocking["all arrivals"] == pytest.approx(erlang_loss(lines_for(5, 0.02), 5))


def test_a_failed_resource_stays_down_whatever_is_bought():
    calls = JobClass("calls", {"main": 1}, Poisson(1), alternatives=[{"spare": 1}])
    design = gfgen.dimension(gfgen.failures(Model({"main": 1, "spare": 1}, [calls])), 0.1)
    assert design.capacities == dict.fromkeys(["main", "spare"], lines_for(1, 0.1))


def test_mixes_are_the_cheapest_by_a_plain_recursion():
    sizes, prices = [3, 7, 12], [4.0, 8.0, 13.0]
    cheapest = [0.0]
    for needed in range(1, 400):
        cheapest.append(min(price + cheapest[max(needed - size, 0)] for size, price in zip(sizes, prices)))
    mixes = Mixes(sizes, prices)
    for needed, price in enumerate(cheapest):
        counts = mixes.counts(mixes.covering(needed))
        assert np.dot(counts, sizes) >= needed and np.dot(counts, prices) == price


@pytest.mark.parametrize("keep", [False, True])
def test_a_catalogue_on_two_links_in_series(keep):
    catalogue = {"a": [(4, 3), (9, 6)], "b": [(5, 2), (12, 4.5)]}
    model = Model({"a": 6, "b": 11}, [JobClass("calls", {"a": 1, "b": 1}, Poisson(15))])
    total = 0
    for name, modules in catalogue.items():
        lacking = lines_for(15, 0.01) - (model.resources[name] if keep else 0)
        offers = (np.dot(counts, modules) for counts in itertools.product(range(8), repeat=2))
        total += min(price for size, price in offers if size >= lacking)
    design = gfgen.dimension(model, 0.01, catalogue=catalogue, keep=keep)
    assert design.cost == total == sum(purchase.cost for purchase in design.purchases)
    assert design.optimal


def test_what_is_kept_is_never_sold():
    design = gfgen.dimension(links(installed=10, a=1, b=10), 0.01, module=5, keep=True)
    assert (design.capacities, design.cost) == ({"a": 10, "b": 20}, 10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"catalogue": []}, "is empty"),
        ({"catalogue": [10, 4]}, "list of .size, price."),
        ({"catalogue": [(0, 4)]}, "more than zero"),
        ({"catalogue": {"c": [(1, 1)]}}, "resource"),
        ({"catalogue": "file"}, "not read from a file"),
        ({"catalogue": [(10, 4)], "module": 5}, "does not go with"),
        ({"catalogue": {"a": [(10, 4)]}}, "no module for 'b'"),
        ({"degraded": 0.1}, "only one model"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(gfgen.GfgenError, match=message):
        gfgen.dimension(links(a=3, b=3), 0.01, **arguments)


def test_rough_slopes_on_lone_links_are_erlangs():
    lines, loads = np.array([12, 110]), np.array([6.0, 100.0])
    loss = np.array([erlang_loss(*link) for link in zip(lines, loads)])
    next_loss = np.array([erlang_loss(*link) for link in zip(lines + 1, loads)])
    rough = rough_losses(np.eye(2), loads * (1 - loss), lines.astype(float))
    assert rough.slopes / rough.values == pytest.approx(np.diag(np.log(next_loss / loss)), rel=0.02)


def test_confirming_repairs_a_design_that_its_method_flatters(monkeypatch):
    solve = gfgen.design.staged.StagedSolver.solve

    def flattering(self, parameters):
        solution = solve(self, parameters)
        return solution.replace(blocking={name: value / 2 for name, value in solution.blocking.items()})

    monkeypatch.setattr("gfgen.design.staged.StagedSolver.solve", flattering)
    classes = [JobClass(name, dict.fromkeys(name, 1), Poisson(8)) for name in ("a", "b", "ab")]
    design = gfgen.dimension(Model({"a": 1, "b": 1}, classes), 0.05, method="correlated-load", confirm=True)
    assert design.confirmation.repairs and "shows no miss after" in " ".join(repr(design).split())
    assert max(gfgen.solve(design.model, "exact").blocking.values()) < 0.053


def test_the_command_writes_a_shopping_list(run, tmp_path):
    (tmp_path / "links.csv").write_text("source,target,capacity\nA,B,3\nB,C,0\nA,C,0\n")
    (tmp_path / "demands.csv").write_text("source,target,demand\nA,B,4\n")
    command = ["dimension", tmp_path / "links.csv", "--demands", tmp_path / "demands.csv", "--failures", "links"]
    command += ["--blocking", "1%", "--degraded", "5%", "--catalogue", "2:3,8:7", "--keep"]
    document = json.loads(run(*command, "--format", "json").stdout)
    assert (document["cost"], document["capacities"]) == (21, {"A--B": 11, "A--C": 8, "B--C": 8})
    rows = list(csv.DictReader(run(*command, "--format", "csv").stdout.splitlines()))
    assert [(row["module"], row["quantity"]) for row in rows if row["cost"]] == [("8", "1")] * 3


def test_many_resources_get_sizes_that_an_uneven_catalogue_can_make():
    classes = [JobClass(f"c{i}", {f"l{i}": 1, f"l{i + 1}": 1}, Poisson(200 + 7 * i)) for i in range(31)]
    line = Model({f"l{i}": 1 for i in range(32)}, classes)
    design = gfgen.dimension(line, 0.01, catalogue=[(155, 1), (622, 3)], method="correlated-load", progress=False)
    makeable = {155 * small + 622 * large for small in range(9) for large in range(3)}
    assert set(design.capacities.values()) <= makeable
    assert max(design.blocking.values()) <= 0.01


def test_the_proof_does_not_depend_on_the_currency():
    classes = [JobClass("both", {"a": 1, "b": 2}, Poisson(3)), JobClass("one", {"a": 3}, Poisson(2))]
    model = Model({"a": 1, "b": 1}, classes)
    dear = gfgen.dimension(model, 0.05, cost={"a": 1, "b": 3})
    cheap = gfgen.dimension(model, 0.05, cost={"a": 1e-15, "b": 3e-15})
    assert dear.optimal and cheap.optimal
    assert cheap.cost == pytest.approx(1e-15 * dear.cost, rel=1e-9, abs=0)


def test_buying_nothing_is_optimal_by_any_method():
    design = gfgen.dimension(links(installed=50, a=3), 0.01, keep=True, method="reduced-load")
    assert (design.cost, design.optimal, design.repaired) == (0, True, False)
