"""The loss over all classes together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from gfgen.errors import GfgenError
from gfgen.methods.results import adopted
from gfgen.runtime.call.solution import Solution


def overall_loss(solution: Solution, blocking: Mapping[str, Any] | None = None) -> Any:
    """The fraction of all arrivals that are lost: a float, or an array if the solution holds arrays.

    That is the mean of blocking, weighted by the classes' rates of arrivals. Other values by class, such as errors,
    may be given as `blocking`.
    """
    if blocking is None:
        blocking = solution.blocking
    if len(blocking) == 1:
        (loss,) = blocking.values()
        return loss
    offered = adopted(solution).offered
    if offered is None:
        raise GfgenError("this solver does not report arrival rates; build it again to use an overall target")
    total = sum(offered.values())
    lost = sum(offered[name] * share for name, share in blocking.items())
    return lost / np.where(total > 0, total, 1)
