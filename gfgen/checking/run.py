"""Pairs the answer under test with the best independent one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from gfgen.checking.agreement import Agreement, judge
from gfgen.checking.subject import answer_under_test
from gfgen.checking.yardstick import OutOfReach, Request, from_reference, from_simulation, reference_for
from gfgen.methods.description import Method
from gfgen.model import Model
from gfgen.reference import Reference
from gfgen.runtime.call.solution import Solution


class ExactPair(NamedTuple):
    """An exact answer and its reference, to be compared digit by digit."""

    answer: Solution
    reference: Reference


def run_check(
    model: Model, parameters: Mapping[str, Any], request: Request, method: Method | None, options: Mapping[str, Any]
) -> ExactPair | Agreement:
    """`request` steers the independent answer, and `method` and `options` the one under test."""
    reference = reference_for(model, parameters, request)
    answer = answer_under_test(model, method, parameters, options)
    if isinstance(reference, OutOfReach):
        return judge(answer, from_simulation(model.with_defaults(**parameters), answer, reference, request))
    if answer.exact:
        return ExactPair(answer, reference)
    return judge(answer, from_reference(reference))
