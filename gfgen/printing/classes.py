"""Sets the printed functions of each form out as Python classes, which a solver holds and the runtime calls.

Everything is decided here, down to the line breaks. `templates/formulas.py.jinja` only puts the pieces in order.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gfgen.printing.formulas import Function, PrintedClosedForm, PrintedForm, traffic_name
from gfgen.printing.layout import INDENT, WIDTH, as_tuple, folded, in_docstring, wrapped
from gfgen.printing.templating import filled

_DOCSTRINGS = {
    "arrival": "lambda(k), the arrival rate with k jobs present.",
    "service": "mu(k + 1), the rate at which jobs end with k + 1 present.",
    "slope": "beta, in an arrival rate alpha + beta k.",
    "servers": "How many jobs can be in service at once.",
    "patience": "The mean time after which a job that waits gives up.",
    "changes": "How lambda(k) and mu(k + 1) change if each constant x changes by d_x.",
    "holds": "Whether this closed form is right for these constants.",
    "moments": "ln G_k(r), its slope in r, and the variance of the jobs.",
    "log_change": "ln G_k(y) - ln G_k(r).",
    "log_bias": "How much `log_change` grows from k to k + 1.",
    "decay": "At most the real part of -`log_change`, for k and for k + 1.",
    "most": "The degree of G_k in y, which is the most jobs that there can be.",
    "pole": "The radius of convergence of G_k.",
}

_WHY_ABSENT = {
    "slope": "The class is not unbuffered with an arrival rate alpha + beta k.",
    "servers": "No job waits for a server.",
    "patience": "No job gives up.",
    "holds": "It is right for any constants.",
    "log_bias": "`log_change` is the same for every k.",
    "most": "There can be any number of jobs.",
    "pole": "G converges everywhere.",
}

_SERVICES = {
    "unbuffered": "every job is served at once",
    "buffered": "jobs wait for a server",
    "impatient": "jobs wait for a server, and may give up",
    "general": "the service rates are given",
}


class _Method(NamedTuple):
    """The text of a static method. Lines after the first of each piece carry their own indent."""

    signature: str
    docstring: str
    statements: Sequence[str]


class _Class(NamedTuple):
    name: str
    docstring: str
    attributes: Sequence[str]
    methods: Sequence[_Method]


def formulas_source(forms: Mapping[str, PrintedForm]) -> str:
    """The text of a class for each form under the given name, each after the classes of its closed forms.

    The text starts with a comment and ends with one newline, or is empty if there are no forms. To run, it needs
    `math`, `np` and the functions of `gfgen.runtime.base.formulas`.
    """
    if not forms:
        return ""
    classes: list[_Class] = []
    for name, printed in forms.items():
        closed_names = [f"{name}Closed{number}" for number in range(1, len(printed.closed) + 1)]
        classes += map(_closed_form_class, closed_names, printed.closed)
        classes.append(_form_class(name, printed, closed_names))
    has_closed_forms = any(printed.closed for printed in forms.values())
    return filled("formulas", classes=classes, has_closed_forms=has_closed_forms)


def _form_class(name: str, printed: PrintedForm, closed_names: Sequence[str]) -> _Class:
    form = printed.form
    docstring = f"The rates of {traffic_name(form)} traffic where {_SERVICES[form.service]}."
    closed = as_tuple(closed_names)
    attributes = [
        f"clipped = {form.clipped}  # Whether a negative arrival rate means zero.",
        f"monotone = {form.monotone}  # Whether lambda(k) / mu(k + 1) has no late rise, so that a far tail can be cut.",
        f"batched = {form.batched}  # Whether jobs arrive in batches.",
        f"logarithmic = {printed.logarithmic}  # Whether a rate is worked out in logarithms, which costs digits.",
        wrapped([f"closed = {closed[0]}", *closed[1:]], INDENT),
        *_absent(printed.functions),
    ]
    return _Class(name, in_docstring(docstring), attributes, _methods(printed.functions))


def _closed_form_class(name: str, closed: PrintedClosedForm) -> _Class:
    docstring = f"Equation ({closed.equation}): ln G(y) = {closed.text}."
    return _Class(name, in_docstring(docstring), _absent(closed.functions), _methods(closed.functions))


def _absent(functions: Iterable[Function]) -> list[str]:
    """A line that sets each function that does not apply to None."""
    return [f"{function.name} = None  # {_WHY_ABSENT[function.name]}" for function in functions if not function.results]


def _methods(functions: Iterable[Function]) -> list[_Method]:
    return [_method(function) for function in functions if function.results]


def _method(function: Function) -> _Method:
    signature = wrapped([f"def {function.name}(", *function.arguments, "):"], INDENT)
    statements = [_statement(f"{name} = ", value) for name, value in function.assignments]
    statements.append(_return_statement(function.results))
    return _Method(signature, _DOCSTRINGS[function.name], statements)


def _statement(start: str, formula: str) -> str:
    """A line of a method's body that ends in a formula."""
    return start + folded(formula, 2 * INDENT, used=len(start))


def _return_statement(results: Sequence[str]) -> str:
    """Returns the results on one line if they fit, and otherwise each on a line of its own."""
    if len(results) == 1:
        return _statement("return ", results[0])
    one_line = "return " + ", ".join(results)
    if 2 * INDENT + len(one_line) <= WIDTH:
        return one_line
    lines = [" " * 3 * INDENT + folded(result, 3 * INDENT) + "," for result in results]
    return "\n".join(["return (", *lines, " " * 2 * INDENT + ")"])
