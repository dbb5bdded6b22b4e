"""Reads rates that depend on the number of jobs: a list, a SymPy formula, or any Python function."""

from __future__ import annotations

import dis
import functools
import numbers
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Set
from types import CodeType, FrameType
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.parameter import at_defaults
from gfgen.model.values import JOBS, expression

MOST_TABULATED = 100_000
MOST_COMPARED = 5_000
_OURS = tuple(os.path.dirname(path) + os.sep for path in (sp.__file__, __file__))

Function = Callable[[Any], Any]


class Tabulated(tuple[sp.Expr, ...]):
    """The values of a Python function of the number of jobs. A `Model` makes it as long as the class can reach."""

    function: Function | None = None
    formula: sp.Expr | None = None
    """What the function gave for a symbol, if that may be the whole truth."""

    @classmethod
    def of(cls, values: Iterable[sp.Expr], function: Function | None, formula: sp.Expr | None = None) -> Tabulated:
        table = cls(values)
        table.function, table.formula = function, formula
        return table

    def __reduce__(self) -> tuple[Any, ...]:
        return Tabulated, (tuple(self),)

    def xreplace(self, mapping: Mapping[Any, sp.Expr]) -> Tabulated:
        function = self.function

        def replaced(k: int) -> Any:
            value = function(k) if function else None
            return value.xreplace(mapping) if isinstance(value, sp.Expr) else value

        formula = None if self.formula is None else self.formula.xreplace(mapping)
        return Tabulated.of((value.xreplace(mapping) for value in self), function and replaced, formula)

    def reaching(self, needed: int, wanted: int, label: str, first: int) -> Rates:
        """The rates for `needed` job counts from `first` on, and for `wanted` of them if the function allows."""
        if self.function is not None and self.formula is not None:
            counts = range(first, first + min(wanted, MOST_COMPARED))
            if _agrees(self.function, self.formula, counts):
                return _plainest(self.formula)
        values = list(self)
        while len(values) < min(wanted, MOST_TABULATED) and values[-1] != 0 and self.function is not None:
            try:
                values.append(_value(self.function, first + len(values), label))
            except ModelError:
                if len(values) < needed:
                    raise
                break
            _end_at_zero(values)
            if at_defaults(values[-1]) < 0 and len(values) > needed:
                values.pop()
                break
        if len(values) < needed and values[-1] != 0:
            raise ModelError(
                f"{label} is a Python function, known for {len(values):,} job counts, but the class can reach"
                f" {needed:,}; write it with SymPy's Min, Max and Piecewise, or give the class a limit"
            )
        return Tabulated.of(values, self.function)


Rates: TypeAlias = sp.Expr | tuple[sp.Expr, ...]


def rate_sequence(rates: Any, label: str, first: int = 0) -> Rates:
    """Read the rates with `first`, `first` + 1, ... jobs present. The last value of a list repeats."""
    if isinstance(rates, Tabulated):
        return rates
    if isinstance(rates, sp.Expr) and JOBS in rates.free_symbols:
        return expression(rates, label, also=JOBS)
    if callable(rates) and not isinstance(rates, sp.Symbol):
        return _from_function(rates, label, first)
    if hasattr(rates, "index") and hasattr(rates, "iloc"):
        rates = _by_label(rates, label, first)
    if isinstance(rates, Mapping):
        rates = _by_count(rates, label, first)
    if isinstance(rates, str | bytes | Set) or not isinstance(rates, Iterable):
        raise ModelError(f"{label} must be a list or a function of k, not {rates!r}")
    values = tuple(expression(rate, f"{label}[{index}]") for index, rate in enumerate(rates))
    if not values:
        raise ModelError(f"{label} must hold at least one rate")
    return values


def _by_label(table: Any, label: str, first: int) -> Any:
    """A pandas series, or a frame of one column. Whole-number labels are job counts, and others only names."""
    if table.ndim == 2:
        if table.shape[1] != 1:
            raise ModelError(f"{label} must be one column of rates, not a frame of {table.shape[1]} columns")
        table = table.iloc[:, 0]
    labels = list(table.index)
    counted = all(isinstance(count, numbers.Integral) for count in labels)
    if not counted or labels == list(range(len(labels))):
        return list(table)
    if len(set(labels)) < len(labels):
        raise ModelError(f"{label} has a job count twice in its index")
    return dict(zip(labels, table))


