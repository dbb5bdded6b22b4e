"""The answer under test."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

from gfgen import compiler
from gfgen.errors import GfgenError, TooLargeError
from gfgen.methods.description import Method
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.registry import AUTO, EXACT
from gfgen.methods.runner import PreparedModel
from gfgen.model import Model
from gfgen.runtime.call.solution import Solution
from gfgen.solving.door import solve


def answer_under_test(
    model: Model, method: Method | None, parameters: Mapping[str, Any], options: Mapping[str, Any]
) -> Solution:
    """The solution by a method. Without one, it is the generated solver's if there is any, and else that of "auto"."""
    features = PreparedModel(model).features
    if method is None and not features:
        exact_options = {name: value for name, value in options.items() if EXACT.applies(name)}
        with contextlib.suppress(TooLargeError), as_our_errors():
            # The solver that `build` writes is the thing under test.
            return compiler.build(model).solve(**parameters, **exact_options)

    chosen = method or AUTO
    if not chosen.takes_all(features):
        refused = " and ".join(sorted(features - chosen.takes))
        raise GfgenError(f"the method {chosen.name!r} does not take a model with {refused}; leave out --solver")
    try:
        solution = solve(model, chosen.name, **parameters, **options)
    except TooLargeError as refusal:
        # A refusal may advise another method. In a check, --method is the reference's.
        raise TooLargeError(str(refusal).replace("--method", "--solver")) from refusal
    if solution.error is None and solution.guide is None:
        raise GfgenError(f"the answer by {solution.method} states no error and no guide, so there is no claim to check")
    return solution
