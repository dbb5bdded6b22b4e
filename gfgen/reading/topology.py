"""Builds a model from a graph, a demand matrix and a mix of services.

Links become resources here, and demands become classes. `topology_demands` reads the demands, and `routing` finds
their paths.
"""

from __future__ import annotations

import itertools
import numbers
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import sympy as sp

from gfgen.errors import ModelError
from gfgen.model import Arrivals, JobClass, Model, Poisson
from gfgen.model.network import Drawing
from gfgen.model.parameter import at_defaults
from gfgen.model.values import NONNEGATIVE, POSITIVE, Requirement, Rule, checked_name, expression, show
from gfgen.reading.content import Place, place_of
from gfgen.reading.topology_demands import Pair, demand_entries

if TYPE_CHECKING:
    import networkx as nx

# A number, or an expression of parameters.
Quantity: TypeAlias = float | Fraction | sp.Expr

# Shares such as three of 1/3 are typed as floats, so their sum may miss 1 by a little.
_SHARE_TOLERANCE = 1e-9

# Each alternative costs a further search for a path for every demand. The limit is a round number.
_MOST_ALTERNATIVES = 20


def _checked(value: object, label: str, rule: Rule) -> sp.Expr:
    """The value as an exact expression, which must keep the rule."""
    exact_value = expression(value, label)
    Requirement(label, exact_value, rule).check()
    return exact_value


@dataclass(frozen=True)
class Service:
    """Calls that hold `units` on every link of their route, and make up `share` of each demand.

    arrivals: makes the traffic type from the mean arrival rate, such as `lambda rate: Peaked(rate, 2)`.
    """

    name: str
    units: Quantity = 1
    share: Quantity = 1
    holding_time: Quantity = 1
    arrivals: Callable[[sp.Expr], Arrivals] = Poisson

    def __post_init__(self) -> None:
        checked_name(self.name, "service")
        label = f"service {self.name!r}"
        # The class is frozen, so its numbers are made exact through `object`.
        object.__setattr__(self, "units", _checked(self.units, f"{label}: units", POSITIVE))
        object.__setattr__(self, "share", _checked(self.share, f"{label}: share", NONNEGATIVE))
        object.__setattr__(self, "holding_time", _checked(self.holding_time, f"{label}: holding_time", POSITIVE))
        if not callable(self.arrivals):
            raise ModelError(
                f"{label}: arrivals must make a traffic type from a rate, as Poisson does, not {self.arrivals!r}"
            )


class _Links(NamedTuple):
    """The resources that a graph's edges make."""

    capacities: dict[str, sp.Expr]
    """By the resource's name."""
    names: dict[Pair, str]
    """The resource that a step from one node to the next uses."""


def from_topology(
    graph: nx.Graph,
    demands: object,
    services: Sequence[Service] = (Service("calls"),),
    *,
    capacity: Quantity | str = "capacity",
    weight: str | None = None,
    routes: Mapping[Pair, Sequence[Hashable]] | None = None,
    alternatives: int = 0,
) -> Model:
    """One resource for each link, and one class, named "source>target service", for each demand and service.

    demands: {(source, target): demand}, {source: {target: demand}}, a pandas frame, or a square array. Nodes
        0, 1, ... number its rows, and others come in the graph's order. A demand is the mean capacity
        that its calls would hold if none were blocked.
    capacity: the edge attribute that holds a link's capacity, or one capacity for all.
    weight: the edge attribute that shortest paths minimise. By default they have the fewest hops.
    routes: the nodes along the route of some or all demands.
    alternatives: how many of the next shortest paths a blocked call may try.

    Parallel links pool their capacity. In an undirected graph the two directions share a link, named "a--b".
    A directed one is named "a->b".
    """
    import networkx as nx

    from gfgen.reading.routing import Router

    if not isinstance(graph, nx.Graph):
        raise ModelError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
    _check_services(services)
    _check_alternatives(alternatives)
    links = _links_of(graph, capacity, weight)
    router = Router(graph, weight, routes or {})

    classes = []
    for (source, target), given in demand_entries(graph, demands):
        label = f"demand from {source!r} to {target!r}"
        demand = _checked(given, label, NONNEGATIVE)
        if demand == 0:
            continue
        paths = router.paths(source, target, alternatives, label)
        crossings = [_crossings(path, links) for path in paths]
        for service in services:
            classes.append(_job_class(f"{source}>{target} {service.name}", demand, service, crossings))
    return Model(links.capacities, classes, drawing=_drawing(graph, links))


