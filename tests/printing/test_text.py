"""Printed text is valid Python that means what it was printed from, however it is broken over lines."""

import ast
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp

import gfgen
from gfgen import JobClass, Model, Parameter
from gfgen.printing import form_names, formulas_source, layout, printed_forms
from gfgen.printing.checking import namespace
from gfgen.printing.printer import code, quoted
from gfgen.symbolic import factors_of

X = Parameter("x", 400)


def evaluated(expression, x):
    with np.errstate(all="ignore"):
        return eval(code(expression), namespace() | {"p": {"x": np.float64(x)}})


@pytest.mark.parametrize("text", ["", "it's", 'a "b"', "back\\", "\\'", "'\"", "two\nlines", "東京"])
def test_a_quoted_name_reads_back(text):
    assert ast.literal_eval(quoted(text)) == text


@pytest.mark.parametrize(
    "expression",
    [
        X**X / sp.factorial(X) / sp.exp(X),
        sp.binomial(2 * X, X) / 4**X,
        sp.RisingFactorial(X, X) / sp.FallingFactorial(2 * X, X),
        sp.log(sp.cosh(3 * X)),
        sp.harmonic(X),
    ],
)
def test_steep_parts_do_not_overflow(expression):
    assert evaluated(expression, 400) == pytest.approx(float(expression.subs(X, 400)), rel=1e-10)


@pytest.mark.parametrize("pieces", [2, 300])
def test_the_first_piece_that_holds_is_taken(pieces):
    steps = sp.Piecewise(*((edge, sp.Lt(X, edge)) for edge in range(1, pieces + 1)), evaluate=False)
    assert evaluated(steps, 1) == 2
    assert np.isnan(evaluated(steps, pieces))


def test_a_function_that_numpy_lacks_is_named():
    with pytest.raises(gfgen.ModelError, match="cannot evaluate zeta"):
        code(sp.sin(X) + sp.zeta(X))


def test_a_long_nest_is_broken_and_keeps_its_value():
    numbers = tuple(range(100))
    text = layout.wrapped(layout.as_tuple([layout.as_tuple([str(number) for number in numbers])]), 0)
    assert ast.literal_eval(text) == (numbers,)
    assert max(map(len, text.splitlines())) <= layout.WIDTH


def test_a_long_formula_breaks_before_its_signs():
    lines = layout.folded(" + ".join(["1000"] * 60), 0).splitlines()
    assert eval("\n".join(lines)) == 60_000
    assert not any(line.endswith("+") for line in lines)


def test_the_text_of_the_forms_runs_by_itself():
    classes = [
        JobClass("calls", {"r": 1}, gfgen.Poisson(3), holding_time=2),
        JobClass("packets", {"r": 1}, gfgen.Poisson(3), servers=2),
    ]
    forms = printed_forms(factors_of(Model({"r": 10}, classes)), {})
    names = form_names(forms)
    scope = namespace()
    exec(formulas_source({names[form]: printed for form, printed in forms.items()}), scope)

    calls = scope["PoissonUnbuffered"]
    assert calls.service(5, rate=3, holding_time=2) == 3
    assert calls.servers is None
    assert calls.logarithmic is False
    assert calls.closed == (scope["PoissonUnbufferedClosed1"],)
    assert scope["PoissonBuffered"].service(5, rate=3, servers=2, holding_time=1) == 2
    assert formulas_source({}) == ""


BUILD_ERLANG = """
import sys
import gfgen

gfgen.build(gfgen.Model({"r": 10}, [gfgen.JobClass("c", {"r": 1}, gfgen.Poisson(5))]))
assert "sympy.codegen" not in sys.modules
"""


def test_a_form_that_the_solver_does_not_hold_is_not_printed():
    subprocess.run([sys.executable, "-c", BUILD_ERLANG], check=True)
