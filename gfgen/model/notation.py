"""Writes a SymPy expression as one line of plain-text mathematics, such as `sum_{n=0..L} rho^n z^n / n!`.

A model's report uses it for rates. `gfgen.symbolic.notation` builds on it to lay out generating functions. The text
is ASCII, apart from users' own names, and is for people: nothing reads it back.
"""

from __future__ import annotations

import enum
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from gfgen.model.parameter import Parameter
from gfgen.model.values import MOST_SHOWN, SHOWN_DIGITS, show

LARGEST_DENOMINATOR = 100
"""A fraction with a larger denominator most likely comes from a decimal, and is written as one."""

_FUNCTION_NAMES = {sp.Min: "min", sp.Max: "max", sp.log: "ln", sp.Abs: "abs", sp.Mod: "mod"}
_CONSTANT_NAMES = {sp.E: "exp(1)", sp.oo: "infinity", sp.true: "true", sp.false: "false"}


class Binding(enum.IntEnum):
    """How tightly a piece of text holds together. It needs brackets wherever a tighter one is expected."""

    CONDITION = enum.auto()  # a and b
    COMPARISON = enum.auto()  # a < b
    SUM = enum.auto()  # a + b, or -a
    SERIES = enum.auto()  # sum_{n=0..L} a, which takes in whatever factors follow it
    QUOTIENT = enum.auto()  # a / b
    PRODUCT = enum.auto()  # a b
    POWER = enum.auto()  # a^b, or a!
    ATOM = enum.auto()  # a, or f(a)


class Place(enum.IntEnum):
    """The order of the factors in a product."""

    COEFFICIENT = enum.auto()
    POWER_OF_NUMBER = enum.auto()
    PARAMETER = enum.auto()
    FUNCTION = enum.auto()
    VARIABLE = enum.auto()
    BRACKET = enum.auto()
    SERIES = enum.auto()


class Written(NamedTuple):
    """The text of an expression, and how tightly it holds together."""

    text: str
    binding: Binding = Binding.ATOM

    def within(self, expected: Binding) -> str:
        """The text, in brackets if it binds less tightly than its place expects."""
        return self.text if self.binding >= expected else f"({self.text})"


