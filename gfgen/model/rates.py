"""Reads rates that depend on the number of jobs: a list, a SymPy formula, or any Python function.

A formula is best, since it holds for any capacity. A Python function is therefore first called on the symbol k (see
`gfgen.model.tracing`). If what it returns cannot be believed, it becomes a `Tabulated` list of its values.

Throughout, `first` is the count of the first rate: 0 for arrival rates, and 1 for service rates.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Set
from typing import TypeAlias

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.parameter import at_defaults
from gfgen.model.tracing import RateFunction, trace
from gfgen.model.values import JOBS, Given, depends_on_jobs, expression, is_pandas

Rates: TypeAlias = sp.Expr | tuple[sp.Expr, ...]
"""A formula of k, or a list whose last value repeats."""

MOST_TABULATED = 100_000
"""The longest table of a function's values. The limit keeps a model quick to read and its solver's file small."""
MOST_COMPARED = 5_000
"""A function with branches is taken for its formula if they agree at so many counts, or all that are wanted."""
SPOT_CHECKS = 3
"""A function without branches does the same steps for every k, so a few counts are enough to compare."""

# A function works in floats and its formula exactly. These margins are far above rounding and far below any
# difference that a user means.
RELATIVE_AGREEMENT = 1e-9
AGREEMENT_AT_ZERO = 1e-12
ROUNDING_NOISE = 1e-13
"""A rate this small beside the one before it is a zero that was spoilt by some hundreds of roundings at most."""


class Tabulated(tuple[sp.Expr, ...]):
    """The values of a Python function of the number of jobs. A `Model` makes it as long as the class can reach."""

    function: RateFunction | None = None
    formula: sp.Expr | None = None
    """What the function gave for a symbol, if that may be the whole truth."""

    @classmethod
    def of(cls, values: Iterable[sp.Expr], function: RateFunction | None, formula: sp.Expr | None = None) -> Tabulated:
        table = cls(values)
        table.function = function
        table.formula = formula
        return table

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle holds only the values, since a lambda cannot be pickled."""
        return Tabulated, (tuple(self),)

    def xreplace(self, replacements: Mapping[sp.Symbol, sp.Expr]) -> Tabulated:
        """Replace parameters as in a SymPy expression, both in the values at hand and in those still to come."""
        values = [value.xreplace(replacements) for value in self]
        formula = None if self.formula is None else self.formula.xreplace(replacements)
        function = self.function
        if function is None:
            return Tabulated.of(values, None, formula)

        def replaced_function(k: int) -> Given:
            value = function(k)
            return value.xreplace(replacements) if isinstance(value, sp.Expr) else value

        return Tabulated.of(values, replaced_function, formula)

    def times(self, factor: sp.Expr) -> Tabulated:
        """The table of the function multiplied by a factor."""
        values = [value * factor for value in self]
        function = self.function
        if function is None:
            return Tabulated.of(values, None)
        return Tabulated.of(values, lambda k: function(k) * factor)

    def reaching(self, needed: int, wanted: int, label: str, first: int) -> Rates:
        """The rates for `needed` job counts from `first` on, and for `wanted` of them if the function allows.

        The table may end sooner at a rate of zero, since no count beyond that is ever reached.
        """
        values = list(self)
        if self.function is not None:
            compared_counts = range(first, first + min(wanted, MOST_COMPARED))
            if self.formula is not None and _agrees(self.function, self.formula, compared_counts):
                return _as_rates(self.formula)
            _extend(values, self.function, needed, wanted, label, first)
        if len(values) < needed and values[-1] != 0:
            raise ModelError(
                f"{label} is a Python function, known for {len(values):,} job counts, but the class can reach"
                f" {needed:,}; write it with SymPy's Min, Max and Piecewise, or give the class a limit"
            )
        return Tabulated.of(values, self.function)


def rate_sequence(rates: Given, label: str, first: int = 0) -> Rates:
    """Read the rates with `first`, `first` + 1, ... jobs present. The last value of a list repeats."""
    if isinstance(rates, Tabulated):
        return rates
    if depends_on_jobs(rates):
        return expression(rates, label, also=JOBS)
    if callable(rates) and not isinstance(rates, sp.Symbol):
        return _from_function(rates, label, first)
    if is_pandas(rates):
        rates = _from_pandas(rates, label)
    if isinstance(rates, Mapping):
        rates = _in_order_of_count(rates, label, first)
    if isinstance(rates, str | bytes | Set) or not isinstance(rates, Iterable):
        raise ModelError(f"{label} must be a list or a function of k, not {rates!r}")
    values = tuple(expression(rate, f"{label}[{index}]") for index, rate in enumerate(rates))
    if not values:
        raise ModelError(f"{label} must hold at least one rate")
    return values


