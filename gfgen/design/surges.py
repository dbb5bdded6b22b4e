"""The problem that `protect` solves: one scenario for each class's surge, under a policy that can be changed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gfgen.design.model_problem import ModelProblem
from gfgen.design.policies import NO_LIMIT, Policy, bounds_of
from gfgen.design.prices import PriceList
from gfgen.design.scenario_table import ScenarioTable
from gfgen.model import JobClass, Model, Parameter
from gfgen.model.changing import fresh_parameters, with_traffic_times
from gfgen.model.parameter import number
from gfgen.progress import Progress
from gfgen.sizing.targets import Targets

SURGING_COPY = "\0surging"
"""Added to a class's name for the one of its copies that surges. No user's name is likely to hold a null."""


class SurgeProblem(ModelProblem):
    """Limits, guarantees and surges are all parameters, so the model is compiled once for the whole search."""

    def __init__(self, model: Model, targets: Targets, surge: float, prices: PriceList, bar: Progress) -> None:
        """`model` has no parameters."""
        count = len(model.classes)
        given_guarantees = [bounds_of(job).guarantee for job in model.classes]
        self._limits = list(fresh_parameters(model, "limit", [NO_LIMIT] * count))
        self._guarantees = list(fresh_parameters(model, "guaranteed", given_guarantees))
        factors = list(fresh_parameters(model, "surge", [1] * count))
        classes = []
        for job, limit, guarantee, factor in zip(model.classes, self._limits, self._guarantees, factors):
            bounded = replace(job, limit=limit, guaranteed=guarantee, guaranteed_units=None)
            classes += _able_to_surge(bounded, factor)
        scenarios = _surge_scenarios(model, targets, factors, surge)
        super().__init__(Model(model.resources, classes), targets, prices, "auto", bar, scenarios)

        self._least_for_traffic = self.least
        needs = [[number(job.copies * job.needs.get(name, 0)) for job in model.classes] for name in self.resources]
        self._needs = np.reshape(needs, (len(self.resources), count))

    def adopt(self, policy: Policy) -> None:
        """Judge choices under this policy from here on. The least choice must then hold its guarantees."""
        for bounds, limit, guarantee in zip(policy, self._limits, self._guarantees):
            self.settings[limit.name] = bounds.limit
            self.settings[guarantee.name] = bounds.guarantee
        reserved = self._needs @ np.array([bounds.guarantee for bounds in policy])
        self.least = np.maximum(self._least_for_traffic, self.modules_for(reserved))


def _able_to_surge(job: JobClass, factor: Parameter) -> list[JobClass]:
    """The class with its traffic times `factor`. Of several copies only one surges, and the others keep the name."""
    surging = with_traffic_times(job, factor)
    if job.copies == 1:
        return [surging]
    return [replace(job, copies=job.copies - 1), replace(surging, copies=1, name=job.name + SURGING_COPY)]


def _surge_scenarios(model: Model, targets: Targets, factors: list[Parameter], surge: float) -> ScenarioTable:
    """The normal loads, and then each class's surge. In that, its own target holds only for its other copies."""
    count = len(model.classes) + 1
    parameters = {}
    applies = np.ones((count, len(targets.names)), bool)
    for scenario, (job, factor) in enumerate(zip(model.classes, factors), start=1):
        parameters[factor.name] = np.where(np.arange(count) == scenario, surge, 1.0)
        if job.copies == 1:
            applies[scenario] = [name != job.name for name in targets.names]
    return ScenarioTable(parameters, applies)