class Notation:
    """Writes expressions. Its own letters, such as the index n, get a prime where a parameter has their name."""

    def __init__(self, parameters: Collection[str] = ()) -> None:
        self.parameters = parameters
        self.short_names: dict[sp.Basic, Written] = {}
        """Expressions to write as something else, wherever they occur."""

    def letter(self, name: str) -> str:
        """A name that no parameter has. A parameter's name is an identifier, so it never ends in a prime."""
        return f"{name}'" if name in self.parameters else name

    def text(self, value: sp.Basic) -> str:
        return self.written(value).text

    def written(self, value: sp.Basic) -> Written:
        """The text of any expression or condition."""
        if value in self.short_names:
            return self.short_names[value]
        match value:
            case sp.Rational():
                return written_number(value)
            case sp.Symbol():
                return Written(self._symbol(value))
            case sp.Add():
                return self._sum(value)
            case sp.Mul():
                return self._product(value)
            case sp.Pow():
                return self._power(value)
            case sp.factorial():
                return Written(self.written(value.args[0]).within(Binding.ATOM) + "!", Binding.POWER)
            case sp.Sum() | sp.Product():
                return self._series(value)
            case sp.Piecewise():
                return self._cases(value)
            case sp.Lambda():
                return Written(f"{self._listed(value.variables)} -> {self.text(value.expr)}", Binding.CONDITION)
            case Relational():
                return self._comparison(value)
            case sp.And() | sp.Or() | sp.Not():
                return self._condition(value)
        if not value.args:
            return Written(_CONSTANT_NAMES.get(value, str(value)))
        return self._function(value)

    def _symbol(self, symbol: sp.Symbol) -> str:
        if isinstance(symbol, Parameter):
            return str(symbol.name)
        if not is_variable(symbol):
            return self.letter(symbol.name)
        if re.fullmatch(r"\w+", symbol.name) and symbol.name not in self.parameters:
            return str(symbol.name)
        return "z_{" + str(symbol.name).removeprefix("z_") + "}"

    def _sum(self, value: sp.Add) -> Written:
        terms = sorted(value.args, key=_order_in_sum)
        text = self.text(terms[0])
        for term in terms[1:MOST_SHOWN]:
            if _is_negated(term):
                text += " - " + self.written(_without_sign(term)).within(Binding.SERIES)
            else:
                text += " + " + self.written(term).within(Binding.SERIES)
        if len(terms) > MOST_SHOWN:
            text += f" + ... {len(terms) - MOST_SHOWN:,} more"
        return Written(text, Binding.SUM)

    def _product(self, value: sp.Expr) -> Written:
        """Factors stand side by side, and those with negative powers go below one fraction bar."""
        if _is_negated(value):
            return Written("-" + self.written(_without_sign(value)).within(Binding.SERIES), Binding.SUM)
        above: list[sp.Expr] = []
        below: list[sp.Expr] = []
        for factor in sorted(sp.Mul.make_args(value), key=_order_in_product):
            if factor.is_Rational and _reads_as_division(factor):
                above.append(sp.Integer(factor.p))
                below.append(sp.Integer(factor.q))
            elif factor.is_Pow and _is_negated(factor.exp):
                below.append(_reciprocal(factor))
            else:
                above.append(factor)
        numerator = [self.written(factor) for factor in above if factor != 1]
        denominator = [self.written(factor) for factor in below]
        return _fraction(numerator, denominator)

    def _power(self, value: sp.Pow) -> Written:
        if _is_negated(value.exp):
            return self._product(value)
        if value.exp == sp.S.Half:
            return Written(f"sqrt({self.text(value.base)})")
        base = self.written(value.base).within(Binding.ATOM)
        exponent = self.written(value.exp).within(Binding.ATOM)
        return Written(f"{base}^{exponent}", Binding.POWER)

    def _series(self, series: sp.Sum | sp.Product) -> Written:
        """A sum or a product over an index. One that has a single term is written as that term."""
        index, first, last = series.limits[0]
        if len(series.limits) == 1 and first == last:
            return self._at(series.function, index, first)
        word = "sum" if isinstance(series, sp.Sum) else "prod"
        signs = []
        for index, first, last in reversed(series.limits):
            span = f"{self.text(index)}={self.text(first)}..{self.text(last)}"
            signs.append(word + "_{" + span.replace(" + ", "+").replace(" - ", "-") + "}")
        term = self.written(series.function).within(Binding.SERIES)
        return Written(" ".join([*signs, term]), Binding.SERIES)

    def _at(self, term: sp.Expr, index: sp.Symbol, value: sp.Expr) -> Written:
        """The term with a value in place of its index. Only arithmetic is worked out, so 3^40 and 40! stay."""
        outer_names = dict(self.short_names)
        for part in sp.preorder_traversal(term):
            if _is_arithmetic(part) and part.free_symbols == {index}:
                self.short_names[part] = self.written(part.subs(index, value))
        written = self.written(term)
        self.short_names = outer_names
        return written

    def _cases(self, value: sp.Piecewise) -> Written:
        return Written("(" + "; ".join(self.cases(value)) + ")")

    def cases(self, value: sp.Piecewise) -> list[str]:
        """One text for each case, of which the first that holds applies. The middle of a long run is left out."""
        pieces = value.args
        if len(pieces) <= MOST_SHOWN:
            return [self._case(*piece) for piece in pieces]
        leading = [self._case(*piece) for piece in pieces[:3]]
        return [*leading, f"... {len(pieces) - 4:,} more cases", self._case(*pieces[-1])]

    def _case(self, value: sp.Expr, condition: sp.Basic) -> str:
        if condition == sp.true:
            return f"{self.text(value)} otherwise"
        return f"{self.text(value)} if {self.text(condition)}"

    def _comparison(self, value: Relational) -> Written:
        sign = "=" if value.rel_op == "==" else value.rel_op
        return Written(f"{self.text(value.lhs)} {sign} {self.text(value.rhs)}", Binding.COMPARISON)

    def _condition(self, value: sp.And | sp.Or | sp.Not) -> Written:
        parts = [self.written(part).within(Binding.COMPARISON) for part in value.args]
        if isinstance(value, sp.Not):
            return Written(f"not {parts[0]}", Binding.CONDITION)
        word = " and " if isinstance(value, sp.And) else " or "
        return Written(word.join(parts), Binding.CONDITION)

    def _function(self, value: sp.Basic) -> Written:
        arguments = list(value.args)
        if isinstance(value, sp.Min | sp.Max):
            arguments.sort(key=lambda argument: bool(argument.is_number))  # min(k, 3), as people write it.
        name = _FUNCTION_NAMES.get(type(value), type(value).__name__)
        return Written(f"{name}({self._listed(arguments)})")

    def _listed(self, values: Sequence[sp.Basic]) -> str:
        return ", ".join(self.text(value) for value in values)

    def field(self, value: object) -> str:
        """A field of a model: a number as the user gave it, a formula, or a list or a mapping of those."""
        if isinstance(value, tuple | Mapping):
            return show(value, self.field)
        if isinstance(value, sp.Basic) and not value.is_Number:
            return self.text(value)
        return show(value)


def written_number(number: sp.Rational) -> Written:
    """A whole number, a simple fraction such as 1/3, or else a decimal."""
    is_short_integer = number.is_Integer and abs(number.p) < 10**SHOWN_DIGITS
    is_fraction = _is_simple_fraction(number) and not _is_short_decimal(number)
    text = str(number) if is_short_integer or is_fraction else _decimal(number)
    if number.p < 0:
        return Written(text, Binding.SUM)
    if "/" in text:
        return Written(text, Binding.QUOTIENT)
    return Written(text, Binding.PRODUCT if "e" in text else Binding.ATOM)


def is_variable(value: sp.Basic) -> bool:
    """Whether this is the variable z of a resource."""
    return bool(value.is_Symbol and not isinstance(value, Parameter) and value.name.startswith("z_"))


