"""Derivatives of call blocking with respect to a parameter."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import batches
from gfgen.runtime.base.errors import SolverError, check_known
from gfgen.runtime.features import SENSITIVE, WEIGHTS
from gfgen.runtime.solver import Call


def slopes_by_class(call: Call, parameter: str, changes_of: Callable[..., Any], slopes: Any) -> dict[str, Any]:
    """Each is within rtol of the larger of itself and blocking / parameter, since it may pass through zero."""
    check_known("parameter", parameter, call.model.defaults)
    if isinstance(reason := changes_of(call.arguments.values, parameter), str):
        raise SolverError(f"blocking has no derivative with respect to {parameter!r}: {reason}")
    found, options = np.zeros((3, len(call.model.lines), call.arguments.count)), call.options
    call.options = options._replace(rtol=max(options.rtol * 1e-3, 1e-11), atol=0.0)
    if SENSITIVE:
        for run in batches(call.arguments.count, 1e3 * found.shape[1], options.max_memory):
            changes = changes_of(call.arguments.at(run), parameter)
            if WEIGHTS:
                call.nudges = changes
            for start, part in call.parts(run):
                own = {j: changes[names[0]] for j, names in enumerate(part.layout.names) if names[0] in changes}
                into = found[:, start : start + len(part.layout.names), run].transpose(0, 2, 1)
                into[:, part.points, part.lines] = slopes(call, part, own) if own else 0.0
    call.options, size = options, abs(call.arguments.values[parameter])
    scaled = np.array([np.maximum(abs(found[0]), found[2] / np.where(size, size, 1)), found[1]])
    call.check(list(call.model.lines), scaled, "of rounding, or the budgets")
    return call.by_class(found[:1])[0]
