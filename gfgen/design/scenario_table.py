"""Scenarios that differ only in the values of one model's parameters, such as the surges of `protect`.

One call solves them all, as arrays. Scenarios that are models of their own, such as failures, go to `joint` instead.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Array, Floats

FEW_SCENARIOS = 12
"""Up to this many are always solved together, since a call has a fixed cost. With more, a search takes short cuts."""


class ScenarioTable(NamedTuple):
    """Each scenario is one value for some of the model's parameters. The first is the normal state."""

    parameters: dict[str, Floats]
    """By parameter, its value in each scenario."""

    applies: Array
    """(scenarios, targets): whether the target must hold in the scenario."""

    @classmethod
    def only_normal(cls, target_count: int) -> ScenarioTable:
        return cls({}, np.ones((1, target_count), bool))

    @property
    def size(self) -> int:
        return len(self.applies)

    @property
    def are_many(self) -> bool:
        return self.size > FEW_SCENARIOS
