"""Expressions as one line of plain-text mathematics."""

import pytest
import sympy as sp

from gfgen import JobClass, Model, Parameter, StateDependent
from gfgen.model.notation import Notation

a = Parameter("a", 2)
b = Parameter("b", 3)
k, n, z = sp.symbols("k n z_link")
R = sp.Rational


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (sp.Sum(a**n * z**n / sp.factorial(n), (n, 0, b - 1)), "sum_{n=0..b-1} a^n z_link^n / n!"),
        (sp.exp(a * z**2 / 2), "exp(a z_link^2 / 2)"),
        (1 / (1 - R(6, 5) * z), "1 / (1 - 1.2 z_link)"),
        (a / (3 * b), "a / (3 b)"),
        (a - (b + 1) / a, "a - (b + 1) / a"),
        (-a * (b + 1), "-a (b + 1)"),
        (a ** (b**k), "a^(b^k)"),
        (R(2, 3) ** k, "(2/3)^k"),
        (sp.Integer(-2) ** k, "(-2)^k"),
        (R(1, 10**7) * a, "1e-7 a"),
        (sp.Integer(10) ** 400 * a, "1e+400 a"),
        (2 * 3**k, "2 * 3^k"),
        (sp.factorial(k + 1), "(k + 1)!"),
        (sp.Min(k, 3), "min(k, 3)"),
        (sp.sqrt(k) * sp.log(a), "sqrt(k) ln(a)"),
        (sp.Sum(a**n / sp.factorial(n), (n, 40, 40)), "a^40 / 40!"),
        (sp.Sum(n, (n, 0, a)) * sp.Sum(n, (n, 0, b)), "(sum_{n=0..a} n) sum_{n=0..b} n"),
        (z**n * sp.Product(a + k, (k, 0, n - 1)) / sp.factorial(n), "(z_link^n / n!) prod_{k=0..n-1} (a + k)"),
        (sp.Piecewise((a, (k > 2) & (k < 5)), (1, True)), "(a if k > 2 and k < 5; 1 otherwise)"),
        (sp.Symbol("z_A - B") ** 2, "z_{A - B}^2"),
    ],
)
def test_expressions(expression, text):
    assert Notation().text(expression) == text


def test_letters_make_way_for_parameters():
    product = Parameter("k", 1) * k * z * Parameter("z_link", 1)
    assert sorted(Notation(["k", "z_link"]).text(product).split()) == ["k", "k'", "z_link", "z_{link}"]


def test_a_report_gives_rates_as_mathematics():
    arrivals = StateDependent(lambda k: sp.Piecewise((a, k < 3), (1, True)))
    job = JobClass("x", {"link": 1}, arrivals, service_rates=lambda k: sp.Min(k, 3))
    text = Model({"link": 2 * b}, [job]).report().text(200)
    for phrase in ("rates=(a if k < 3; 1 otherwise)", "service_rates=min(k, 3)", "2 b"):
        assert phrase in text
