"""Prints the functions of a form from its SymPy expressions: its rates, their differentials and its closed forms.

A form (`gfgen.symbolic.Form`) is what classes with the same formulas share. Its numbers are named constants, and every
function printed here takes them as its last arguments. `classes.py` sets the functions out as Python classes.
"""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model import ClosedForm
from gfgen.model.values import JOBS
from gfgen.printing.printer import code
from gfgen.runtime.base import formulas as runtime_formulas
from gfgen.symbolic import Form
from gfgen.symbolic.calculus import differential

_RESERVED_NAME = re.compile(r"k|r|u|v|np|math|[cdt]_.*|[lIO]")
"""Names that a constant cannot keep: the variables, the modules, our own prefixes, and letters that linters refuse."""


class Assignment(NamedTuple):
    name: str
    value: str


class Function(NamedTuple):
    """The Python text of a function. One without `results` does not apply to its form, and is printed as None."""

    name: str
    arguments: Sequence[str] = ()
    assignments: Sequence[Assignment] = ()
    results: Sequence[str] = ()


class PrintedClosedForm(NamedTuple):
    """The functions that evaluate one closed form of a class's factor G on a circle."""

    equation: str
    """Its number in the paper."""
    text: str
    """ln G(y), for the reader."""
    functions: Sequence[Function]


@dataclass(frozen=True)
class PrintedForm:
    """The functions of a form, and those of the closed forms that a solver can use for it.

    They are printed on first use, because that is slow and a solver for Poisson classes on one link holds none.
    Printing raises a `ModelError` if NumPy cannot evaluate a formula.
    """

    form: Form
    closed_indices: frozenset[int]
    """Which of the form's closed forms to print."""
    varied: frozenset[sp.Symbol]
    """If any constants are varied, there is a function `changes`, which gives the differentials of the rates."""

    @functools.cached_property
    def functions(self) -> Sequence[Function]:
        printer = _FormPrinter(self.form)
        functions = [printer.arrival(), printer.service(), printer.slope()]
        functions += [printer.constant("servers"), printer.constant("patience")]
        if self.varied:
            functions.append(printer.changes(self.varied))
        return functions

    @functools.cached_property
    def closed(self) -> Sequence[PrintedClosedForm]:
        printer = _FormPrinter(self.form)
        return [printer.closed_form(self.form.closed_forms[index]) for index in sorted(self.closed_indices)]

    @property
    def logarithmic(self) -> bool:
        """Whether a rate is worked out in logarithms. The runtime then allows for more rounding in it."""
        rates = [function for function in self.functions if function.name in ("arrival", "service")]
        return any("_log(" in text or "log_" in text for rate in rates for text in rate.results)


@functools.lru_cache(maxsize=256)
def printed(form: Form, closed: frozenset[int], varied: frozenset[sp.Symbol] = frozenset()) -> PrintedForm:
    """One `PrintedForm` for equal arguments, so that nothing is printed twice."""
    return PrintedForm(form, closed, varied)


def is_differentiable(form: Form, varied: frozenset[sp.Symbol]) -> bool:
    """Whether a solver can have derivatives with respect to these constants of a form."""
    if form.batched:
        return False
    try:
        return bool(printed(form, frozenset(), varied).functions)
    except ModelError:
        return False


def form_names(forms: Iterable[Form]) -> dict[Form, str]:
    """A class name for each form, such as PoissonUnbuffered. Later forms of the same kind get a number, from 2."""
    names: dict[Form, str] = {}
    uses: Counter[str] = Counter()
    for form in dict.fromkeys(forms):
        stem = traffic_name(form) + form.service.title()
        uses[stem] += 1
        names[form] = stem if uses[stem] == 1 else f"{stem}{uses[stem]}"
    return names


def traffic_name(form: Form) -> str:
    """The name of the traffic type as an identifier. A type made at run time can have any text as its name."""
    return re.sub(r"\W|^\d", "_", type(form.arrivals).__name__)


def _argument_name(constant: sp.Symbol) -> str:
    """A constant is named after a field of its traffic type, which must not hide a name that the text uses."""
    if _RESERVED_NAME.fullmatch(constant.name) or hasattr(runtime_formulas, constant.name):
        return f"c_{constant.name}"
    return constant.name


