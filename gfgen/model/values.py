"""Turns what a user writes for a single value into an exact SymPy expression, or says what is wrong with it.

Wherever a function takes a `label`, that is the value's name in a message, such as "class 'voice': rate".
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.parameter import Parameter, as_multiple, at_defaults, exact

Given: TypeAlias = Any
"""A field that a user fills in. It may be any number of Python, NumPy or SymPy, or a list, a function or a pandas
object where the field allows. Once a `JobClass` or a `Model` has read it, the same field holds SymPy values."""

JOBS = sp.Symbol("k", integer=True, nonnegative=True)
"""The number of jobs present, in rates that depend on it."""

LARGEST_COUNT = 10**12
"""The most jobs or units. Floats hold whole numbers up to 9e15, which leaves a margin for sums of such counts."""
MOST_SHOWN = 12
"""The entries of a list, the terms of a sum or the cases of a formula that are written out."""
SHOWN_DIGITS = 12


class Rule(NamedTuple):
    """What a field may hold. The generated solver applies the same rules to its arguments."""

    wording: str
    least: int | None = None
    strict: bool = False
    """Whether `least` itself is ruled out."""
    whole: bool = False

    def allows(self, number: sp.Expr) -> bool:
        if not (number.is_Rational or number.is_real):
            return False
        if self.whole and not (number.is_Integer and number.p <= LARGEST_COUNT):
            return False
        if self.least is None:
            return True
        # Whole numbers compare far more quickly than SymPy's fractions.
        excess = number.p - self.least * number.q if number.is_Rational else number - self.least
        return bool(excess > 0 if self.strict else excess >= 0)


REAL = Rule("a finite number")
NONNEGATIVE = Rule("zero or more", least=0)
POSITIVE = Rule("more than zero", least=0, strict=True)
COUNT = Rule("a whole number from 0 to 1e12", least=0, whole=True)
POSITIVE_COUNT = Rule("a whole number from 1 to 1e12", least=1, whole=True)


class Requirement(NamedTuple):
    """A value of the model, with its name in messages and the rule that it obeys."""

    label: str
    value: sp.Expr
    rule: Rule

    def check(self) -> None:
        """Apply the rule at the parameters' defaults."""
        number = at_defaults(self.value)
        if not self.rule.allows(number):
            source = "" if self.value.is_number else f" (from {self.value})"
            raise ModelError(f"{self.label} must be {self.rule.wording}, not {show(number)}{source}")


def requirements(label: str, value: sp.Expr | tuple[sp.Expr, ...], rule: Rule, first: int = 0) -> Iterator[Requirement]:
    """List what a field must obey. A function of k is tried at `first`; the solver checks the rest."""
    if isinstance(value, tuple):
        for index, entry in enumerate(value):
            yield Requirement(f"{label}[{index}]", entry, rule)
    elif depends_on_jobs(value):
        yield Requirement(f"{label} at k = {first}", value.subs(JOBS, first), rule)
    else:
        yield Requirement(label, value, rule)


def depends_on_jobs(value: object) -> bool:
    """Whether a value is a formula of k, the number of jobs."""
    if not isinstance(value, sp.Expr) or value.is_Number or as_multiple(value):
        return False
    return JOBS in value.free_symbols


def expression(value: object, label: str, *, also: sp.Symbol | None = None) -> sp.Expr:
    """Read a number or an expression of parameters, in which the symbol `also` may appear too."""
    if not isinstance(value, sp.Expr) or value.is_Number:
        return exact(value, label)
    if as_multiple(value):
        return value
    for symbol in value.free_symbols:
        if not isinstance(symbol, Parameter) and symbol != also:
            raise ModelError(f"{label} holds the symbol {symbol}, which is not a Parameter")
    if value.has(sp.nan, sp.zoo):
        raise ModelError(f"{label} must be finite, not {value}")
    return value.xreplace({number: exact(number, label) for number in value.atoms(sp.Float)})


def checked_name(name: object, kind: str) -> str:
    """Read the name of a class, a resource or some other `kind` of thing."""
    if not isinstance(name, str) or not name.strip():
        raise ModelError(f"the name of a {kind} must be text that is not empty, not {name!r}")
    # A lone surrogate comes from bytes that were not decoded, and cannot be written to a file.
    if not name.isascii() and any("\ud800" <= letter <= "\udfff" for letter in name):
        raise ModelError(f"the name of a {kind} must be valid Unicode, not {name!r}")
    return str(name)


def labelled(value: Given, label: str) -> Given:
    """A pandas series as the mapping that its labels make. Anything else stays as it is."""
    if not is_pandas(value) or value.ndim != 1:
        return value
    if not value.index.is_unique:
        repeated = value.index[value.index.duplicated()][0]
        raise ModelError(f"{label} has the label {repeated!r} twice")
    return value.to_dict()


def is_pandas(value: object) -> bool:
    """Whether a value is a series or a frame, judged without importing pandas."""
    return hasattr(value, "iloc") and hasattr(value, "index")


def whole_ratio(amount: sp.Rational, unit: sp.Rational) -> int:
    """How many whole units an amount holds. This is far quicker than SymPy's own division."""
    return int(amount.p * unit.q // (amount.q * unit.p))


def common_divisor(amounts: Collection[sp.Rational]) -> sp.Rational:
    """The greatest fraction of which all are whole multiples. SymPy's own gives 1 for 1/2 and 0."""
    numerator = math.gcd(*(amount.p for amount in amounts))
    denominator = math.lcm(*(amount.q for amount in amounts))
    return sp.Rational(numerator, denominator)


def show(value: object, show_item: Callable[[object], str] | None = None) -> str:
    """Write a value as a user would: 0.25, not 1/4. `show_item` may say how to write those in a list or mapping."""
    show_item = show_item or show
    if isinstance(value, tuple):
        items = [show_item(item) for item in value[:MOST_SHOWN]]
        if len(value) > MOST_SHOWN:
            items.append(f"... {len(value) - MOST_SHOWN:,} more")
        return "[" + ", ".join(items) + "]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name!r}: {show_item(item)}" for name, item in value.items()) + "}"
    if isinstance(value, sp.Rational) and not value.is_Integer:
        return f"{float(value):.{SHOWN_DIGITS}g}"
    return str(value)
