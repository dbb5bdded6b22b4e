"""What the engines for a Poisson link offer besides a bid: an answer at one point, in plain floats."""

from __future__ import annotations

from abc import abstractmethod
from typing import NamedTuple

from gfgen.runtime.engines.contract import Engine
from gfgen.runtime.traffic.poisson import PoissonPart


class LinkShares(NamedTuple):
    """The shares of each column's arrivals that are blocked and admitted, ln g, and the shares' relative error."""

    blocked: list[float]
    admitted: list[float]
    log_g: float
    relative_error: float


class PoissonLinkEngine(Engine[PoissonPart]):
    @abstractmethod
    def in_floats(self, capacity: float, steps: list[int], loads: list[float]) -> LinkShares | None:
        """The answer within the default tolerance, or None if this engine would not give it quickly."""
