"""A solver on disk stands alone, and gives the same bits as the one in memory. It holds only what its model names."""

import ast
import importlib.util
import pickle
import subprocess
import sys
import traceback
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import gfgen
from gfgen import compiler

import cases
from shapes import SMALL_MODELS


def imported(path):
    """As a user would load a file, without putting it in `sys.modules`."""
    specification = importlib.util.spec_from_file_location("standalone", path)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """By shape: the solver in memory, and the path of its file."""
    folder = tmp_path_factory.mktemp("solvers")
    paths = {name: folder / f"{name.replace(' ', '_')}.py" for name in SMALL_MODELS}
    return {name: (gfgen.build(SMALL_MODELS[name], path), path) for name, path in paths.items()}


def top_level_names(tree):
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            yield from (name.id for target in targets for name in ast.walk(target) if isinstance(name, ast.Name))


def test_every_solver_imports_only_numpy_and_defines_nothing_twice(built):
    for path in [*(cases.ROOT / "generated").glob("*.py"), *(path for _, path in built.values())]:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        modules = {alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names}
        modules |= {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
        assert {name.split(".")[0] for name in modules} - sys.stdlib_module_names == {"numpy"}, path
        assert [name for name, times in Counter(top_level_names(tree)).items() if times > 1] == [], path


@pytest.mark.parametrize(
    "settings", [["--config", cases.ROOT / "pyproject.toml"], ["--isolated"]], ids=["ours", "none"]
)
def test_every_solver_passes_ruff(built, settings, tmp_path):
    for name in ["bpp_mix", "general_rates", "never_full"]:
        gfgen.build(cases.model(name), tmp_path / f"{name}.py")
    command = [sys.executable, "-m", "ruff", "check", *settings, tmp_path, *(path for _, path in built.values())]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("name", SMALL_MODELS)
def test_the_file_gives_the_same_bits(built, name):
    in_memory, path = built[name]
    on_disk = imported(path)
    calls = [("solve", (), {"method": method}) for method in gfgen.plan(SMALL_MODELS[name]).parts[0].methods]
    calls += [("solve", (), {}), ("solve", (), {"load": [1, 2]}), ("derivatives", ("load",), {})]
    calls += [("distribution", ("c0",), {}), ("factorial_moment", ("c1", 2), {}), ("occupancy", ("a",), {})]
    if name.startswith("mixed"):
        calls.append(("waiting", ("c0", 0.5), {}))
    for question, subject, keywords in calls:
        ours, *our_account = in_memory.attempt(question, *subject, **keywords)
        theirs, *their_account = on_disk.attempt(question, *subject, **keywords)
        assert our_account == their_account
        if question == "solve":
            ours, theirs = (solution.__reduce__()[2] for solution in (ours, theirs))
        np.testing.assert_equal(ours, theirs)


def test_a_solver_without_a_description_has_the_same_code():
    model = SMALL_MODELS["mixed line"]
    described = ast.parse(gfgen.build(model).__source__)
    undescribed = ast.parse(compiler.build_undescribed(model).__source__)
    assert "G(z)" in ast.get_docstring(described)
    assert "G(z)" not in ast.get_docstring(undescribed)
    assert list(map(ast.dump, described.body[1:])) == list(map(ast.dump, undescribed.body[1:]))


def test_a_solver_in_memory_is_short_and_runs_the_package_itself():
    model = SMALL_MODELS["mixed line"]
    solver = gfgen.build(model)
    assert type(solver.solve()) is gfgen.Solution
    assert solver.AccuracyWarning is gfgen.AccuracyWarning
    assert "class Solution" not in compiler.compiled(model)
    with pytest.raises(solver.SolverError) as caught:
        solver.solve(load=-1)
    assert Path(traceback.extract_tb(caught.tb)[-1].filename).is_file()


def test_a_result_from_a_file_pickles_as_the_package_s_own(built):
    solution = imported(built["poisson link"][1]).solve()
    again = pickle.loads(pickle.dumps(solution))
    assert type(again) is gfgen.Solution
    assert (again.blocking, again.utilization) == (solution.blocking, solution.utilization)


def test_a_small_model_s_header_shows_its_generating_function():
    header = gfgen.build(gfgen.load(cases.EXAMPLES / "switch_buffer.py")).__doc__
    assert "G(z) = G_1 G_2^7 / (1 - z_buffer)" in header
    assert "Piecewise" not in header


@pytest.mark.parametrize("name", SMALL_MODELS)
def test_each_engine_links_alone(built, name, tmp_path):
    whole, whole_path = built[name]
    methods = gfgen.plan(SMALL_MODELS[name]).parts[0].methods
    for method in methods:
        path = tmp_path / f"{method}.py"
        gfgen.build(SMALL_MODELS[name], path, engines=[method])
        assert path.stat().st_size < whole_path.stat().st_size
        alone = imported(path)
        solution = alone.solve()
        assert (solution.method, solution.exact) == (method, whole.solve(method=method).exact)
        assert solution.blocking == pytest.approx(whole.solve(method=method).blocking, rel=1e-9)
        if method != "inversion":
            with pytest.raises(alone.SolverError, match="no method 'inversion'"):
                alone.solve(method="inversion")


@pytest.mark.parametrize(
    ("engines", "cause"),
    [
        (["recursoin"], "did you mean 'recursion'"),
        (["summation"], "suits class 'c0', 'c1'; name one of recursion, inversion"),
        ([], "name one of"),
        (3, "unknown engine 3"),
    ],
)
def test_engines_that_cannot_serve_are_refused(engines, cause, tmp_path):
    with pytest.raises(gfgen.GfgenError, match=cause):
        gfgen.build(SMALL_MODELS["poisson link"], tmp_path / "solver.py", engines=engines)
    assert list(tmp_path.iterdir()) == []
