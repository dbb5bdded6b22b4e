"""What the engines for a Poisson link offer besides a bid: an answer at one point, in plain floats."""

from __future__ import annotations

from abc import abstractmethod
from typing import NamedTuple

from gfgen.runtime.base.arrays import Numbers
from gfgen.runtime.engines.contract import Engine
from gfgen.runtime.traffic.poisson import PoissonPart


class LinkShares(NamedTuple):
    """What a link does to its Poisson classes. Each number is a float, or else an array by point."""

    blocked: list[Numbers]  # By class, the share of its arrivals.
    admitted: list[Numbers]
    log_g: Numbers
    relative_error: float  # Of the shares.


class PoissonLinkEngine(Engine[PoissonPart]):
    """An engine for Poisson classes on one resource. The fast path, `solve_poisson_link`, asks each in turn."""

    @abstractmethod
    def in_floats(self, capacity: float, needs: list[int], loads: list[float], rtol: float) -> LinkShares | None:
        """An answer that aims for this tolerance, or None if this engine would not give one quickly."""
