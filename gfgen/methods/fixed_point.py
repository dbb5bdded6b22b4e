"""The fixed point that reduced load and correlated load share, for product-form networks too wide to solve exactly."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.codegen.numbers import part_of
from gfgen.methods.description import Method, Options
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.results import by_name, solution_of
from gfgen.methods.runner import Outcome, Point, PreparedModel, Runner
from gfgen.model import Model
from gfgen.model.changing import groups_of
from gfgen.planning.simplify import drop_resources
from gfgen.runtime import chooser
from gfgen.runtime.base.options import Options as EngineOptions
from gfgen.runtime.engines.convolution.link import LinkConvolution
from gfgen.runtime.engines.correlated.engine import approximated
from gfgen.runtime.engines.inversion.link import LinkInversion
from gfgen.runtime.engines.law_views import MixedLaws
from gfgen.symbolic import factors_of


class FixedPoint(Runner):
    """Each point starts its iteration where the one before it ended."""

    correlated: bool

    def __init__(self, method: Method, prepared: PreparedModel, smooth: bool) -> None:
        super().__init__(method, prepared, smooth)
        self._starts: dict[Any, Any] = {}

    def solve(self, point: Point, options: Options) -> Outcome:
        return fixed_point(point.model, self.method.name, self.correlated, self._starts)


def fixed_point(model: Model, method: str, correlated: bool, starts: dict[Any, Any]) -> Outcome:
    """A part of one resource needs no approximation. `starts` carries the last state from one call to the next."""
    factors, exact = factors_of(model), True
    notes: list[str] = []
    dropped = drop_resources(model) if correlated else {}
    tables: list[dict[str, float]] = [{} for _ in range(7)]
    groups, options = groups_of(model.classes, dropped), EngineOptions()
    with as_our_errors():
        for group in groups:
            part = part_of(model, [factors[index] for index in group], dropped)
            if len(part.layout.resources) > 1:
                answer = approximated(MixedLaws(), part, options, correlated, starts.setdefault(group[0], {}))
                guide = part.measures(answer.sums).blocking.error
                measures, exact = part.measures(answer.sums._replace(error=0 * answer.sums.error)), False
                notes += [answer.obstacle] * bool(answer.obstacle)
            else:
                measures = chooser.solved(part, (LinkConvolution(), LinkInversion()), options).measures
                guide = measures.blocking.error
            found = np.array([measure.value[0] for measure in measures if measure is not None])
            found[5] *= part.copies[0]
            found[np.isinf(found)] = np.nan
            for table, own in zip(tables, by_name(part, np.vstack([found, guide]))):
                table |= own
    more: dict[str, Any] = {"mean_wait": tables[4], "offered": tables[5]} | (
        {"guide": tables[-1]} if correlated else {}
    )
    return Outcome(solution_of(model, tables[:4], None, method, exact, not notes, **more), notes)
