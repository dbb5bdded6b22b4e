"""What the releases stored still works. released/README.md says how each file there was made."""

import csv
import gzip
import importlib.util
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import gfgen
from gfgen.plots import draw_sweep

import cases
from oracles import erlang_b

RELEASED = Path(__file__).parent / "released"
RELEASES = ["3ffeaac", "f3ac91b"]


@pytest.fixture(params=RELEASES)
def old(request, tmp_path):
    """The solver that a release generated for examples/erlang_b.py."""
    path = tmp_path / "old.py"
    path.write_bytes(gzip.decompress((RELEASED / request.param / "erlang_b.py.gz").read_bytes()))
    specification = importlib.util.spec_from_file_location("old", path)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def test_sizing(old):
    trunks = gfgen.least(old, "trunks", 0.01, load=20)
    assert erlang_b(trunks, 20) <= 0.01 < erlang_b(trunks - 1, 20)
    assert erlang_b(30, gfgen.greatest(old, "load", 0.01, trunks=30)) == pytest.approx(0.01)


def test_a_sweep_is_drawn_from_a_table_of_blocking(tmp_path):
    path = tmp_path / "sweep.svg"
    draw_sweep(over={"load": np.array([1.0, 2.0])}, blocking={"calls": np.array([0.1, 0.25])}, path=path, caveat="")
    assert "calls, call blocking: 25% at load 2" in path.read_text(encoding="utf-8")


def test_sweep(old):
    found = gfgen.sweep(old, {"trunks": [10, 20], "load": [5, 15]})
    assert found.blocking["calls"][1] == pytest.approx([erlang_b(20, 5), erlang_b(20, 15)])
    assert len(found.to_frame()) == 4


def test_build_replaces_it(old):
    gfgen.build(gfgen.load(cases.EXAMPLES / "erlang_b.py"), old.__file__)
    assert Path(old.__file__).read_bytes() == (cases.ROOT / "generated" / "erlang_b.py").read_bytes()


@pytest.mark.parametrize("name", ["threads", "workers", "capacity", "cost", "module", "surge", "name", "t", "resource"])
def test_parameter_names_stay_free(name):
    model = gfgen.Model({"r": 5}, [gfgen.JobClass("c", {"r": 1}, gfgen.Poisson(gfgen.Parameter(name, 1)))])
    for solution in (gfgen.build(model).solve(**{name: 3}), gfgen.solve(model, **{name: 3})):
        assert solution.blocking["c"] == pytest.approx(erlang_b(5, 3))


def unpickled(name):
    return pickle.loads((RELEASED / "f3ac91b" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["solution", "approximation", "retries", "sweep"])
def test_a_pickled_solution_has_every_field(name):
    solution = unpickled(name)
    assert isinstance(solution, gfgen.Solution)
    assert [field for field in gfgen.Solution.BY_CLASS if not hasattr(solution, field)] == []
    assert solution.routed is None
    assert list(solution.mean_wait) == list(solution.blocking)
    assert solution.method in repr(solution)
    assert len(pickle.loads(pickle.dumps(solution)).to_frame()) >= 1


def test_a_pickled_solution_keeps_its_values():
    solution = unpickled("solution")
    assert solution.blocking["calls"] == pytest.approx(erlang_b(100, 90))
    assert solution.utilization["trunk"] == pytest.approx(0.9 * (1 - erlang_b(100, 90)))
    assert solution.exact and solution.error.blocking["calls"] < 1e-12 and solution.guide is None
    assert unpickled("sweep").over["load"].tolist() == [80, 90]
    assert unpickled("retries").attempts["calls"] > 9
    assert not unpickled("approximation").exact


def holds_all_of(new, old):
    """JSON may gain keys. Errors and methods may change, but nothing else."""
    if isinstance(old, dict):
        return all(key in new and (key in ("error", "method") or holds_all_of(new[key], old[key])) for key in old)
    return new == (pytest.approx(old) if isinstance(old, float) else old)


@pytest.mark.parametrize("release", RELEASES)
def test_json_keeps_its_keys(release, run):
    stored = json.loads((RELEASED / release / "voice_and_video.json").read_text())
    written = json.loads(run("solve", cases.EXAMPLES / "voice_and_video.py", "--format", "json").stdout)
    assert holds_all_of(written, stored)
    assert written["error"].keys() >= stored["error"].keys()


@pytest.mark.parametrize("release", RELEASES)
def test_csv_gains_columns_only_at_its_end(release, run):
    stored = list(csv.reader(io.StringIO((RELEASED / release / "voice_and_video.csv").read_text())))
    written = list(
        csv.reader(io.StringIO(run("solve", cases.EXAMPLES / "voice_and_video.py", "--format", "csv").stdout))
    )
    assert written[0][: len(stored[0])] == stored[0]
    column = stored[0].index("blocking")
    assert [float(row[column]) for row in written[1:]] == pytest.approx([float(row[column]) for row in stored[1:]])


def test_a_plan_keeps_its_arguments_and_members():
    plan = gfgen.plan(gfgen.load(cases.EXAMPLES / "erlang_b.py"))
    again = gfgen.Plan(plan.model, plan.dropped, plan.parts, plan.graph, plan.loads)
    assert again.graph is plan.graph and again.loads == plan.loads
    assert again.is_erlang
