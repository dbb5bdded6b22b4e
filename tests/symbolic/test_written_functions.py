"""G and H as people read them, in `gfgen show` and in the header of a solver."""

import os
import re
import subprocess
import sys

import pytest
import sympy as sp

import gfgen
from gfgen import BPP, Batches, FiniteSource, JobClass, Model, Parameter, Peaked, Poisson, StateDependent
from gfgen.symbolic import factors_of
from gfgen.symbolic.notation import bracket_lines, factor_lines, generating_function_lines

import cases

LOAD = Parameter("load", 3)
SYMPY_SPELLING = re.compile(r"(Piecewise|Sum|Product|Lambda|Min|Max|Eq|Ne|Listed|BatchWeight|actorial)\(|\*\*")

TRAFFIC = [
    Poisson(LOAD),
    FiniteSource(Parameter("sources", 20), 0.3),
    BPP(LOAD, Parameter("beta", 0.1)),
    Peaked(LOAD, 2),
    Batches(LOAD, [0.5, 0.3, 0.2]),
    StateDependent([4, 2, 1]),
    StateDependent([1 + index / 7 for index in range(500)]),
    StateDependent(lambda k: sp.Piecewise((5, k < 3), (2 + k % 2, k < 6), (LOAD, True))),
]
POLICIES = [
    {},
    {"servers": 5},
    {"servers": 1, "limit": 10, "guaranteed_units": Parameter("units", 3)},
    {"service_rates": [1, 2, 2.5], "limit": 7, "guaranteed": 2},
]


def link(arrivals, **fields):
    return Model({"link": 30}, [JobClass("x", {"link": 2}, arrivals, **fields)])


def test_erlang():
    assert generating_function_lines(gfgen.load(cases.EXAMPLES / "erlang_b.py")) == [
        "G(z) = G_1 / (1 - z_trunk)",
        "",
        "G_1 = exp(load z_trunk)    calls: Poisson (2.11)",
    ]


def test_a_main_formula_and_a_line_for_the_exception():
    assert generating_function_lines(gfgen.load(cases.EXAMPLES / "switch_buffer.py"))[:6] == [
        "G(z) = G_1 G_2^7 / (1 - z_buffer)",
        "",
        "hot port: one server, bounded (3.14) or bounded sum (3.10)",
        "G_1 = 1 + (x - x^(limit + 1)) / (1 - x)",
        "   or sum_{n=0..limit} hot_load^n z_buffer^n if hot_load = 1",
        "  where x = hot_load z_buffer",
    ]


@pytest.mark.parametrize("fields", POLICIES)
@pytest.mark.parametrize("arrivals", TRAFFIC)
def test_every_kind_of_class_reads_as_mathematics(arrivals, fields):
    model = link(arrivals, **fields)
    factors = factors_of(model)
    lines = factor_lines(model, factors, 80) + bracket_lines(model, factors[0], 80)
    text = "\n".join(lines)
    assert text.isascii()
    assert not SYMPY_SPELLING.search(text + model.report().text())
    assert max(map(len, lines)) <= 80
    assert len(lines) < 30


def test_a_list_is_defined_beside_its_formula():
    lines = generating_function_lines(link(StateDependent([4, 2, 1]), limit=6))
    assert lines[-2:] == [
        "G_1 = sum_{n=0..6} (z_link^(2 n) / n!) prod_{k=0..n-1} r(k)",
        "  where r(k) = 4, 2, 1 for k = 0..2, and the last value after that",
    ]


def test_an_index_is_kept_apart_from_a_parameter_of_its_name():
    lines = generating_function_lines(link(FiniteSource(Parameter("n", 20), 0.3), limit=4))
    assert "sum_{n'=0..4} 0.3^n' binomial(n, n') z_link^(2 n')" in lines[-1]


def test_names_are_kept_as_they_are():
    name = 'Köln """ \\'
    model = Model({name: 3}, [JobClass(name, {name: 1}, Poisson(2))])
    assert generating_function_lines(model)[-1] == f"G_1 = exp(2 z_{{{name}}})    {name}: Poisson (2.11)"


@pytest.mark.parametrize(
    "model",
    [
        Model({"link": 9}, [JobClass(f"c{index}", {"link": 1}, Poisson(1)) for index in range(29)]),
        Model({"link": 9}, [JobClass(f"c{index}", {"link": 1}, Poisson(1)) for index in range(200)]),
        Model({"x" * 120: 9}, [JobClass("x", {"x" * 120: 1}, Poisson(1))]),
        link(Batches(2, [0.001] * 1000)),
        link(StateDependent(lambda k: sp.Piecewise(*[(20 - step, k <= step) for step in range(20)], (0, True)))),
    ],
)
def test_a_large_model_has_no_header(model):
    assert generating_function_lines(model) == []


def test_the_text_does_not_depend_on_hashes():
    script = (
        "import sys, gfgen; from gfgen.symbolic.notation import generating_function_lines\n"
        "for path in sys.argv[1:]: print(generating_function_lines(gfgen.load(path)))"
    )
    paths = [cases.EXAMPLES / f"{name}.py" for name in ("cloud_host", "slices", "switch_buffer")]
    texts = set()
    for seed in ("1", "2"):
        environment = os.environ | {"PYTHONHASHSEED": seed}
        texts.add(subprocess.check_output([sys.executable, "-c", script, *paths], env=environment))
    assert len(texts) == 1
