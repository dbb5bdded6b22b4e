"""The generated module as a file: its text, its names and what it imports."""

import os
import subprocess
import sys
from dataclasses import dataclass

import pytest
import sympy as sp

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson, StateDependent

import cases
from oracles import erlang_b, multirate

NAMES = [
    "lambda",
    "Zürich → Köln",
    'a"""b',
    "it's {x} {{ y }} {% z %}",
    "back\\",
    "two\nlines\r",
    "# noqa: x",
    "\u202ex",
    "y" * 300,
]
SOLVERS = sorted((cases.ROOT / "generated").glob("*.py"))


def ruff(*arguments):
    result = subprocess.run(
        [sys.executable, "-m", "ruff", "check", *map(str, arguments)], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("path", SOLVERS, ids=lambda path: path.name)
def test_committed_solvers_are_current(path, tmp_path):
    """If this fails, run `make generated`. Another hash seed shows that the bytes do not depend on it."""
    command = [sys.executable, "-m", "gfgen", "build", cases.EXAMPLES / path.name]
    subprocess.run(command, cwd=tmp_path, check=True, env=os.environ | {"PYTHONHASHSEED": str(len(path.name))})
    assert (tmp_path / "generated" / path.name).read_bytes() == path.read_bytes()


def test_any_name_stays_text(tmp_path):
    loads = [Parameter(name, 2) for name in ["x0", "np", "z", "p", "k", "name", "self", "parameters", "größe"]]
    classes = [JobClass(name, {name: 1, "hub": 1}, Poisson(load)) for name, load in zip(NAMES, loads)]
    solver = gfgen.build(Model(dict.fromkeys(NAMES, 3) | {"hub": Parameter("hub", 99)}, classes), tmp_path / "odd.py")
    given = {load.name: index + 1 for index, load in enumerate(loads)}
    assert solver.solve(**given).blocking == pytest.approx({name: erlang_b(3, i + 1) for i, name in enumerate(NAMES)})
    assert solver.factorial_moment("lambda", 1, **given) == pytest.approx(1 - erlang_b(3, 1))
    assert "Zürich → Köln" in solver.__doc__
    ruff("--config", cases.ROOT / "pyproject.toml", tmp_path / "odd.py")


def test_build_replaces_only_its_own_files(tmp_path):
    path = tmp_path / "solver.py"
    gfgen.build(cases.model("erlang"), path)
    assert gfgen.build(cases.model("multirate"), path).CLASSES == ["voice", "data", "video"]
    assert "video" in path.read_text()
    path.write_text("mine = 1\n")
    with pytest.raises(gfgen.GfgenError, match="did not generate"):
        gfgen.build(cases.model("erlang"), path)
    assert path.read_text() == "mine = 1\n" and list(tmp_path.iterdir()) == [path]


def test_a_new_traffic_type_is_one_class():
    @dataclass(frozen=True, repr=False)
    class Scaled(gfgen.Arrivals):
        r: object
        u: object

        def arrival_rate(self, k):
            return self.r * self.u

        def closed_forms(self, y, holding_time, k):
            return [gfgen.ClosedForm("new", self.r * self.u * holding_time * y)]

    model = Model({"link": 30}, [JobClass("x", {"link": 1}, Scaled(2, 5)), JobClass("y", {"link": 3}, Poisson(4))])
    assert list(gfgen.build(model).solve().blocking.values()) == pytest.approx(multirate(30, (1, 3), (10, 4)))


@pytest.mark.parametrize(
    "rates",
    [
        lambda k: sp.Piecewise((5, k < 3), (2 + k % 2, (k >= 3) & (k < 6)), (1, True)),
        lambda k: sp.Max(6 - k, 1) * sp.pi / 3,
        lambda k: 9 / sp.factorial(k) + sp.floor(k / 3),
        lambda k: sp.log(k + 2) + sp.Abs(sp.sin(k)) + 2**-k,
    ],
)
def test_rate_functions_are_printed_faithfully(rates):
    model = Model({"r": 9}, [JobClass("x", {"r": 1}, StateDependent(rates))])
    weights = [sp.prod(sp.N(rates(sp.Integer(k))) for k in range(n)) / sp.factorial(n) for n in range(10)]
    assert gfgen.build(model).solve().time_blocking["x"] == pytest.approx(float(weights[-1] / sum(weights)), rel=1e-9)


def test_a_function_that_numpy_lacks_is_refused():
    with pytest.raises(gfgen.ModelError, match="besselj"):
        gfgen.build(Model({"r": 2}, [JobClass("x", {"r": 1}, StateDependent(lambda k: 2 + sp.besselj(0, k)))]))
