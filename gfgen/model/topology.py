"""What a model remembers of the graph that it was made from, so that its demands can be routed again.

None of it bears on the model's own answers. It holds no traffic and no capacities, which stay in the model, so it
is still true when parameters are set or capacities chosen. `gfgen.reading.rerouting` uses it.
"""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from gfgen.errors import ModelError

# What becomes of a demand with several shortest paths: it takes the first that is found, or is split over them all.
FIRST = "first"
SPLIT = "split"

# Each alternative costs a further search for a path for every demand. The limit is a round number.
MOST_ALTERNATIVES = 20


@dataclass(frozen=True)
class RoutingRule:
    """How a demand without a fixed route finds its paths. `from_topology` describes the fields."""

    weight: str | None = None
    ties: str = FIRST
    alternatives: int = 0

    def __post_init__(self) -> None:
        if self.ties not in (FIRST, SPLIT):
            raise ModelError(f"ties must be {FIRST!r} or {SPLIT!r}, not {self.ties!r}")
        is_whole = isinstance(self.alternatives, numbers.Integral) and not isinstance(self.alternatives, bool)
        if not is_whole or not 0 <= self.alternatives <= MOST_ALTERNATIVES:
            raise ModelError(
                f"alternatives must be a whole number from 0 to {MOST_ALTERNATIVES}, not {self.alternatives!r}"
            )


class Module(NamedTuple):
    """Capacity that can be bought for a link, any number of times."""

    size: Fraction
    price: Fraction


class Edge(NamedTuple):
    """The link behind a resource. Parallel links are one edge."""

    source: str
    target: str
    weight: Fraction
    """What shortest paths minimise. It is 1 if they have the fewest hops."""
    modules: tuple[Module, ...] = ()
    """Those that the file offers for it."""


class Flow(NamedTuple):
    """One service's share of one demand. It keeps its name however it is routed."""

    name: str
    source: str
    target: str
    units: sp.Expr
    """What one call holds on each link that it crosses."""
    fixed_route: tuple[str, ...]
    """The nodes along the route that the user or the file gave. It is empty if the rule finds the route."""
    classes: tuple[str, ...]
    """The classes that carry it in equal shares, one for each path. A single one has the flow's own name."""


@dataclass(frozen=True, repr=False)
class Topology:
    """A model's graph, its flows, and the rule that routed them."""

    nodes: tuple[str, ...]
    edges: Mapping[str, Edge]
    """By the name of the resource."""
    directed: bool
    rule: RoutingRule
    flows: tuple[Flow, ...]

    def __repr__(self) -> str:
        return (
            f"<Topology: {len(self.nodes):,} nodes, {len(self.edges):,} edges, {len(self.flows):,} flows, {self.rule}>"
        )