def _from_pandas(table: Given, label: str) -> list[Given] | dict[int, Given]:
    """A series, or a frame of one column. Whole-number labels are job counts, unless they are pandas' default."""
    if table.ndim == 2:
        if table.shape[1] != 1:
            raise ModelError(f"{label} must be one column of rates, not a frame of {table.shape[1]} columns")
        table = table.iloc[:, 0]
    index = list(table.index)
    are_counts = all(isinstance(count, numbers.Integral) for count in index)
    if not are_counts or index == list(range(len(index))):
        return list(table)
    if len(set(index)) < len(index):
        raise ModelError(f"{label} has a job count twice in its index")
    return dict(zip(index, table))


def _in_order_of_count(rates: Mapping[int, Given], label: str, first: int) -> list[Given]:
    counts = range(first, first + len(rates))
    if set(rates) != set(counts):
        raise ModelError(
            f"{label} must be labelled by the job counts {first}, {first + 1}, ... with none left out, not"
            f" {list(rates)[:6]}; give a plain list to go by position"
        )
    return [rates[count] for count in counts]


def _from_function(function: RateFunction, label: str, first: int) -> Rates:
    """The function's formula if that is sure, and otherwise a table of its first value, for a `Model` to extend."""
    on_symbol = trace(function, JOBS)
    formula = None
    if on_symbol.result is not None and not on_symbol.compared:
        formula = expression(on_symbol.result, label, also=JOBS)
        if not on_symbol.may_branch and _agrees(function, formula, range(first, first + SPOT_CHECKS)):
            return _as_rates(formula)

    # With a number for k, any symbol that is still compared is a parameter, and a table would be wrong too.
    compared = trace(function, first).compared
    if compared:
        parameter = min(compared, key=str)
        raise ModelError(f"{label} compares the parameter {parameter} in Python; use sympy.Piecewise and sympy.Eq")
    try:
        return Tabulated.of([_value_at(function, first, label)], function, formula)
    except ModelError:
        if formula is None:
            raise
        return _as_rates(formula)  # The function works on symbols only.


def _as_rates(formula: sp.Expr) -> Rates:
    """A formula without k is a list of one rate."""
    return formula if depends_on_jobs(formula) else (formula,)


def _value_at(function: RateFunction, count: int, label: str) -> sp.Expr:
    try:
        value = function(count)
    except Exception as error:
        message = f"{label} at k = {count} raised {type(error).__name__}: {error}"
        if isinstance(error, TypeError):
            message += "; beside a Parameter, use sympy.Min, Max and Piecewise"
        raise ModelError(message) from error
    return expression(value, f"{label} at k = {count}")


def _extend(values: list[sp.Expr], function: RateFunction, needed: int, wanted: int, label: str, first: int) -> None:
    """Append the function's next values. Beyond the `needed` ones, an error or a negative rate only ends the table."""
    while len(values) < min(wanted, MOST_TABULATED) and values[-1] != 0:
        try:
            values.append(_value_at(function, first + len(values), label))
        except ModelError:
            if len(values) < needed:
                raise
            return
        _end_at_zero(values)
        if at_defaults(values[-1]) < 0 and len(values) > needed:
            values.pop()
            return


def _end_at_zero(values: list[sp.Expr]) -> None:
    """End the list at zero, if its last rate has turned negative by way of rounding noise.

    In floats, 0.3 - 0.1 * 3 is not quite zero. The noise may be positive, and so the last rate but one, or negative.
    """
    if not (values[-1].is_Number and values[-1] < 0):
        return
    for end in (len(values) - 2, len(values) - 1):
        if end > 0 and values[end].is_Number and abs(values[end]) < ROUNDING_NOISE * at_defaults(values[end - 1]):
            values[end:] = [sp.S.Zero]
            return


def _agrees(function: RateFunction, formula: sp.Expr, counts: Iterable[int]) -> bool:
    """Whether the formula gives the function's values, at the parameters' defaults, wherever both have one."""
    for count in counts:
        try:
            from_function = complex(at_defaults(sp.sympify(function(count))))
            from_formula = complex(at_defaults(sp.sympify(formula.xreplace({JOBS: sp.Integer(count)}))))
        except Exception:  # Floats overflow where the formula does not, and some functions take only symbols.
            continue
        allowed = RELATIVE_AGREEMENT * abs(from_function)
        if from_formula == 0:
            allowed += AGREEMENT_AT_ZERO
        if abs(from_function - from_formula) > allowed:
            return False
    return True
