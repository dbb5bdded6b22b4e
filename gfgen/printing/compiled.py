"""From the factors of a model's classes to their forms, printed and checked: as text, or as classes that run.

A solver holds the text. The planner, and the methods that need no solver, use the classes.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.parameter import number
from gfgen.printing.checking import check_rates, namespace
from gfgen.printing.classes import formulas_source
from gfgen.printing.formulas import PrintedForm, printed
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.traffic.forms import Form as FormClass
from gfgen.symbolic import Factor, Form
from gfgen.symbolic.forms import Constant

if TYPE_CHECKING:
    from gfgen.runtime.traffic.blocks import Block
    from gfgen.runtime.traffic.table_law import TableLaw

LONGEST_SUM = 200_000
"""The most jobs in the table that `table_of` makes. It bounds the time spent on what is only an estimate."""

# A table of weights is right for any class, so these two only decide which closed forms are not worth printing.
_LARGEST_TABULATED_LIMIT = 2000
"""A closed form cannot have a limit that binds. One up to this is taken to bind, and its table is short anyway."""
_LONGEST_PASCAL_TABLE = 4096
"""Up to so many jobs, the runtime prefers a table to a closed form that has a pole."""


def printed_forms(factors: Iterable[Factor], varied: Mapping[Form, frozenset[sp.Symbol]]) -> dict[Form, PrintedForm]:
    """Each form, with the closed forms that its classes can use, and differentials for its `varied` constants."""
    return {
        form: printed(form, closed, varied.get(form, frozenset())) for form, closed in _checked_forms(factors).items()
    }


def compiled_forms(factors: Iterable[Factor]) -> dict[Form, FormClass]:
    """Each form as a class that the runtime can call, for the methods that need no solver."""
    return {form: _compiled(form, closed) for form, closed in _checked_forms(factors).items()}


def block_of(factor: Factor, top: float) -> Block:
    """A class alone at the defaults, with at most `top` jobs, each of which takes one unit."""
    from gfgen.runtime.traffic.blocks import Block  # A model of Poisson classes never needs it.

    constants = []
    for constant in factor.constants:
        items = constant if isinstance(constant, tuple) else (constant,)
        constants.append(np.array([number(item) for item in items]).reshape(1, 1, -1))
    return Block(
        form=_checked_class(factor),
        names=[factor.job.name],
        constants=constants,
        step=np.ones(1, np.int64),
        guarantee=np.zeros(1, np.int64),
        max_jobs=np.array([[top]]),
    )


def table_of(factor: Factor) -> TableLaw:
    """The weights of a class alone, up to its limit, to where it fills a resource, or to `LONGEST_SUM`."""
    from gfgen.runtime.traffic.table_law import TableLaw  # A model of Poisson classes never needs it.

    block = block_of(factor, min(_most_jobs_checked(factor), LONGEST_SUM))
    one_copy = np.ones((1, 1))
    try:
        with np.errstate(all="ignore"):
            return TableLaw(block, one_copy, int(block.lengths().max()))
    except SolverError as error:
        raise ModelError(str(error)) from None


def _checked_forms(factors: Iterable[Factor]) -> dict[Form, frozenset[int]]:
    """Checks the rates that users wrote, and gives each form with the indices of the closed forms that it needs."""
    needed: dict[Form, frozenset[int]] = {}
    for factor in factors:
        form = factor.form
        so_far = needed.setdefault(form, frozenset())
        if len(so_far) < len(form.closed_forms):
            needed[form] = so_far | _usable_closed_forms(factor)
        if form.is_users:
            _checked_class(factor)
    return needed


def _usable_closed_forms(factor: Factor) -> set[int]:
    """The indices of the closed forms that a solver could use for a class, at some values of the parameters."""
    job = factor.job
    has_small_limit = job.limit is not None and _is_at_most(job.limit, _LARGEST_TABULATED_LIMIT)
    has_guarantee = job.guaranteed_jobs.is_number and job.guaranteed_jobs != 0
    if has_small_limit or has_guarantee:
        return set()

    values = dict(zip(factor.form.constants, factor.constants))
    usable = set()
    for index, closed in enumerate(factor.form.closed_forms):
        if closed.pole != sp.oo and _is_at_most(factor.most_jobs, _LONGEST_PASCAL_TABLE):
            continue
        if sp.sympify(closed.holds).xreplace(values) != sp.false:
            usable.add(index)
    return usable


def _is_at_most(value: sp.Expr, bound: int) -> bool:
    """Whether a value is at most `bound`, and no parameter can change it."""
    return bool(value.is_number and value <= bound)


def _checked_class(factor: Factor) -> FormClass:
    """The class of a factor's form, without closed forms. Raises a `ModelError` if doubles cannot give its rates."""
    name = factor.job.name
    try:
        compiled = _compiled(factor.form, frozenset())
    except ModelError as error:
        raise ModelError(f"class {name!r}: {error}") from None
    if factor.form.is_users:
        _check_rates_once(name, factor.form, factor.constants, _most_jobs_checked(factor))
    return compiled


def _most_jobs_checked(factor: Factor) -> int:
    return LONGEST_SUM if factor.job.is_endless else int(number(factor.most_jobs))


@functools.lru_cache(maxsize=256)
def _check_rates_once(name: str, form: Form, constants: tuple[Constant, ...], most_jobs: int) -> None:
    """The check is slow, and the planner and the generator both ask for it."""
    check_rates(name, form, constants, most_jobs, _compiled(form, frozenset()))


@functools.lru_cache(maxsize=256)
def _compiled(form: Form, closed: frozenset[int]) -> FormClass:
    """Runs the very text that a solver would hold."""
    scope = namespace()
    exec(formulas_source({"Form": printed(form, closed)}), scope)
    return scope["Form"]
