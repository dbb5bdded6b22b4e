"""Large networks, light resources and the budgets."""

import functools
import tracemalloc

import numpy as np
import pytest

import gfgen
from gfgen import JobClass, Model, Parameter, Peaked, Poisson

import cases
import networks
from oracles import occupancy


def tree_blocking(leaves, root):
    """Of a one-unit call, by convolving the leaves' usages. The tilt keeps the numbers in range."""
    usage, tilt = np.arange(21), min(np.log(root / leaves / 16), 0)
    leaf = occupancy(20, (1, 2), (9, 4.5)) * np.exp(tilt * usage)
    others = np.ones(1)
    for _ in range(leaves - 1):
        others = np.convolve(others, leaf / leaf.sum())
    total = np.arange(len(others))[:, None] + usage
    joint = (total <= root) * others[:, None] * leaf * np.exp(tilt * np.maximum(root - total, 0))
    return joint[(total == root) | (usage == 20)].sum() / joint.sum()


@pytest.mark.parametrize(("leaves", "root"), [(9, 120), (30, 400), (500, 7400), (200, 3400), (200, 2000)])
def test_trees_keep_their_digits(leaves, root):
    solution = gfgen.build(networks.tree(leaves, root)).solve()
    assert solution.blocking["root+l0 x1"] == pytest.approx(tree_blocking(leaves, root), rel=1e-10)


def test_calls_from_the_leaves_to_the_root_of_a_deep_tree():
    capacities = {"root": 3600} | {f"h{i}": 380 for i in range(10)} | {f"l{i}": 20 for i in range(250)}
    model = networks.on_routes(capacities, [("root", f"h{i // 25}", f"l{i}") for i in range(250)], 9)

    def power(weights, times, most):
        return functools.reduce(lambda a, b: np.convolve(a, b)[: most + 1], [weights / weights.sum()] * times)

    leaf = occupancy(20, (1, 2), (9, 4.5))
    hub, admitting = np.convolve(power(leaf, 24, 380), leaf)[:381], np.convolve(power(leaf, 24, 380), leaf[:20])[:380]
    others = power(hub, 9, 3600)
    true = 1 - np.convolve(others, admitting)[:3600].sum() / np.convolve(others, hub)[:3601].sum()
    assert gfgen.build(model).solve().blocking["root+h0+l0 x1"] == pytest.approx(true, rel=1e-10)


@pytest.mark.parametrize(
    ("leaf", "root", "arrivals"),
    [(20, 880, Poisson), (20, 450, Poisson), (90, 2400, Poisson), (20, 900, lambda rate: Peaked(rate, 2))],
    ids=["full", "overloaded", "tiny", "peaked"],
)
def test_a_wide_tree_drops_only_the_usages_that_cannot_matter(leaf, root, arrivals):
    classes = [
        JobClass(f"{index} x{need}", {f"l{index}": need * 3, "root": need}, arrivals((7 + index / 15) / need))
        for index in range(60)
        for need in ((1, 2) if index % 2 else (2, 4))
    ]
    solver = gfgen.build(Model({"root": root} | {f"l{index}": 3 * leaf for index in range(60)}, classes))
    found, other = solver.solve(method="convolution"), solver.solve(method="inversion")
    for name, value in found.blocking.items():
        assert abs(value - other.blocking[name]) <= found.error.blocking[name] + other.error.blocking[name]
        assert found.mean_jobs[name] == pytest.approx(other.mean_jobs[name], rel=1e-8)


def agrees(solution, exact, point=()):
    for name, true in exact.blocking.items():
        assert (
            abs(np.asarray(solution.blocking[name])[point] - true) <= np.asarray(solution.error.blocking[name])[point]
        )


def test_a_light_link_may_bind_later():
    model = networks.line(5, lambda index: Parameter("middle", 150) if index == 2 else 12, load=2)
    solution = gfgen.build(model).solve(middle=[150, 40, 6])
    for point, middle in enumerate([150, 40, 6]):
        agrees(solution, gfgen.reference(model, 20, middle=middle), point)
    assert 0 < solution.blocking["l2 x1"][0] < 1e-80


@pytest.mark.parametrize("seed", range(6))
def test_remote_light_links_keep_their_digits(seed):
    random, names = np.random.default_rng(seed), [f"l{index}" for index in range(12)]
    routes = [names[start : start + hops] for hops in (1, 2) for start in range(13 - hops)]
    loads = [10 ** random.uniform(-1.5, 0.5) for _ in routes]
    classes = [
        JobClass("+".join(route), {name: int(random.integers(1, 4)) for name in route}, Poisson(load))
        for route, load in zip(routes, loads)
    ]
    sizes = {name: 5 if random.random() < 0.15 else int(random.integers(70, 150)) for name in names}
    solver = gfgen.build(Model(sizes, classes))
    found, other = solver.solve(method="inversion"), solver.solve(method="summation")
    for name, value in found.blocking.items():
        assert abs(value - other.blocking[name]) <= found.error.blocking[name] + other.error.blocking[name]


@pytest.mark.parametrize("load", [0.7, 2, 12])
def test_errors_hold_along_a_line(load):
    model = networks.line(16, lambda index: 14 + 5 * (index % 4), load)
    agrees(gfgen.build(model).solve(), gfgen.reference(model, 20))


@pytest.mark.parametrize("load", [0.5, 3])
def test_errors_hold_in_a_tree_with_local_calls(load):
    paths = [("a", "ab", "abc", "root"), ("b", "ab", "abc", "root"), ("c", "abc", "root"), ("a",), ("ab",), ("root",)]
    model = networks.on_routes({"a": 7, "b": 6, "c": 8, "ab": 11, "abc": 15, "root": 18}, paths, load)
    agrees(gfgen.build(model).solve(), gfgen.reference(model, 20, progress=False))


def test_light_links_do_not_widen_a_mesh():
    mesh = cases.model("polska")
    sizes = {name: size if index < 2 else 100 * size for index, (name, size) in enumerate(mesh.resources.items())}
    tight = list(sizes)[:2]
    kept = [job for job in mesh.classes if any(name in job.needs for name in tight)]
    alone = [gfgen.JobClass(job.name, {k: v for k, v in job.needs.items() if k in tight}, job.arrivals) for job in kept]
    exact = gfgen.reference(gfgen.Model({name: sizes[name] for name in tight}, alone), 15)
    agrees(gfgen.build(gfgen.Model(sizes, mesh.classes)).solve(), exact)


def test_slices_keep_to_the_memory_budget():
    solver = gfgen.build(cases.model("star_4"))
    tracemalloc.start()
    solution = solver.solve(max_memory=2**22)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22
    for name, measure, value in cases.expected("star_4"):
        assert getattr(solution, measure)[name] == pytest.approx(value, rel=1e-9)


def test_a_wide_model_is_refused_by_name():
    solver = gfgen.build(cases.model("polska"))
    with pytest.raises(solver.BudgetError, match=r"'Poznan--Wroclaw'.*e\+\d+ operations.*--method auto"):
        solver.solve()


def test_the_work_budget_can_be_changed():
    solver = gfgen.build(cases.model("ring_12"))
    with pytest.raises(solver.BudgetError, match="3 dimensions"):
        solver.solve(max_work=1e5, method="inversion")
    with pytest.raises(solver.BudgetError, match="the cheapest engine"):
        solver.solve(max_work=1e5)
    assert solver.solve(max_work=1e12).converged
