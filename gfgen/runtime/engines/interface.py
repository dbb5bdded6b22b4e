"""An engine takes one part and says cheaply what it would cost. If chosen, it returns sums with their errors."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.options import Options


class Answer(NamedTuple):
    """The first axis of each array holds values, then their absolute errors."""

    sums: Floats  # (2, kinds, points, classes). A Poisson part has two kinds: the shares blocked and admitted.
    log_g: Floats  # (2, points)
    obstacle: str = "rounding in double precision allows no better"  # Why a tolerance was missed, if one was.


class Bid(NamedTuple):
    work: float
    memory: float
    run: Callable[[Any, Options], Answer]
    cause: str = ""  # What makes the work so much.


class Engine(NamedTuple):
    name: str
    bid: Callable[[Any, Options, float], Bid | None]  # None declines, or yields to the rival's work given third.
    exact: bool = True