class _FormPrinter:
    """Prints the functions of one form. Whatever a user may have written is printed carefully (see `code`)."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.change_of = {constant: sp.Dummy(real=True) for constant in form.constants}
        self.names = {constant: _argument_name(constant) for constant in form.constants}
        self.names |= {change: f"d_{self.names[constant]}" for constant, change in self.change_of.items()}
        self.lists = [*form.lists, *(self.change_of[constant] for constant in form.lists)]

    def arrival(self) -> Function:
        return self._function("arrival", [JOBS], [self.form.arrival_rate], careful=True)

    def service(self) -> Function:
        return self._function("service", [JOBS], [self.form.service_rate], careful=self.form.service == "general")

    def slope(self) -> Function:
        if self.form.slope is None:
            return Function("slope")
        return self._function("slope", [], [self.form.slope])

    def constant(self, name: str) -> Function:
        """The function that picks out the constant of this name, if the form has one."""
        for constant in self.form.constants:
            if constant.name == name:
                return self._function(name, [], [constant])
        return Function(name)

    def changes(self, varied: frozenset[sp.Symbol]) -> Function:
        """The differentials of both rates. It takes a change for every constant, and reads those of the `varied`."""
        changes = {constant: self.change_of[constant] for constant in varied}
        results = [differential(self.form.arrival_rate, changes), differential(self.form.service_rate, changes)]
        function = self._function("changes", [JOBS], results, careful=True)
        change_names = [self.names[change] for change in self.change_of.values()]
        return function._replace(arguments=[*function.arguments, *change_names])

    def closed_form(self, closed: ClosedForm) -> PrintedClosedForm:
        """The functions by which the runtime evaluates a closed form on a circle."""
        # This loads SymPy's package for code generation, which is slow, and which rates alone do not need.
        from gfgen.symbolic.tilted import OFFSET, RADIUS, VERSINE, tilted

        on_circle = tilted(closed)
        decay = self._function("decay", [RADIUS, VERSINE, JOBS], [on_circle.decay])
        if on_circle.decay == 0:  # The runtime needs an array, even where no decay is known.
            decay = decay._replace(results=["np.zeros_like(r * v)"])
        functions = [
            self._optional("holds", [], sp.sympify(closed.holds), absent=sp.true),
            self._function("moments", [RADIUS, JOBS], [on_circle.log_value, on_circle.slope, on_circle.variance]),
            self._function("log_change", [RADIUS, OFFSET, JOBS], [on_circle.log_change]),
            self._optional("log_bias", [RADIUS, OFFSET, JOBS], on_circle.log_bias, absent=sp.S.Zero),
            decay,
            self._optional("most", [JOBS], closed.most, absent=sp.oo),
            self._optional("pole", [JOBS], closed.pole, absent=sp.oo),
        ]
        return PrintedClosedForm(closed.equation, str(closed.log.subs(JOBS, 0)), functions)

    def _optional(self, name: str, variables: Sequence[sp.Symbol], result: sp.Expr, absent: sp.Expr) -> Function:
        """A function that is left out if its result is the value `absent`."""
        if result == absent:
            return Function(name)
        return self._function(name, variables, [result])

    def _function(
        self, name: str, variables: Sequence[sp.Symbol], results: Sequence[sp.Expr], careful: bool = False
    ) -> Function:
        """A function of the `variables` and then the form's constants."""
        arguments = [variable.name for variable in variables]
        arguments += [self.names[constant] for constant in self.form.constants]

        # In a formula, a list stands for its entry at k.
        used = sp.Tuple(*results).free_symbols
        list_names = [self.names[symbol] for symbol in self.lists if symbol in used]
        assignments = [Assignment(list_name, f"entry({list_name}, k)") for list_name in list_names]

        # Careful printing has to see a product whole, so it cannot have its parts worked out beforehand.
        if len(results) > 1 and not careful:
            shared, results = sp.cse(results, sp.numbered_symbols("t_"))
            assignments += [Assignment(symbol.name, code(value, self.names, careful=False)) for symbol, value in shared]

        return Function(name, arguments, assignments, [code(result, self.names, careful) for result in results])
