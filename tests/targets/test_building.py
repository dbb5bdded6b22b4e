"""The files that `build` writes in other languages, and the compiled solver that it returns."""

import pickle
import re
import subprocess

import numpy as np
import pytest
from toolchain import STRICT_C, needs

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson
from gfgen.targets.details import CompiledSolution

import cases
from oracles import erlang_b

ERLANG = Model({"r": Parameter("trunks", 10)}, [JobClass("calls", {"r": 1}, Poisson(Parameter("load", 5)))])


@pytest.mark.parametrize("name", ["erlang_b", "kelly"])
def test_committed_solvers_are_current(name, tmp_path):
    """If this fails, run `make generated`."""
    gfgen.build(gfgen.load(cases.EXAMPLES / f"{name}.py"), tmp_path / f"{name}.c")
    for file in (f"{name}.c", f"{name}.h"):
        assert (tmp_path / file).read_bytes() == (cases.ROOT / "generated" / file).read_bytes()


def test_the_header_gives_the_code_that_blames_each_parameter(tmp_path):
    gfgen.build(ERLANG, tmp_path / "link.c")
    listed = re.findall(r"//   \d+: (\w+) = .* \(code (\d+)\)", (tmp_path / "link.h").read_text())
    returned = re.findall(r'(\d+), "(\w+) must be finite', (tmp_path / "link.c").read_text())
    assert len(listed) == 2 and listed == [(name, code) for code, name in returned]


@pytest.mark.parametrize("file", ["erlang_b.c", "erlang_b.h", "kelly.c", "kelly.h"])
def test_committed_solvers_are_tidy(file):
    source = (cases.ROOT / "generated" / file).read_text()
    assert max(map(len, source.splitlines())) <= 120 and "{\n\n" not in source


def test_a_header_of_the_users_own_stops_both_files(tmp_path):
    (tmp_path / "link.h").write_text("mine")
    with pytest.raises(gfgen.GfgenError, match=r"link\.h: gfgen did not generate"):
        gfgen.build(ERLANG, tmp_path / "link.c")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("link.h", "mine")]


@pytest.mark.parametrize("file", ["x.c", "x.mjs"])
def test_a_model_beyond_product_form_is_refused_by_name(run, file, tmp_path):
    result = run("build", cases.EXAMPLES / "guard_channels.py", "-o", file)
    assert result.exit_code and "reserve" in result.output and not list(tmp_path.iterdir())


def test_no_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    with pytest.raises(gfgen.GfgenError, match="needs a C compiler"):
        gfgen.build(ERLANG, target="c")
    assert gfgen.build(ERLANG, tmp_path / "link.c").solve().converged


@needs("cc")
def test_a_library_is_compiled_once(monkeypatch):
    gfgen.build(ERLANG, target="c")
    monkeypatch.delattr(subprocess, "run")
    assert gfgen.build(ERLANG, target="c").solve().blocking["calls"] == pytest.approx(erlang_b(10, 5))


@needs("cc")
def test_the_compiled_solver_is_a_solver():
    solver = gfgen.build(ERLANG, target="c")
    assert gfgen.least(solver, "trunks", 0.01, load=100) == 117
    assert solver.factorial_moment("calls", 1) == pytest.approx(5 * (1 - erlang_b(10, 5)))
    assert not isinstance(solver.solve(rtol=1e-12), CompiledSolution)
    with pytest.raises(solver.SolverError, match="rate must be zero or more, not -1"):
        solver.solve(load=[1, -1])
    with pytest.raises(solver.SolverError, match="must be a number"):
        solver.solve(load=True)


@needs("cc")
@pytest.mark.parametrize("trunks", [7, [[3], [12]]])
def test_every_field_is_as_from_numpy(trunks):
    queue = JobClass("queue", {"r": 2}, gfgen.FiniteSource(9, Parameter("rate", 0.3)), servers=2, copies=2, patience=3)
    model = Model(ERLANG.resources, [*ERLANG.classes, queue])
    given = {"trunks": trunks, "load": np.linspace(1, 9, 3) if np.ndim(trunks) else 4}
    compiled = gfgen.build(model, target="c").solve(**given)
    expected = gfgen.build(model).solve(**given)
    assert isinstance(compiled, CompiledSolution)
    for solution in (compiled, pickle.loads(pickle.dumps(compiled))):
        assert solution.log_normalization == pytest.approx(expected.log_normalization)
        assert solution.to_frame().shape == expected.to_frame().shape
        for field in (*gfgen.Solution.BY_CLASS, *solution.error._fields, "utilization", "parameters"):
            by_name = getattr(expected, field) or {}
            assert (getattr(solution, field) or {}).keys() == by_name.keys(), field
            for name, value in by_name.items():
                assert getattr(solution, field)[name] == pytest.approx(value, rel=1e-7, abs=1e-9), field


@needs("cc")
def test_the_example_admits_calls(tmp_path):
    """At 100 trunks, 1% blocking allows 84.06 erlangs, so 84 subscribers of one erlang each get in."""
    sources = [cases.EXAMPLES / "admission.c", cases.ROOT / "generated" / "erlang_b.c"]
    subprocess.run(
        ["cc", *STRICT_C, f"-I{cases.ROOT / 'generated'}", *sources, "-o", tmp_path / "a", "-lm"], check=True
    )
    lines = subprocess.check_output([tmp_path / "a"], input="1\n" * 90, text=True).splitlines()
    assert [line.split()[0] for line in lines] == ["admitted"] * 84 + ["refused"] * 6


def test_a_target_names_the_language_unless_the_suffix_names_another(tmp_path):
    gfgen.build(ERLANG, tmp_path / "solver", target="js")
    assert "export function solve" in (tmp_path / "solver").read_text()
    with pytest.raises(gfgen.GfgenError, match="the name says python, but the target is js"):
        gfgen.build(ERLANG, tmp_path / "solver.py", target="js")
    with pytest.raises(gfgen.GfgenError, match="needs a path"):
        gfgen.build(ERLANG, target="html")
