"""Finite sources that are given by their total offered load, as Engset calculators take it.

That load counts every attempt, and a blocked source is at once free to call again. So the traffic of one idle source
depends on the blocking, and through it on the number of trunks.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from gfgen.model.arrivals import Arrivals, FiniteSource
from gfgen.model.parameter import exact
from gfgen.model.values import COUNT, POSITIVE, Given, Rule
from gfgen.runtime.base import formulas


class EngsetIdleLoad(sp.Function):
    """The traffic of one idle source, from the total load, the sources and the trunks. It is found in doubles."""

    is_real = True

    @classmethod
    def eval(cls, load: sp.Expr, sources: sp.Expr, trunks: sp.Expr) -> sp.Expr | None:
        if not (load.is_Number and sources.is_Number and trunks.is_Number):
            return None
        idle_load = formulas.engset_idle_load(float(load), float(sources), float(trunks))
        return exact(float(idle_load), "the traffic of an idle source")


@dataclass(frozen=True, repr=False)
class Engset(Arrivals):
    """So many `sources`, which offer `load` erlangs in all to a group of `trunks` that they have to themselves.

    `sources_less_load` is a field only so that its rule is checked.
    """

    load: Given
    sources: Given
    trunks: Given
    sources_less_load: Given
    rules: ClassVar[dict[str, Rule]] = {"sources": COUNT, "sources_less_load": POSITIVE}

    def resolved(self, holding_time: sp.Expr) -> FiniteSource:
        return FiniteSource(self.sources, EngsetIdleLoad(self.load, self.sources, self.trunks) / holding_time)