def _fraction(numerator: Sequence[Written], denominator: Sequence[Written]) -> Written:
    """Factors over factors. A sum over an index follows the fraction, as in `(z^n / n!) prod_{k=0..n-1} r(k)`."""
    if not denominator:
        return _side_by_side(numerator)
    if len(numerator) > 1 and numerator[-1].binding == Binding.SERIES and denominator[-1].binding != Binding.SERIES:
        return _side_by_side([_fraction(numerator[:-1], denominator), numerator[-1]])
    above = _side_by_side(numerator).within(Binding.PRODUCT)
    below = _side_by_side(denominator).within(Binding.POWER)
    return Written(f"{above} / {below}", Binding.QUOTIENT)


def _side_by_side(factors: Sequence[Written]) -> Written:
    """A product. A number after another factor gets a sign, since `2 3^n` would be misread."""
    if not factors:
        return Written("1")
    if len(factors) == 1:
        return factors[0]
    binding = Binding.SERIES if factors[-1].binding == Binding.SERIES else Binding.PRODUCT
    texts = [factor.within(Binding.PRODUCT) for factor in factors[:-1]]
    texts.append(factors[-1].within(binding))
    product = texts[0]
    for text in texts[1:]:
        product += f" * {text}" if text[0].isdigit() else f" {text}"
    return Written(product, binding)


def _is_arithmetic(value: sp.Basic) -> bool:
    """Whether it holds nothing but sums, products, least and greatest values of numbers and symbols."""
    plain = (sp.Add, sp.Mul, sp.Min, sp.Max, sp.Symbol, sp.Rational)
    return all(isinstance(part, plain) for part in sp.preorder_traversal(value))


def _decimal(number: sp.Rational) -> str:
    """SymPy rounds it, since a power of a load can lie beyond the range of a float."""
    digits, mark, exponent = str(number.evalf(SHOWN_DIGITS)).partition("e")
    return digits.rstrip("0").removesuffix(".") + mark + exponent


def _is_simple_fraction(number: sp.Rational) -> bool:
    return bool(1 < number.q <= LARGEST_DENOMINATOR and abs(number.p) < 10**SHOWN_DIGITS)


def _is_short_decimal(number: sp.Rational) -> bool:
    """Whether it has at most three decimal places."""
    return bool(1000 % number.q == 0)


def _reads_as_division(coefficient: sp.Rational) -> bool:
    """It does in `z / 2` and `2 z / 3`, but `1.2 z` is plainer than `6 z / 5`."""
    if _is_short_decimal(coefficient):
        return bool(coefficient.p == 1 and 1 < coefficient.q < 10)
    return _is_simple_fraction(coefficient)


def _is_negated(term: sp.Expr) -> bool:
    """Whether a term is written with a minus sign in front."""
    coefficient, _ = term.as_coeff_Mul()
    return bool(coefficient.is_negative)


def _without_sign(term: sp.Expr) -> sp.Expr:
    """Minus a negated term. SymPy's own negation would multiply 2 (a + b) out."""
    coefficient, factors = term.as_coeff_mul()
    if coefficient == -1:
        return sp.Mul(*factors, evaluate=False)
    return sp.Mul(-coefficient, *factors, evaluate=False)


def _reciprocal(power: sp.Pow) -> sp.Expr:
    if power.exp == -1:
        return power.base
    return sp.Pow(power.base, -power.exp, evaluate=False)


def holds_variable(value: sp.Expr) -> bool:
    """Whether an expression depends on the variable z of some resource."""
    return any(is_variable(symbol) for symbol in value.free_symbols)


def _degree(term: sp.Expr) -> float:
    """The total power of the variables z in a term. It is infinite unless that is a plain number."""
    degree = 0.0
    for factor in sp.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        if is_variable(base) and exponent.is_Number:
            degree += float(exponent)
        elif holds_variable(factor):
            return float("inf")
    return degree


def _order_in_sum(term: sp.Expr) -> tuple[bool, float, bool, bool]:
    """Terms that are added come before those that are subtracted, and powers of z rise, as in `1 + a z - b z^2`.

    Among the rest, parameters come first and numbers last, as in `a + k + 1`. SymPy's own order is not used, because
    it works out every sum of numbers to find it.
    """
    has_index = any(not isinstance(symbol, Parameter) for symbol in term.free_symbols)
    return _is_negated(term), _degree(term), bool(term.is_Number), has_index


def _order_in_product(factor: sp.Expr) -> tuple[Place, str]:
    """Factors go by their `Place`, and within it by name."""
    base = factor.base if factor.is_Pow else factor
    name = base.name if base.is_Symbol else ""
    if factor.is_Number:
        return Place.COEFFICIENT, name
    if base.is_Number:
        return Place.POWER_OF_NUMBER, name
    if isinstance(base, sp.Sum | sp.Product):
        return Place.SERIES, name
    if base.is_Add:
        return Place.BRACKET, name
    if holds_variable(base):
        return Place.VARIABLE, name
    if base.is_Function:
        return Place.FUNCTION, name
    return Place.PARAMETER, name
