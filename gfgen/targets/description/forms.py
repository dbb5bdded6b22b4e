"""Prints the rates and the closed forms of each form of traffic, from the same SymPy factors as a NumPy solver's."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model import ClosedForm
from gfgen.model.values import JOBS
from gfgen.printing import form_names, printed_forms
from gfgen.symbolic import Factor, Form
from gfgen.symbolic.forms import Y
from gfgen.targets.description import text
from gfgen.targets.description.formulas import scalar_code
from gfgen.targets.description.parameters import Parameters

_PLAIN_CONSTANTS = ("rate", "sources", "alpha", "beta", "servers", "holding_time", "patience", "rates", "service_rates")
"""These keep their names. Any other is a user's, and gets a prefix so that it cannot be a word of the language."""


class FormPrinter:
    """Each form gets a function for lambda, one for mu, and one that makes a stream. A stream holds its constants."""

    def __init__(self, factors: Sequence[Factor], parameters: Parameters) -> None:
        self.parameters = parameters
        self.printed = printed_forms(factors, {})  # This also checks the rates that a user wrote.
        names = form_names(self.printed)
        self.names = {form: f"{_in_lower_case(name)}_{number}" for number, (form, name) in enumerate(names.items(), 1)}
        self._first_class = {factor.form: factor.job.name for factor in reversed(factors)}

    def making(self, stream: str, factor: Factor, step: int) -> Iterator[str]:
        """The statements that make one class's stream. A list's place says where its length and its items are."""
        form = factor.form
        values = list(factor.constants)
        tails = values.pop() if form.batched else ()
        places = []
        lists: list[str] = []
        for value in values:
            if isinstance(value, tuple):
                places.append(str(len(values) + len(lists)))
                lists += [str(len(value)), *map(self.parameters.code, value)]
            else:
                places.append(self.parameters.code(value))
        yield f"{stream} = new_{self.names[form]}(work, [{', '.join([*places, *lists]) or 0}], {step})"
        if lists:
            yield f"{stream}.listed = {max(len(value) for value in values if isinstance(value, tuple))}"
        if tails:
            yield f"{stream}.tails = [{', '.join(map(self.parameters.code, tails))}]"
            yield f"{stream}.batch = {len(tails)}"

    def definitions(self) -> Iterator[str]:
        for form, name in self.names.items():
            try:
                yield self._rate(form, f"arrival_{name}", "lambda(k)", form.arrival_rate)
                yield self._rate(form, f"service_{name}", "mu(k + 1)", form.service_rate)
                yield self._maker(form, name)
            except ModelError as error:
                raise ModelError(f"class {self._first_class[form]!r}: {error}") from None

    def _rate(self, form: Form, name: str, meaning: str, rate: sp.Expr) -> str:
        body = text.without_unused([*_constants_of(form), f"return {_code(form, rate)}"])
        return text.function(f"{name}(k: float, constants: Floats) -> float", meaning, body)

    def _maker(self, form: Form, name: str) -> str:
        fields = [f"arrival=arrival_{name}", f"service=service_{name}", "constants=constants", "step=step"]
        fields += ["copies=1", "limit=NO_LIMIT"]
        flags = {"clipped": form.clipped, "monotone": form.monotone, "logarithmic": self.printed[form].logarithmic}
        fields += [f"{flag}=True" for flag, is_set in flags.items() if is_set]
        if form.service in ("buffered", "impatient"):
            fields.append("servers=rint(servers)")
        if form.service == "impatient":
            fields.append("abandonment=1 / patience")
        if form.slope is not None:
            fields += ["is_linear=True", f"beta={_code(form, form.slope)}"]
        closed = [line for formula in form.closed_forms for line in _closed_form(form, formula)]
        body = [*_constants_of(form), f"stream = Stream({', '.join(fields)})", *closed, "return stream"]
        head = f"new_{name}(work: Workspace, constants: Floats, step: int) -> Stream"
        return text.function(head, "One copy of such a class, with no bounds.", text.without_unused(body))


def _in_lower_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[^A-Za-z0-9]", "_", name).lower()


def _variables(form: Form) -> dict[sp.Symbol, str]:
    return {
        constant: constant.name if constant.name in _PLAIN_CONSTANTS else f"c{place}_{_in_lower_case(constant.name)}"
        for place, constant in enumerate(form.constants)
    }


def _code(form: Form, value: sp.Basic) -> str:
    return scalar_code(sp.sympify(value), {}, _variables(form))


def _constants_of(form: Form) -> Iterator[str]:
    for place, (constant, variable) in enumerate(_variables(form).items()):
        yield f"{variable} = " + (
            f"listed_rate(constants, {place}, k)" if constant in form.lists else f"constants[{place}]"
        )


def _closed_form(form: Form, formula: ClosedForm) -> list[str]:
    """The statements that give a stream ln G(y) = c y, or m ln(1 + b y). A class with another shape takes a table."""
    log = sp.sympify(formula.log).subs(JOBS, 0)
    factor, shape = log.as_independent(Y, as_Add=False)
    if shape == Y:
        settings = [f"stream.ratio = {_code(form, factor)}"]
    elif isinstance(shape, sp.log) and not shape.args[0].diff(Y).has(Y) and shape.args[0].subs(Y, 0) == 1:
        settings = [f"stream.power = {_code(form, factor)}", f"stream.ratio = {_code(form, shape.args[0].diff(Y))}"]
    else:
        return []
    lines = [f"stream.is_closed = True  # Equation ({text.named([formula.equation])})", *settings]
    holds = sp.sympify(formula.holds).subs(JOBS, 0)
    return lines if holds == sp.true else [f"if {_code(form, holds)}:", *text.indented(lines)]
