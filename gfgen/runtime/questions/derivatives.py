"""Derivatives of call blocking with respect to a parameter."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Estimate, batches
from gfgen.runtime.base.errors import SolverError, check_known
from gfgen.runtime.call.call import Call


def slopes_by_class(slopes: Any, call: Call, parameter: str) -> dict[str, Any]:
    """Each is within rtol of the larger of itself and blocking / parameter, since it may pass through zero."""
    model = call.model
    check_known("parameter", parameter, model.defaults)
    if reason := model.without_derivatives.get(parameter):
        raise SolverError(f"blocking has no derivative with respect to {parameter!r}: {reason}")
    found, options = np.zeros((3, model.row_count, call.arguments.count)), call.options
    call.options = options._replace(rtol=max(options.rtol * 1e-3, 1e-11), atol=0.0)
    for run in batches(call.arguments.count, 1e3 * len(model.rows), options.max_memory):
        changes = model.changes(call.arguments.at(run), parameter)
        for part, engines, rows in call.parts(
            run, slopes.prepared(call, model.numbers(call.arguments.at(run)), changes)
        ):
            own = {j: changes[names[0]] for j, names in enumerate(part.layout.names) if names[0] in changes}
            into = found[:, rows, run].transpose(0, 2, 1)
            into[:, part.points, part.columns] = slopes.of_part(call, part, engines, own) if own else 0.0
    call.options, size = options, abs(call.arguments.values[parameter])
    scaled = Estimate(np.maximum(abs(found[0]), found[2] / np.where(size, size, 1)), found[1])
    call.check(list(model.rows), scaled, "of rounding, or the budgets")
    return call.by_class(found[0])
