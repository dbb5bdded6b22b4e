"""Named values that stay arguments of the generated solver."""

from __future__ import annotations

import keyword
import math
import numbers
import unicodedata
from decimal import Decimal
from typing import Any

import sympy as sp

from gfgen.errors import ModelError

# Options of the functions that also take parameters by keyword.
RESERVED = frozenset(
    {"rtol", "atol", "max_memory", "max_work", "time_limit", "seed", "progress", "digits", "method", "blocking"}
    | {"model", "solver", "search_range"}
)
LARGEST = 10**30


def exact(value: object, label: str) -> sp.Rational:
    """Read a real number exactly, taking a float for its shortest decimal."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal | sp.Number):
        raise ModelError(f"{label} must be a number, not {value!r}")
    if isinstance(value, numbers.Rational):
        number = sp.Rational(int(value.numerator), int(value.denominator))
    elif not math.isfinite(value):
        raise ModelError(f"{label} must be finite, not {value}")
    else:
        decimal = Decimal(repr(float(value)) if isinstance(value, sp.Float) else str(value))
        number = sp.Rational(*decimal.as_integer_ratio())
    if abs(number.p) > LARGEST * number.q:
        raise ModelError(f"{label} is {sp.Float(number, 3)}, beyond the limit of {LARGEST:.0e}")
    return number


class Parameter(sp.Symbol):
    """A SymPy symbol with a default value. The generated solver takes it as a keyword argument."""

    __slots__ = ("default",)
    default: sp.Rational

    def __new__(cls, name: str, default: Any) -> Parameter:
        usable = isinstance(name, str) and name.isidentifier() and unicodedata.normalize("NFKC", name) == name
        if not usable or keyword.iskeyword(name) or name == "__debug__":
            raise ModelError(
                f"parameter name {name!r} cannot be a keyword argument: use letters, digits and underscores,"
                " and no Python keyword"
            )
        if name in RESERVED:
            raise ModelError(f"parameter name {name!r} is taken by one of gfgen's own keyword arguments")
        # SymPy caches symbols by name, which would make two models share one default.
        self: Parameter = sp.Symbol.__xnew__(cls, name, real=True)
        self.default = exact(default, f"parameter {name!r}: default")
        return self

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), self.default)

    def __getnewargs_ex__(self) -> tuple[tuple[str, sp.Rational], dict[str, Any]]:
        return (self.name, self.default), {}


def at_defaults(value: sp.Expr) -> sp.Expr:
    """Put each parameter's default in its place."""
    if value.is_Number:
        return value
    return value.xreplace({p: p.default for p in value.free_symbols if isinstance(p, Parameter)})


def number(value: sp.Expr) -> float:
    """A value at the parameters' defaults."""
    value = at_defaults(value)
    return value.p / value.q if value.is_Rational else float(value)