def _check_services(services: Sequence[Service]) -> None:
    if not isinstance(services, Sequence) or not all(isinstance(service, Service) for service in services):
        raise ModelError(f"services must be a list of gfgen.Service, not {services!r}")
    total = sum(at_defaults(service.share) for service in services)
    if abs(total - 1) > _SHARE_TOLERANCE:
        raise ModelError(f"the shares of the services must add up to 1, not {show(total)}")


def _check_alternatives(alternatives: int) -> None:
    is_whole = isinstance(alternatives, numbers.Integral) and not isinstance(alternatives, bool)
    if not is_whole or not 0 <= alternatives <= _MOST_ALTERNATIVES:
        raise ModelError(f"alternatives must be a whole number from 0 to {_MOST_ALTERNATIVES}, not {alternatives!r}")


def _links_of(graph: nx.Graph, capacity: Quantity | str, weight: str | None) -> _Links:
    """One resource for all the edges that join the same two nodes. Each edge's weight is checked on the way."""
    links = _Links(capacities={}, names={})
    joint = "->" if graph.is_directed() else "--"
    for first, second, attributes in graph.edges(data=True):
        if (first, second) not in links.names:
            name = f"{first}{joint}{second}"
            if name in links.capacities:
                raise ModelError(f"two links are named {name!r}; relabel the nodes")
            links.capacities[name] = sp.S.Zero
            links.names[first, second] = name
            if not graph.is_directed():
                links.names[second, first] = name

        name = links.names[first, second]
        for attribute in (capacity, weight):
            if isinstance(attribute, str) and attribute not in attributes:
                raise ModelError(f"link {name!r} has no attribute {attribute!r}")
        edge_capacity = attributes[capacity] if isinstance(capacity, str) else capacity
        links.capacities[name] += _checked(edge_capacity, f"resource {name!r}: capacity", NONNEGATIVE)
        if weight is not None:
            _checked(attributes[weight], f"link {name!r}: {weight}", NONNEGATIVE)
    return links


def _crossings(path: Sequence[Hashable], links: _Links) -> Counter[str]:
    """How often a path crosses each link. A route that the user gives may cross one twice."""
    return Counter(links.names[step] for step in itertools.pairwise(path))


def _job_class(name: str, demand: sp.Expr, service: Service, crossings: Sequence[Counter[str]]) -> JobClass:
    """One service's share of one demand. `crossings` describes its route, and then each of its alternatives.

    A demand is the mean capacity held, which is rate * holding time * units. That gives the rate.
    """
    needs_by_path = [{link: service.units * times for link, times in path.items()} for path in crossings]
    needs, *alternatives = needs_by_path
    rate = demand * service.share / (service.units * service.holding_time)
    return JobClass(name, needs, service.arrivals(rate), holding_time=service.holding_time, alternatives=alternatives)


def _drawing(graph: nx.Graph, links: _Links) -> Drawing:
    places = {str(node): _place(attributes) for node, attributes in graph.nodes(data=True)}
    # An undirected link is listed in both directions. Going backwards, the one in its name is the last to be stored.
    ends = {name: (str(first), str(second)) for (first, second), name in reversed(links.names.items())}
    return Drawing(places, ends, graph.is_directed())


def _place(attributes: Mapping[str, object]) -> Place | None:
    """A node's place, as NetworkX or the Topology Zoo gives it."""
    if "pos" not in attributes:
        return place_of(attributes.get("Longitude"), attributes.get("Latitude"))
    position = attributes["pos"]
    if isinstance(position, Collection) and len(position) == 2:
        return place_of(*position)
    return None
