"""Poisson arrivals see time averages, so the three kinds of blocking are one."""

from __future__ import annotations

from gfgen.runtime.engines.interface import Answer
from gfgen.runtime.features import COPIES
from gfgen.runtime.traffic.poisson import PoissonPart


def poisson_measures(part: PoissonPart, answer: Answer) -> Answer:
    """Blocking and mean jobs, which are the admitted share of the load."""
    answer.sums[:, 1] *= part.loads / part.copies if COPIES else part.loads
    return answer