def _by_count(rates: Mapping[Any, Any], label: str, first: int) -> list[Any]:
    counts = range(first, first + len(rates))
    if set(rates) != set(counts):
        raise ModelError(
            f"{label} must be labelled by the job counts {first}, {first + 1}, ... with none left out, not"
            f" {list(rates)[:6]}; give a plain list to go by position"
        )
    return [rates[count] for count in counts]


class _Watched(NamedTuple):
    result: Any
    """None if the function raised."""
    compared: set[sp.Symbol]
    """The symbols that the user's code put to == or used as keys. Python answers that without regard to values."""
    branches: bool


@functools.lru_cache(maxsize=1024)
def _branches(code: CodeType) -> bool:
    return any("_IF_" in step.opname for step in dis.get_instructions(code))


def _watch(function: Function, argument: Any) -> _Watched:
    """Call the function, and note where Python itself made a decision that no formula records."""
    compared: list[Any] = []
    codes: set[CodeType] = set()

    def note(frame: FrameType, event: str, _: Any) -> None:
        if event != "call" or frame.f_back is None or frame.f_back.f_code.co_filename.startswith(_OURS[0]):
            return
        if not frame.f_code.co_filename.startswith(_OURS):
            if frame.f_back.f_code in codes or frame.f_back.f_code.co_filename.startswith(_OURS[1]):
                codes.add(frame.f_code)
        elif frame.f_back.f_code in codes and frame.f_code.co_name in ("__eq__", "__ne__", "__hash__"):
            keyed = frame.f_code.co_name == "__hash__"
            compared.extend(one for one in frame.f_locals.values() if isinstance(one, sp.Expr) and not keyed)
            compared.extend([JOBS] * (keyed and frame.f_locals["self"].has(JOBS)))

    previous = sys.getprofile()
    if previous is None or callable(previous):  # A compiled profiler could not be put back.
        sys.setprofile(note)
    try:
        result = function(argument)
    except Exception:
        result = None
    finally:
        if sys.getprofile() is note:
            sys.setprofile(previous)
    symbols = {symbol for value in compared for symbol in value.free_symbols}
    return _Watched(result, symbols, not codes or any(map(_branches, codes)))


def _from_function(function: Function, label: str, first: int) -> Rates:
    traced = _watch(function, JOBS)
    formula = None
    if traced.result is not None and not traced.compared:
        formula = expression(traced.result, label, also=JOBS)
        if not traced.branches and _agrees(function, formula, range(first, first + 3)):
            return _plainest(formula)
    for parameter in _watch(function, first).compared:
        raise ModelError(f"{label} compares the parameter {parameter} in Python; use sympy.Piecewise and sympy.Eq")
    try:
        return Tabulated.of([_value(function, first, label)], function, formula)
    except ModelError:
        if formula is None:
            raise
        return _plainest(formula)  # It works on symbols only.


def _plainest(formula: sp.Expr) -> Rates:
    return formula if JOBS in formula.free_symbols else (formula,)


def _value(function: Function, count: int, label: str) -> sp.Expr:
    try:
        value = function(count)
    except Exception as error:
        hint = "; beside a Parameter, use sympy.Min, Max and Piecewise" * isinstance(error, TypeError)
        raise ModelError(f"{label} at k = {count} raised {type(error).__name__}: {error}{hint}") from error
    return expression(value, f"{label} at k = {count}")


def _end_at_zero(values: list[sp.Expr]) -> None:
    """0.3 - 0.1 * 3 is not quite zero in floats. A rate that turns negative by way of such noise ended there."""
    if values[-1].is_Number and values[-1] < 0:
        for end in (len(values) - 2, len(values) - 1):
            if end and values[end].is_Number and abs(values[end]) < 1e-13 * at_defaults(values[end - 1]):
                values[end:] = [sp.S.Zero]
                return


def _agrees(function: Function, formula: sp.Expr, counts: Iterable[int]) -> bool:
    for count in counts:
        try:
            own, traced = (
                complex(at_defaults(sp.sympify(value)))
                for value in (function(count), formula.xreplace({JOBS: sp.Integer(count)}))
            )
        except Exception:  # Floats overflow where the formula does not, and some functions take only symbols.
            continue
        if abs(own - traced) > 1e-9 * abs(own) + 1e-12 * (not traced):
            return False
    return True
