"""The options of a call."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple


class Options(NamedTuple):
    """The caller may give all but the last, which only the questions set."""

    rtol: float = 1e-8
    atol: float = 0.0
    max_memory: float = 2.0**30  # In bytes.
    max_work: float = 2e11  # In operations, each of which takes about a nanosecond.
    method: str | None = None
    progress: Callable[[float], None] | None = None  # It is given the share of the work that is done.
    constant_only: bool = False  # Only the normalization constant is wanted, so an engine may skip the sums.
