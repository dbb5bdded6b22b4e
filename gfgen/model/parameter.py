"""Named values that stay arguments of the generated solver, and the exact reading of numbers.

Every number in a model is a SymPy rational, so that 0.1 + 0.2 fills a capacity of 0.3 exactly.
"""

from __future__ import annotations

import keyword
import math
import numbers
import unicodedata
from decimal import Decimal
from typing import NamedTuple

import sympy as sp

from gfgen.errors import ModelError

RESERVED = frozenset(
    {
        "atol",
        "blocking",
        "digits",
        "max_memory",
        "max_work",
        "method",
        "model",
        "progress",
        "rtol",
        "search_range",
        "seed",
        "solver",
        "time_limit",
    }
)
"""The options of the functions that also take a model's parameters by keyword."""

LARGEST = 10**30
"""The greatest size of any number in a model. It is a round margin: a product of ten such numbers is still a float."""


def exact(value: object, label: str) -> sp.Rational:
    """Read a real number exactly, taking a float for its shortest decimal. `label` names it in a message."""
    if isinstance(value, sp.Rational) and abs(value.p) <= LARGEST:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal | sp.Number):
        raise ModelError(f"{label} must be a number, not {value!r}")
    if isinstance(value, numbers.Rational):
        rational = sp.Rational(int(value.numerator), int(value.denominator))
    elif not math.isfinite(value):
        raise ModelError(f"{label} must be finite, not {value}")
    else:
        # Python's and NumPy's floats print their shortest decimal. SymPy's print a fixed number of digits.
        digits = repr(float(value)) if isinstance(value, sp.Float) else str(value)
        rational = sp.Rational(*Decimal(digits).as_integer_ratio())
    if abs(rational.p) > LARGEST * rational.q:
        raise ModelError(f"{label} is {sp.Float(rational, 3)}, beyond the limit of {LARGEST:.0e}")
    return rational


class Parameter(sp.Symbol):
    """A SymPy symbol with a default value. The generated solver takes it as a keyword argument."""

    __slots__ = ("default",)
    default: sp.Rational

    def __new__(cls, name: str, default: object) -> Parameter:
        if not _can_be_keyword_argument(name):
            raise ModelError(
                f"parameter name {name!r} cannot be a keyword argument: use letters, digits and underscores,"
                " and no Python keyword"
            )
        if name in RESERVED:
            raise ModelError(f"parameter name {name!r} is taken by one of gfgen's own keyword arguments")
        # SymPy caches symbols by name, which would make two models share one default. `__xnew__` skips that cache.
        self: Parameter = sp.Symbol.__xnew__(cls, name, real=True)
        self.default = exact(default, f"parameter {name!r}: default")
        return self

    def _hashable_content(self) -> tuple[object, ...]:
        """SymPy compares and hashes this, so parameters with different defaults are different symbols."""
        return (*super()._hashable_content(), self.default)

    def __getnewargs_ex__(self) -> tuple[tuple[str, sp.Rational], dict[str, object]]:
        return (self.name, self.default), {}


def _can_be_keyword_argument(name: object) -> bool:
    """Python normalises the names in source text, so a name that this would change could never be typed."""
    if not isinstance(name, str) or not name.isidentifier():
        return False
    return unicodedata.normalize("NFKC", name) == name and not keyword.iskeyword(name) and name != "__debug__"


class Multiple(NamedTuple):
    """A number times one parameter, as is every rate that a data file gives.

    SymPy takes a tenth of a millisecond to build, search or print even so small a product. A model may hold hundreds of
    thousands, so those who go through them all treat this case by itself.
    """

    coefficient: sp.Rational
    parameter: Parameter


def as_multiple(value: sp.Basic) -> Multiple | None:
    if type(value) is sp.Mul and len(value.args) == 2:
        coefficient, parameter = value.args
        if coefficient.is_Rational and isinstance(parameter, Parameter):
            return Multiple(coefficient, parameter)
    return None


def product(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """first * second. It is quick if one is 1, or if the second is a number and the result a `Multiple`."""
    if second is sp.S.One:
        return first
    if first is sp.S.One:
        return second
    multiple = Multiple(sp.S.One, first) if isinstance(first, Parameter) else as_multiple(first)
    if multiple is None or not second.is_Rational:
        return first * second
    coefficient = multiple.coefficient * second
    if coefficient is sp.S.Zero or coefficient is sp.S.One:
        return coefficient * multiple.parameter
    return sp.Mul(coefficient, multiple.parameter, evaluate=False)  # That is the order which SymPy would give them.


def at_defaults(value: sp.Expr) -> sp.Expr:
    """Put each parameter's default in its place."""
    if value.is_Number:
        return value
    multiple = as_multiple(value)
    if multiple is not None:
        return product(multiple.coefficient, multiple.parameter.default)
    return value.xreplace({symbol: symbol.default for symbol in value.free_symbols if isinstance(symbol, Parameter)})


def number(value: sp.Expr) -> float:
    """A value at the parameters' defaults."""
    value = at_defaults(value)
    if value.is_Rational:
        return value.p / value.q  # Far quicker than SymPy's own conversion.
    return float(value)
