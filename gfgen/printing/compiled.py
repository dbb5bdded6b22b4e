"""Prints the forms of some classes, runs the text, and checks it on the way."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from gfgen.errors import ModelError
from gfgen.model.parameter import number
from gfgen.printing import checking, formulas
from gfgen.printing.classes import formulas_source
from gfgen.runtime.base.errors import SolverError
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.table_law import TableLaw
from gfgen.symbolic import Factor, Form

LONGEST_SUM = 200_000
_LONGEST_PASCAL_TABLE = 4096


def _closed_forms_for(factor: Factor) -> set[int]:
    """The numbers of the closed forms that a solver could use for a class."""
    job, form = factor.job, factor.form
    limited = job.limit is not None and job.limit.is_number and job.limit <= 2000
    if limited or (job.guaranteed_jobs.is_number and job.guaranteed_jobs != 0):
        return set()
    values, found = dict(zip(form.constants, factor.constants)), set()
    for index, own in enumerate(form.closed_forms):
        short = own.pole != sp.oo and factor.most_jobs.is_number and factor.most_jobs <= _LONGEST_PASCAL_TABLE
        found |= set() if short or sp.sympify(own.holds).xreplace(values) == sp.false else {index}
    return found


@functools.lru_cache(maxsize=256)
def _compiled(form: Form, closed: frozenset[int]) -> Any:
    scope = checking.namespace()
    exec(formulas_source({"Form": formulas.printed(form, closed)}), scope)
    return scope["Form"]


def _checked(factor: Factor) -> Any:
    try:
        own = _compiled(factor.form, frozenset())
    except ModelError as error:
        raise ModelError(f"class {factor.job.name!r}: {error}") from None
    if factor.form.is_users:
        checking.check_rates(factor.job.name, factor.form, factor.constants, int(number(factor.most_jobs)), own)
    return own


def _closed_by_form(factors: Iterable[Factor]) -> dict[Form, frozenset[int]]:
    closed: dict[Form, frozenset[int]] = {}
    for factor in factors:
        if len(closed.setdefault(factor.form, frozenset())) < len(factor.form.closed_forms):
            closed[factor.form] |= _closed_forms_for(factor)
        if factor.form.is_users:
            _checked(factor)
    return closed


def printed_forms(factors: Iterable[Factor], varied: Mapping[Form, frozenset[Any]]) -> dict[Form, formulas.PrintedForm]:
    """With the closed forms that can hold, and the differentials for the constants that are `varied`."""
    closed = _closed_by_form(factors)
    return {form: formulas.printed(form, own, varied.get(form, frozenset())) for form, own in closed.items()}


def compiled_forms(factors: Iterable[Factor]) -> dict[Form, Any]:
    """The printed forms as classes, for the methods that need no solver."""
    return {form: _compiled(form, own) for form, own in _closed_by_form(factors).items()}


def block_of(factor: Factor, top: float) -> Block:
    """A class alone at the defaults, with at most `top` jobs."""
    values = (list(map(number, own)) if isinstance(own, tuple) else [number(own)] for own in factor.constants)
    one = np.ones(1, np.int64)
    return Block(
        _checked(factor), [factor.job.name], [np.array([[own]]) for own in values], one, 0 * one, np.array([[top]])
    )


def table_of(factor: Factor) -> TableLaw:
    """Its weights, up to its limit, to where it fills a resource, or to `LONGEST_SUM`."""
    block = block_of(factor, min(number(factor.most_jobs), LONGEST_SUM))
    try:
        with np.errstate(all="ignore"):
            return TableLaw(block, np.ones((1, 1)), int(block.lengths().max()))
    except SolverError as error:
        raise ModelError(str(error)) from None
