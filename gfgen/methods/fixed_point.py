"""The runner that reduced load and correlated load share, for product-form networks too wide to solve exactly.

It hands the model's numbers straight to the runtime's iteration, so no solver is planned or printed.
"""

from __future__ import annotations

from collections import defaultdict
from typing import ClassVar, NamedTuple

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
from gfgen.runtime.base.arrays import Estimate, Floats
from gfgen.runtime.base.options import Options as EngineOptions
from gfgen.runtime.call.solution import ByName, Solution
from gfgen.runtime.engines.convolution.link import LinkConvolution
from gfgen.runtime.engines.correlated.engine import WarmStarts, approximated
from gfgen.runtime.engines.inversion.link import LinkInversion
from gfgen.runtime.engines.law_views import MixedLaws
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.sums import Measures
from gfgen.symbolic import factors_of


class SolvedPart(NamedTuple):
    """The results for one independent part of a model."""

    part: MixedPart
    measures: Measures
    guide: Floats  # (1, classes): the rough size of the error in blocking.
    exact: bool
    obstacle: str = ""  # Why the iteration did not settle, if it did not.

    def tables(self) -> dict[str, ByName]:
        """A table by class for each field of a solution. A class is left out where it has no finite measure."""
        measures = self.measures
        # A mixed part has all three.
        assert measures.mean_wait is not None and measures.abandoned is not None and measures.arrival_rate is not None
        values = {
            "blocking": measures.blocking.value,
            "time_blocking": measures.time_blocking.value,
            "mean_jobs": measures.mean_jobs.value,
            "traffic_blocking": measures.traffic_blocking.value,
            "mean_wait": measures.mean_wait.value,
            "abandoned": measures.abandoned.value,
            "offered": measures.arrival_rate.value * self.part.copies,
        }
        rows = np.concatenate(list(values.values()))
        rows[np.isinf(rows)] = np.nan
        return dict(zip([*values, "guide"], by_name(self.part, np.concatenate([rows, self.guide]))))


class FixedPoint(Runner):
    """Solves each independent part by itself. Each point starts its iteration where the one before it ended."""

    correlated: ClassVar[bool]

    def __init__(self, method: Method, prepared: PreparedModel, smooth: bool) -> None:
        super().__init__(method, prepared, smooth)
        self._starts: defaultdict[int, WarmStarts] = defaultdict(WarmStarts)  # By the place of a part's first class.

    def solve(self, point: Point, options: Options) -> Outcome:
        model = point.model
        factors = factors_of(model)
        # Correlated load is at its worst where two resources nearly coincide. Reduced load is the textbook's, which
        # counts every resource.
        dropped = drop_resources(model) if self.correlated else {}
        solved_parts = []
        with as_our_errors():
            for places in groups_of(model.classes, dropped):
                part = part_of(model, [factors[place] for place in places], dropped)
                if len(part.layout.resources) > 1:
                    solved_parts.append(self._approximately(part, self._starts[places[0]]))
                else:
                    solved_parts.append(_exactly(part))
        notes = [solved.obstacle for solved in solved_parts if solved.obstacle]
        return Outcome(self._solution(model, solved_parts), notes)

    def _approximately(self, part: MixedPart, starts: WarmStarts) -> SolvedPart:
        answer = approximated(MixedLaws(), part, EngineOptions(), self.correlated, starts)
        guide = part.measures(answer.sums).blocking.error
        # A measure may choose between two formulas by their errors, and the guide is to have no say in that.
        without_guide = Estimate(answer.sums.value, np.zeros(answer.sums.value.shape))
        return SolvedPart(part, part.measures(without_guide), guide, exact=False, obstacle=answer.obstacle)

    def _solution(self, model: Model, solved_parts: list[SolvedPart]) -> Solution:
        tables: defaultdict[str, ByName] = defaultdict(dict)
        for solved in solved_parts:
            for field, table in solved.tables().items():
                tables[field] |= table
        return solution_of(
            model,
            values=[tables["blocking"], tables["time_blocking"], tables["mean_jobs"], tables["traffic_blocking"]],
            errors=None,
            method=self.method.name,
            exact=all(solved.exact for solved in solved_parts),
            converged=not any(solved.obstacle for solved in solved_parts),
            mean_wait=tables["mean_wait"],
            abandoned=tables["abandoned"],
            offered=tables["offered"],
            guide=tables["guide"] if self.correlated else None,
        )


def _exactly(part: MixedPart) -> SolvedPart:
    """A part of one resource, or of none, needs no approximation. Its error serves as its guide."""
    measures = chooser.solved(part, (LinkConvolution(), LinkInversion()), EngineOptions()).measures
    return SolvedPart(part, measures, measures.blocking.error, exact=True)
