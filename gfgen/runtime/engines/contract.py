"""What every engine is: it takes one part, says cheaply what it would cost, and if chosen gives sums with errors.

Engines do not call each other, and none knows which others a solver holds. The chooser compares their bids.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Generic, NamedTuple

from gfgen.runtime.base.arrays import Estimate
from gfgen.runtime.base.options import Options
from gfgen.runtime.traffic.parts import SomePart


class Answer(NamedTuple):
    """What an engine found. An exact engine's errors cover the true ones, even if they miss the tolerance."""

    sums: Estimate  # (kinds, points, classes). The kinds are `Share` for a Poisson part, and `Sum` for a mixed one.
    log_g: Estimate  # (points,): ln of the normalization constant.
    # Why the tolerance was missed, if it was. An approximation says here why it did not settle, or leaves this empty.
    obstacle: str = "rounding in double precision allows no better"


class Bid(NamedTuple):
    """The estimated cost of solving one part at all its points, and the way to do it."""

    work: float  # In operations of about a nanosecond.
    memory: float  # In bytes, at the peak.
    # It takes the options to aim for. It may give up with a `BudgetError`, and the chooser then moves on.
    run: Callable[[Options], Answer]
    cause: str = ""  # What makes the work so much, as the start of a message.


class Engine(ABC, Generic[SomePart]):
    """A way to solve one layout. The printed module makes it, and passes it the planner's plan for that layout."""

    name: ClassVar[str]  # What `method=` calls it. Engines for different shapes may share a name.
    exact: ClassVar[bool] = True  # If not, it runs only when asked for, and its errors are a guide and no bound.

    @abstractmethod
    def bid(self, part: SomePart, options: Options, rival: float) -> Bid | None:
        """The cost, or None to decline. `rival` is the least work bid so far, so a sure loser can decline at once."""

    def answers(self, question: str) -> bool:
        """Whether a question may use this engine. All but "solve" combine the answers for changed parts."""
        return self.exact or question == "solve"
