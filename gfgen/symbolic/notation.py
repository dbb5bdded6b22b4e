"""Writes a model's generating functions for people to read, in `gfgen show` and in the header of a solver.

G(z) is given as a product of factors G_1, G_2, ..., one for each class, and then each factor is written out.
`gfgen.symbolic.equations` lays out each formula, and `gfgen.symbolic.latex` is the counterpart for LaTeX.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from gfgen import display
from gfgen.model import Batches, Model
from gfgen.model.notation import Binding, Notation, holds_variable
from gfgen.model.values import JOBS, MOST_SHOWN
from gfgen.symbolic.equations import broken_lines, equation_lines
from gfgen.symbolic.factors import Factor, Listed, N, factors_of, variable

HEADER_WIDTH = 100
MOST_HEADER_LINES = 30
LONGEST_WORKED_TERM = 2
"""A single term of a sum is worked out up to this index. Beyond it, `3^40 / 40!` says more than its value."""

_EQUATION_NAMES = {
    "2.9": "finite sum",
    "2.11": "Poisson",
    "2.13": "Pascal",
    "2.14": "binomial",
    "2.16": "many servers",
    "2.17": "one server",
    "3.10": "bounded sum",
    "3.14": "one server, bounded",
}


class _WrittenFactor(NamedTuple):
    caption: str
    """The class, and the kind of formula that it has."""
    lines: list[str]


def generating_function_lines(model: Model) -> list[str]:
    """G(z) for the header of a solver, or no lines at all if the model is too large for that.

    The lines have at most `HEADER_WIDTH` columns. Users' names are in them as they are, with nothing escaped.
    """
    if max(len(model.classes), len(model.resources)) > MOST_HEADER_LINES or _has_long_formula(model):
        return []
    factors = factors_of(model)
    lines = [*product_lines(model, HEADER_WIDTH), "", *factor_lines(model, factors, HEADER_WIDTH)]
    if len(lines) > MOST_HEADER_LINES or max(map(display.width_of, lines)) > HEADER_WIDTH:
        return []
    return lines


def product_lines(model: Model, width: int) -> list[str]:
    """G(z) as the product of the classes' factors, over 1 - z for each resource."""
    notation = Notation(model.parameters)
    powers = []
    for number, job in enumerate(model.classes, start=1):
        name = notation.letter(f"G_{number}")
        exponent = notation.written(job.copies).within(Binding.ATOM)
        powers.append(name if job.copies == 1 else f"{name}^{exponent}")
    formula = " ".join(powers)
    poles = [f"(1 - {notation.text(variable(resource))})" for resource in model.resources]
    if len(poles) == 1:
        formula += f" / {poles[0]}"
    elif poles:
        formula += f" / ({' '.join(poles)})"
    return broken_lines("G(z) = ", formula, width)


def factor_lines(model: Model, factors: Sequence[Factor], width: int) -> list[str]:
    """The formulas of the model's first factors. Captions stand beside them if all fit, and otherwise above."""
    written = [
        _written_factor(factor, number, model.parameters, width) for number, factor in enumerate(factors, start=1)
    ]
    if all(len(factor.lines) == 1 for factor in written):
        column = max(display.width_of(factor.lines[0]) for factor in written)
        lines = [f"{display.padded(factor.lines[0], column)}    {factor.caption}" for factor in written]
        if max(map(display.width_of, lines)) <= width:
            return lines
    lines = []
    for factor in written:
        lines += ["", *broken_lines("", factor.caption, width), *factor.lines]
    return lines[1:]


def bracket_lines(model: Model, factor: Factor, width: int) -> list[str]:
    """H(z) of (4.5) for the class of this factor, in terms of G(z)."""
    notation = Notation(model.parameters)
    number = [job.name for job in model.classes].index(factor.job.name) + 1
    factor_name = notation.letter(f"G_{number}")
    bracket_name = notation.letter(f"H_{number}")
    if factor.is_bounded:
        bracket = _tidied(_for_reading(factor).bracket())
    else:
        bracket = (1 - factor.base**factor.step) * sp.Symbol(f"G_{number}")
    return [
        *broken_lines("", f"For the blocking of {factor.job.name}:", width),
        f"H(z) = G(z) {bracket_name} / {factor_name}",
        *equation_lines(bracket_name, bracket, model.parameters, width),
    ]


def _kind_of(equation: str) -> str:
    """The name and number of one of the paper's equations. A user's own closed form has only its label."""
    if equation == "batches":
        return "Poisson batches"
    return f"{_EQUATION_NAMES.get(equation, '')} ({equation})".strip()


def _written_factor(factor: Factor, number: int, parameters: Collection[str], width: int) -> _WrittenFactor:
    cases = _for_reading(factor).cases()
    formula = _tidied(cases[0].expression)
    if len(cases) > 1:
        # Left to itself, SymPy would merge the cases of equal formulas into one with a tangled condition.
        formula = sp.Piecewise(*((_tidied(case.expression), case.holds) for case in cases), evaluate=False)
    kinds = " or ".join(_kind_of(case.equation) for case in cases)
    name = Notation(parameters).letter(f"G_{number}")
    lines = equation_lines(name, formula, parameters, width)
    return _WrittenFactor(f"{factor.job.name}: {kinds}", lines)


def _for_reading(factor: Factor) -> Factor:
    """The same factor, with its lists kept as lists and its single terms left as formulas."""
    constants = [Listed(JOBS, sp.Tuple(*value)) if isinstance(value, tuple) else value for value in factor.constants]
    return replace(factor, constants=tuple(constants), longest_worked_term=LONGEST_WORKED_TERM)


def _tidied(formula: sp.Expr) -> sp.Expr:
    """The same formula, with its weights in the form that a textbook would give."""
    formula = formula.replace(sp.FallingFactorial, _as_binomial)
    return formula.replace(lambda part: part.is_Mul, _with_one_load)


def _as_binomial(sources: sp.Expr, jobs: sp.Expr) -> sp.Expr:
    """The falling factorial of finite sources as binomial(sources, n) n!, whose n! often cancels."""
    return sp.binomial(sources, jobs, evaluate=False) * sp.factorial(jobs)


def _with_one_load(product: sp.Mul) -> sp.Expr:
    """Write rate^n holding_time^n as one power of the load."""
    powers = [part for part in product.args if part.is_Pow and part.exp in (N, -N) and not holds_variable(part)]
    if len(powers) < 2:
        return product
    load = sp.Mul(*(power.base ** (power.exp / N) for power in powers))
    return sp.Mul(load**N, *(part for part in product.args if part not in powers))


def _has_long_formula(model: Model) -> bool:
    """Whether a class has more cases or batch sizes than would be shown. SymPy can take seconds over its factor."""
    for job in model.classes:
        if isinstance(job.traffic, Batches) and len(job.traffic.sizes) > MOST_SHOWN:
            return True
        for value in job.expressions():
            if value.args and any(len(cases.args) > MOST_SHOWN for cases in value.atoms(sp.Piecewise)):
                return True
    return False
