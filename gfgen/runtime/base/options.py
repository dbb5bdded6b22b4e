"""The options of a call."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple


class Options(NamedTuple):
    rtol: float = 1e-8
    atol: float = 0.0
    max_memory: float = 2.0**30
    max_work: float = 2e11  # An operation takes about a nanosecond.
    method: str | None = None
    progress: Callable[[float], None] | None = None
    constant_only: bool = False  # Only the normalization constant is wanted.
