"""A design problem in whole modules. The searches see only this: prices, least sizes, and the excess of any choice.

A *choice* is an array with the number of modules bought for each resource that some class uses. Where a catalogue has
several sizes, a module here is their common step, at the best price, and `mixing` turns a choice into real modules.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from gfgen.design.prices import PriceList
from gfgen.errors import GfgenError, TargetError
from gfgen.model import Model
from gfgen.model.engset import Engset
from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Bools, Floats, Ints
from gfgen.sizing.targets import Target, Targets

LEAST_TARGET = 1e-250
"""Blocking near the end of doubles may be an underflow, so a lower target counts as 0."""


def check_designable(model: Model) -> None:
    for job in model.classes:
        if isinstance(job.arrivals, Engset):
            raise GfgenError(
                f"class {job.name!r}: Engset's traffic depends on its trunks, which a design would replace; find them"
                " with gfgen.least, or the command size"
            )


def checked_targets(classes: Sequence[str], blocking: Target) -> Targets:
    targets = Targets(blocking, classes)
    for index, target in enumerate(targets.values):
        if target < LEAST_TARGET:
            raise TargetError(
                f"no design can be shown to meet a target of 0 for {targets.label(index)}; give one above zero"
            )
    return targets


class Tangents(NamedTuple):
    """Some targets' excesses at one choice, and d ln(excess) / d modules there."""

    excess: Floats
    slopes: Floats
    """(targets, resources)"""


class Problem(ABC):
    """The arrays here are by resource, in the order of `resources`, and count modules unless they say otherwise."""

    least: Ints
    """No choice below this can meet the targets."""
    fillable: Ints
    """What classes that outgrow their offered load, such as overloaded queues, can hold within their limits."""
    first_guess: Ints
    """A choice that is likely to meet the targets. Only the speed of a search depends on it."""
    scenario_count: int
    has_product_form: bool
    takes_arrays: bool
    has_wait_targets: bool
    has_free_slopes: bool
    """Whether `tangents` needs no solves beyond that of the choice itself."""

    def __init__(self, resources: Sequence[str], prices: PriceList, bar: Progress) -> None:
        self.resources = list(resources)
        self.bar = bar
        self.offers = [prices.offers[name] for name in resources]
        self.module_units = np.array([float(offer.step) for offer in self.offers])
        self.module_prices = np.array([offer.step_price for offer in self.offers])

    def capacities(self, choice: Ints) -> dict[str, sp.Rational]:
        bought = zip(self.resources, self.offers, choice.tolist())
        return {name: offer.installed + count * offer.step for name, offer, count in bought}

    def cost(self, choice: Ints) -> float:
        return float(self.module_prices @ choice)

    @property
    @abstractmethod
    def is_provable(self) -> bool:
        """Whether every answer so far was exact and quick."""

    @abstractmethod
    def target(self, index: int) -> tuple[str, float]:
        """What a message calls the subject of an entry of `excess`, and its target."""

    @abstractmethod
    def seconds_for(self, choices: int) -> float:
        """About how long so many choices would take, at the pace of the last call. It is 0 if that tells nothing."""

    @abstractmethod
    def excess(self, choice: Ints) -> Floats:
        """(targets,): the ratios of blocking to the targets. The choice meets them if none is above 1."""

    @abstractmethod
    def are_met(self, choices: Ints) -> Bools:
        """For (choices, resources), whether each meets every target."""

    @abstractmethod
    def missed_in(self, choice: Ints, lowered: int | None) -> int | None:
        """A scenario in which the choice misses a target, if there is one.

        `lowered` is a resource that has just been made smaller, if any. It only says which scenarios to try first.
        """

    @abstractmethod
    def tangents(self, choice: Ints, reach: Floats, scenario: int | None = None) -> Tangents:
        """Those of the targets that bind, for moves of up to `reach` modules. `scenario` is one known to miss."""
