"""Answers for product-form networks that are too wide to solve exactly, labelled for what they are."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gfgen.codegen.numbers import part_of
from gfgen.errors import GfgenError, TooLargeError, unknown
from gfgen.model import Model
from gfgen.model.changing import groups_of
from gfgen.model.network import product_form
from gfgen.planning.simplify import drop_resources
from gfgen.runtime import chooser
from gfgen.runtime.base.errors import BudgetError, SolverError, warned
from gfgen.runtime.base.options import Options
from gfgen.runtime.call.solution import Solution
from gfgen.runtime.engines.convolution.link import LINK_CONVOLUTION
from gfgen.runtime.engines.correlated.engine import approximated
from gfgen.runtime.engines.inversion.link import LINK_INVERSION
from gfgen.runtime.measures.mixed import ARRIVAL_RATE, MEAN_WAIT, TRAFFIC_BLOCKING, mixed_measures
from gfgen.solving.results import solution_of
from gfgen.stochastic.sampling import sample
from gfgen.symbolic import factors_of

APPROXIMATIONS = ("correlated-load", "reduced-load", "sampling")
Outcome = tuple[Solution, list[str]]
"""A solution, and the warnings that go with it."""


def approximate(
    model: Model,
    method: str,
    *,
    rtol: float = 0.02,
    atol: float = 5e-4,
    seed: int = 0,
    time_limit: float = 300.0,
    progress: bool = True,
    **parameters: Any,
) -> Solution:
    """An approximate solution. Its `converged` says whether the method met its own stopping rule.

    "correlated-load" and "reduced-load" are fast and claim no error: `error` is None, though the first has a `guide`
    to that of blocking. "sampling" estimates the exact values, with 95% half-widths in `error`. It runs from `seed`
    until each blocking probability's half-width is within `rtol` of its value or `atol`, or for `time_limit` seconds.
    """
    if method not in APPROXIMATIONS:
        raise GfgenError(unknown("method", method, APPROXIMATIONS))
    check_random_options(rtol, atol, seed, time_limit)
    model = product_form(model).with_defaults(**parameters)
    found, notes = (
        sampled(model, seed, rtol, atol, time_limit, progress) if method == "sampling" else fixed_point(model, method)
    )
    return warned(found, method, notes)


def check_random_options(rtol: Any, atol: Any, seed: Any, time_limit: Any) -> None:
    for name, value in (("rtol", rtol), ("atol", atol), ("time_limit", time_limit)):
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
            raise GfgenError(f"{name} must be a number, zero or more, not {value!r}")
    if not (rtol or atol):
        raise GfgenError("rtol and atol cannot both be zero")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise GfgenError(f"seed must be a whole number, zero or more, not {seed!r}")


@contextmanager
def as_our_errors() -> Iterator[None]:
    """Every solver has errors of its own, and the library's callers should need to know only the library's."""
    try:
        with np.errstate(all="ignore"):
            yield
    except ValueError as error:
        kinds = {kind.__name__ for kind in type(error).__mro__}
        if SolverError.__name__ not in kinds:
            raise
        raise (TooLargeError if BudgetError.__name__ in kinds else GfgenError)(str(error)) from error


def _by_name(part: Any, rows: Any) -> list[dict[str, float]]:
    return [
        {names[0]: value for names, value in zip(part.layout.names, row) if not np.isnan(value)}
        for row in rows.tolist()
    ]


def fixed_point(model: Model, method: str, starts: dict[Any, Any] | None = None) -> Outcome:
    """A part of one resource needs no approximation. `starts` carries the last state from one call to the next."""
    correlated, factors, exact = method == "correlated-load", factors_of(model), True
    notes: list[str] = []
    dropped, starts = drop_resources(model) if correlated else {}, {} if starts is None else starts
    tables: list[dict[str, float]] = [{} for _ in range(7)]
    groups, options = groups_of(model.classes, dropped), Options()
    with as_our_errors():
        for group in groups:
            part = part_of(model, [factors[index] for index in group], dropped, (LINK_CONVOLUTION, LINK_INVERSION))
            if len(part.layout.resources) > 1:
                answer = approximated(part, options, correlated, starts.setdefault(group[0], {}))
                guide = mixed_measures(part, answer).sums[1, :1, 0]
                answer.sums[1], exact = 0.0, False
                found, notes = (
                    mixed_measures(part, answer).sums[0, :, 0],
                    notes + [answer.obstacle] * bool(answer.obstacle),
                )
            else:
                both = chooser.solved(
                    part, chooser.cheapest(part, part.layout.engines, options), options, mixed_measures
                )[0]
                found, guide = both.sums[0, :, 0], both.sums[1, :1, 0]
            found[ARRIVAL_RATE] *= part.copies[0]
            found[TRAFFIC_BLOCKING, (found[TRAFFIC_BLOCKING] == 1) & (found[0] < 1)] = np.nan
            for table, own in zip(tables, _by_name(part, np.vstack([found, guide]))):
                table |= own
    more = {"mean_wait": tables[MEAN_WAIT], "offered": tables[ARRIVAL_RATE]} | (
        {"guide": tables[-1]} if correlated else {}
    )
    return solution_of(model, tables[:4], None, method, exact, not notes, **more), notes


def sampled(model: Model, seed: int, rtol: float, atol: float, time_limit: float, progress: bool) -> Outcome:
    with as_our_errors():
        part = part_of(model, factors_of(model))
        (values, errors), shortfall = sample(part, seed, rtol, atol, time_limit, progress)
        traffic = np.full((2, values.shape[1]), np.nan)
        for law, place in (
            (law, place) for law, place in zip(part.laws, part.places) if law.block.form.slope is not None
        ):
            (alpha, service), beta = law.block.rates(np.zeros(1)), law.block.form.slope(*law.block.constants)
            scale, plain = ((service - beta) / alpha)[0, :, 0], ((beta == 0) | (alpha == 0))[0, :, 0]  # (6.4)
            own = np.where(
                plain, [values[0, place], errors[0, place]], [1 - values[2, place] * scale, errors[2, place] * scale]
            )
            traffic[:, place] = np.where(plain | (scale > 0), own, np.nan)
    tables, halves = (_by_name(part, np.vstack([own[:3], extra])) for own, extra in zip((values, errors), traffic))
    waits, offered = _by_name(part, np.array([values[3], values[4] * part.copies[0]]))
    found = solution_of(model, tables, halves, "sampling", False, not shortfall, mean_wait=waits, offered=offered)
    return found, [shortfall] * bool(shortfall)
