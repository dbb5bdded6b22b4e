"""The error by which an inversion in several variables declines work that is beyond the budgets."""

from __future__ import annotations

from gfgen.runtime.base.errors import BudgetError


class TooWide(BudgetError):
    """An inversion would take more operations or more memory than the options allow.

    `work` counts operations for one point. `memory` counts bytes, and is 0 unless memory is the obstacle. `cause` is
    empty, or a clause that names the resources to blame and ends in "; ".
    """

    def __init__(self, work: float, cause: str, memory: float = 0.0) -> None:
        super().__init__(f"too wide to invert: {cause}that takes about {work:.1e} operations and {memory:.1e} bytes")
        self.work = work
        self.cause = cause
        self.memory = memory
