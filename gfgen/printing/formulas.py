"""Prints the functions of each form from its SymPy expressions."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model import ClosedForm
from gfgen.model.values import JOBS
from gfgen.printing.printer import code
from gfgen.runtime.base import formulas
from gfgen.symbolic import Form
from gfgen.symbolic.calculus import differential
from gfgen.symbolic.tilted import OFFSET, RADIUS, VERSINE, tilted

_TAKEN = re.compile(r"k|r|u|v|np|math|[cdt]_.*|[lIO]")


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
    functions: Sequence[Function]
    closed: Sequence[Formula]

    @property
    def logarithmic(self) -> bool:
        return any("_log(" in text or "log_" in text for function in self.functions[:2] for text in function.results)


def form_names(forms: Iterable[Form]) -> dict[Form, str]:
    """A class name for each form, such as PoissonUnbuffered."""
    names: dict[Form, str] = {}
    times: dict[str, int] = {}
    for form in dict.fromkeys(forms):
        stem = re.sub(r"\W|^\d", "_", type(form.arrivals).__name__) + form.service.title()
        times[stem] = times.get(stem, 0) + 1
        names[form] = stem + str(times[stem]) * (times[stem] > 1)
    return names


class _Functions:
    """Prints functions of a form's constants."""

    def __init__(self, form: Form) -> None:
        self.form, self.changes = form, {symbol: sp.Dummy(real=True) for symbol in form.constants}
        self.names = {
            one: "c_" * bool(_TAKEN.fullmatch(one.name) or one.name in vars(formulas)) + one.name
            for one in form.constants
        }
        self.names |= {change: f"d_{self.names[symbol]}" for symbol, change in self.changes.items()}

    def of(self, name: str, leading: Sequence[sp.Symbol], *results: sp.Expr, careful: bool = False) -> Function:
        varied = name == "changes"
        symbols = (*leading, *self.form.constants, *(self.changes.values() if varied else ()))
        lists = [*self.form.lists, *(self.changes[symbol] for symbol in self.form.lists if varied)]
        present = sp.Tuple(*results).free_symbols
        assignments = [(self.names[one], f"entry({self.names[one]}, k)") for one in lists if one in present]
        if len(results) > 1 and not careful:
            shared, results = sp.cse(results, sp.numbered_symbols("t_"))
            assignments += [(symbol.name, code(value, self.names, False)) for symbol, value in shared]
        arguments = [code(symbol, self.names) for symbol in symbols]
        return Function(name, arguments, assignments, [code(result, self.names, careful) for result in results])

    def closed(self, closed: ClosedForm) -> Formula:
        parts = tilted(closed)

        def unless(absent: sp.Expr, name: str, leading: Sequence[sp.Symbol], value: sp.Expr) -> Function:
            return Function(name) if value == absent else self.of(name, leading, value)

        decay = self.of("decay", (RADIUS, VERSINE, JOBS), parts.decay)
        functions = [
            unless(sp.true, "holds", (), sp.sympify(closed.holds)),
            self.of("moments", (RADIUS, JOBS), parts.log_value, parts.slope, parts.variance),
            self.of("log_change", (RADIUS, OFFSET, JOBS), parts.log_change),
            unless(sp.S.Zero, "log_bias", (RADIUS, OFFSET, JOBS), parts.log_bias),
            decay if parts.decay != 0 else decay._replace(results=["np.zeros_like(r * v)"]),
            unless(sp.oo, "most", (JOBS,), closed.most),
            unless(sp.oo, "pole", (JOBS,), closed.pole),
        ]
        return Formula(closed.equation, str(closed.log.subs(JOBS, 0)), functions)


@functools.lru_cache(maxsize=256)
def printed(form: Form, closed: frozenset[int], varied: frozenset[sp.Symbol] = frozenset()) -> PrintedForm:
    """The rates, the `closed` forms with these numbers, and the differentials for the constants that are `varied`."""
    own, arrival, service = _Functions(form), form.arrival_rate, form.service_rate
    servers = [symbol for symbol in form.constants if symbol.name == "servers"]
    functions = [
        own.of("arrival", (JOBS,), arrival, careful=True),
        own.of("service", (JOBS,), service, careful=form.service == "general"),
        Function("slope") if form.slope is None else own.of("slope", (), form.slope),
        own.of("servers", (), *servers) if servers else Function("servers"),
    ]
    if varied:
        changes = {symbol: own.changes[symbol] for symbol in varied}
        functions.append(
            own.of("changes", (JOBS,), *(differential(rate, changes) for rate in (arrival, service)), careful=True)
        )
    return PrintedForm(form, functions, [own.closed(form.closed_forms[number]) for number in sorted(closed)])


def is_differentiable(form: Form, varied: frozenset[sp.Symbol]) -> bool:
    try:
        return not form.batched and bool(printed(form, frozenset(), varied))
    except ModelError:
        return False
