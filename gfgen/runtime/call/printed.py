"""All that the printed module tells the runtime about its model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.call.arguments import Requirement, Values
from gfgen.runtime.call.solution import ByName, Holdings
from gfgen.runtime.chooser import AnyEngine
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.parts import PartNumbers


class PlannedPart(NamedTuple):
    """An independent part, with the engines that can win on it, in the order in which they are asked to bid."""

    layout: Layout
    engines: Sequence[AnyEngine]


class PrintedModel:
    """A model's plan, and its numbers as functions of the parameters' values.

    - `numbers` gives the numbers of each of the `parts`, and `requirements` the rules that the values must meet.
    - `holdings` is for utilization. `offers` gives by class what turns its measured arrival rate into the rate of all
      its copies. A Poisson part measures none, so there it gives that rate itself.
    - `changes(values, parameter)` gives the derivatives of the numbers of each class that a parameter touches. For a
      parameter in `without_derivatives` there are none, and that says why.
    - `units` gives each resource's common divisor of the needs, as a numerator and a denominator.
    - `approximations` are the names that `method` takes besides those of exact engines. A part that holds no engine
      of that name needs no approximation, and is solved exactly.

    Results have a row for each column of each layout, and `rows` gives that of each class.
    """

    def __init__(
        self,
        *,
        defaults: Mapping[str, float],
        classes: Sequence[str],
        parts: Sequence[PlannedPart],
        numbers: Callable[[Values], Sequence[PartNumbers]],
        requirements: Callable[[Values], Sequence[Requirement]],
        holdings: Holdings,
        offers: Callable[[Values], ByName],
        changes: Callable[[Values, str], Mapping[str, Any]],
        without_derivatives: Mapping[str, str],
        units: Mapping[str, tuple[int, int]],
        approximations: Sequence[str] = (),
    ) -> None:
        self.defaults = {name: np.float64(value) for name, value in defaults.items()}
        self.parts = parts
        self.numbers = numbers
        self.requirements = requirements
        self.holdings = holdings
        self.offers = offers
        self.changes = changes
        self.without_derivatives = without_derivatives
        self.units = units
        self.approximations = approximations
        columns = [identical for part in parts for identical in part.layout.names]
        row_of = {name: row for row, identical in enumerate(columns) for name in identical}
        self.rows = {name: row_of[name] for name in classes}
        self.row_count = len(columns)
