"""For the engines that work on laws whatever the traffic. A view shows them a part as laws, and reads their sums."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate
from gfgen.runtime.base.ranges import within
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.closed_law import ClosedLaw
from gfgen.runtime.traffic.forms import Form
from gfgen.runtime.traffic.laws import Law
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.parts import SomePart
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.sums import Share, Sum

LEAST_DIVISIBLE_LOAD = 1e-200  # Below this, the mean jobs may have underflowed, so they are not divided by the load.


class LawView(ABC, Generic[SomePart]):
    @abstractmethod
    def laws(self, part: SomePart) -> Sequence[Law]:
        """The untilted laws of the part's classes, side by side in the order of its columns."""

    @abstractmethod
    def sums_for(self, part: SomePart, sums: Estimate) -> Estimate:
        """The sums that this kind of part takes, from every `Sum` of those laws: (kinds, points, classes)."""


class MixedLaws(LawView[MixedPart]):
    """A mixed part is made of laws already."""

    def laws(self, part: MixedPart) -> Sequence[Law]:
        return part.laws

    def sums_for(self, part: MixedPart, sums: Estimate) -> Estimate:
        return sums


class PoissonLaws(LawView[PoissonPart]):
    """Poisson loads as one closed law. `form` is the printed form of Poisson traffic."""

    def __init__(self, form: Form) -> None:
        self.form = form

    def laws(self, part: PoissonPart) -> Sequence[Law]:
        """A class's copies count as one, with a holding time of 1. A class that never fits has no copies."""
        steps = np.array(part.layout.steps)
        max_jobs = part.layout.most_usage(part.capacity) // steps
        rates = (part.loads * (max_jobs > 0))[..., None]
        names = [identical[0] for identical in part.layout.names]
        block = Block(self.form, names, [rates, np.ones(rates.shape)], steps, np.zeros_like(steps), max_jobs)
        return [ClosedLaw(block, 1.0 * (max_jobs > 0), self.form.closed[0])]

    def sums_for(self, part: PoissonPart, sums: Estimate) -> Estimate:
        """The admitted share is the mean jobs over the load, which keeps its digits where nearly all is blocked."""
        blocked = sums.at(Sum.STOPPED)
        mean_jobs = sums.at(Sum.MEAN_JOBS)
        has_load = part.loads > LEAST_DIVISIBLE_LOAD
        admitted_value = np.where(has_load, mean_jobs.value / part.loads, 1 - blocked.value)
        admitted_error = np.where(has_load, mean_jobs.error / part.loads, blocked.error + EPSILON)
        both = Estimate(np.array([blocked.value, admitted_value]), np.array([blocked.error, admitted_error]))
        shares = within(both, 1.0)
        never_fits = part.layout.most_usage(part.capacity) < part.layout.steps
        shares.value[Share.BLOCKED, never_fits] = 1.0
        shares.value[Share.ADMITTED, never_fits] = 0.0
        shares.error[:, never_fits] = 0.0
        return shares
