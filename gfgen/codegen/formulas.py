"""Prints the functions of each form from its SymPy expressions."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from gfgen.codegen.printer import code
from gfgen.errors import ModelError
from gfgen.model import ClosedForm
from gfgen.model.values import JOBS
from gfgen.symbolic import Form
from gfgen.symbolic.tilted import OFFSET, RADIUS, VERSINE, tilted

_TAKEN = re.compile(r"k|r|u|v|np|math|entry|log1p|elementwise|near_whole|round_down|round_up|[td]_.*|[lIO]")


class Function(NamedTuple):
    """A static method. Without `results` it is printed as None."""

    name: str
    arguments: Sequence[str] = ()
    assignments: Sequence[tuple[str, str]] = ()
    results: Sequence[str] = ()


class Formula(NamedTuple):
    equation: str
    text: str
    functions: Sequence[Function]


class PrintedForm(NamedTuple):
    form: Form
    linear: bool
    functions: Sequence[Function]
    closed: Sequence[Formula]

    @property
    def differentiable(self) -> bool:
        return all(function.results for function in self.functions)


def form_names(forms: Iterable[Form]) -> dict[Form, str]:
    """A class name for each form, such as PoissonUnbuffered."""
    names: dict[Form, str] = {}
    times: dict[str, int] = {}
    for form in dict.fromkeys(forms):
        stem = type(form.arrivals).__name__ + form.service.title()
        times[stem] = times.get(stem, 0) + 1
        names[form] = stem + str(times[stem]) * (times[stem] > 1)
    return names


@functools.lru_cache(maxsize=256)
def printed(form: Form) -> PrintedForm:
    names = {symbol: "c_" * bool(_TAKEN.fullmatch(symbol.name)) + symbol.name for symbol in form.constants}
    changes = {symbol: sp.Dummy(real=True) for symbol in form.constants}
    names |= {change: f"d_{names[symbol]}" for symbol, change in changes.items()}

    def function(name: str, leading: Sequence[sp.Symbol], results: Sequence[sp.Expr], varied: bool = False) -> Function:
        symbols = (*leading, *form.constants, *(changes.values() if varied else ()))
        lists = [*form.lists, *(changes[symbol] for symbol in form.lists if varied)]
        assignments = [(names[symbol], f"entry({names[symbol]}, k)") for symbol in lists]
        if len(results) > 1:
            shared, results = sp.cse(results, sp.numbered_symbols("t_"))
            assignments += [(symbol.name, code(value, names)) for symbol, value in shared]
        arguments = [code(symbol, names) for symbol in symbols]
        return Function(name, arguments, assignments, [code(result, names) for result in results])

    def formula(closed: ClosedForm) -> Formula:
        parts = tilted(closed)

        def unless(absent: sp.Expr, name: str, leading: Sequence[sp.Symbol], value: sp.Expr) -> Function:
            return Function(name) if value == absent else function(name, leading, [value])

        decay = function("decay", (RADIUS, VERSINE, JOBS), [parts.decay])
        functions = [
            function("holds", (), [sp.sympify(closed.holds)]),
            function("moments", (RADIUS, JOBS), [parts.log_value, parts.slope, parts.variance]),
            function("log_change", (RADIUS, OFFSET, JOBS), [parts.log_change]),
            unless(sp.S.Zero, "log_bias", (RADIUS, OFFSET, JOBS), parts.log_bias),
            decay if parts.decay != 0 else decay._replace(results=["np.zeros_like(r * v)"]),
            unless(sp.oo, "most", (JOBS,), closed.most),
            unless(sp.oo, "pole", (JOBS,), closed.pole),
        ]
        return Formula(closed.equation, str(closed.log.subs(JOBS, 0)), functions)

    rates = [form.arrival_rate, form.service_rate]
    functions = [function("rates", (JOBS,), rates)]
    differentials = [sp.Add(*(rate.diff(symbol) * change for symbol, change in changes.items())) for rate in rates]
    try:
        functions.append(function("rate_changes", (JOBS,), differentials, varied=True))
    except ModelError:
        functions.append(Function("rate_changes"))
    return PrintedForm(form, form.is_linear, functions, [formula(closed) for closed in form.closed_forms])
