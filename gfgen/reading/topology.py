"""Builds a model from a graph, a demand matrix and a mix of services.

Links become resources here, and demands become classes. `topology_demands` reads the demands, `routing` finds their
paths, and `topology_paths` turns those into needs. The model keeps a `Topology`, by which `rerouting` routes it again.
"""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import sympy as sp

from gfgen.errors import ModelError, TooLargeError, unknown
from gfgen.model import Arrivals, JobClass, Model, Poisson
from gfgen.model.frozen import FrozenDict
from gfgen.model.network import MOST_CLASSES, MOST_RESOURCES, Drawing
from gfgen.model.parameter import at_defaults, exact, product
from gfgen.model.topology import FIRST, Edge, Flow, Module, RoutingRule, Topology
from gfgen.model.values import NONNEGATIVE, POSITIVE, Requirement, Rule, checked_name, expression, show
from gfgen.reading.content import Place, place_of
from gfgen.reading.topology_demands import Pair, demand_entries
from gfgen.reading.topology_paths import Steps, classes_on

if TYPE_CHECKING:
    import networkx as nx

    from gfgen.reading.routing import NodePath

# A number, or an expression of parameters.
Quantity: TypeAlias = float | Fraction | sp.Expr

# Shares such as three of 1/3 are typed as floats, so their sum may miss 1 by a little.
_SHARE_TOLERANCE = 1e-9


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


class Offer(NamedTuple):
    """A demand that is ready to be routed. A file may give one pair of nodes several."""

    source: Hashable
    target: Hashable
    amount: sp.Expr
    """The mean capacity that its calls would hold if none were blocked."""
    route: NodePath = ()
    """The nodes along its route, if that is fixed."""
    call_size: Fraction | int = 1
    """The units of the services are multiplied by this."""
    suffix: str = ""
    """What its classes' names end in, to tell it from other demands of the pair."""


class Routed(NamedTuple):
    model: Model
    tied_demands: int
    """How many demands have more than one shortest path, and no fixed route."""


def from_topology(
    graph: nx.Graph,
    demands: object,
    services: Sequence[Service] = (Service("calls"),),
    *,
    capacity: Quantity | str = "capacity",
    weight: str | None = None,
    routes: Mapping[Pair, Sequence[Hashable]] | None = None,
    alternatives: int = 0,
    ties: str = FIRST,
) -> Model:
    """One resource for each link, and one class, named "source>target service", for each demand and service.

    demands: {(source, target): demand}, {source: {target: demand}}, a pandas frame, or a square array. Nodes
        0, 1, ... number its rows, and others come in the graph's order. A demand is the mean capacity
        that its calls would hold if none were blocked.
    capacity: the edge attribute that holds a link's capacity, or one capacity for all.
    weight: the edge attribute that shortest paths minimise. By default they have the fewest hops.
    routes: the nodes along the route of some or all demands.
    alternatives: how many of the next shortest paths a blocked call may try.
    ties: with "first", a demand takes the first of its shortest paths that is found, which depends on the order of
        the edges. With "split" it is shared evenly among them all, as classes named "a>d service via b>c".

    Parallel links pool their capacity. In an undirected graph the two directions share a link, named "a--b".
    A directed one is named "a->b".
    """
    import networkx as nx

    from gfgen.reading.routing import checked_routes

    if not isinstance(graph, nx.Graph):
        raise ModelError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
    _check_services(services)
    rule = RoutingRule(weight, ties, alternatives)
    fixed_routes = checked_routes(graph, routes or {})

    entries = [entry for entry in demand_entries(graph, demands) if not _is_plain_zero(entry[1])]
    check_class_count(len(entries), len(services))
    offers = []
    for (source, target), given in entries:
        amount = _checked(given, _label(source, target), NONNEGATIVE)
        if amount != 0:
            offers.append(Offer(source, target, amount, fixed_routes.get((source, target), ())))
    return routed_model(graph, offers, services, rule, capacity).model


def routed_model(
    graph: nx.Graph,
    offers: Sequence[Offer],
    services: Sequence[Service],
    rule: RoutingRule,
    capacity: Quantity | str = "capacity",
    modules: Mapping[Pair, Sequence[Module]] | None = None,
) -> Routed:
    """The work of `from_topology`, once its demands are a list. `modules` are by the two ends of a link."""
    from gfgen.reading.routing import Router

    _check_services(services)
    check_class_count(len(offers), len(services))
    names = _node_names(graph)
    capacities, edges = _links_of(graph, names, capacity, rule.weight, modules or {})
    steps = Steps(edges, graph.is_directed(), nodes={name: node for node, name in names.items()})
    router = Router(graph, rule, steps.weights)
    for offer in offers:
        _check_ends(offer, graph)
    unrouted = [(offer.source, offer.target) for offer in offers if not offer.route]
    shortest = router.shortest(unrouted, most_paths=MOST_CLASSES // len(services))
    for source, target in unrouted:
        if (source, target) not in shortest:
            raise ModelError(f"{_label(source, target)} has no path")

    classes: list[JobClass] = []
    flows = []
    for offer in offers:
        paths = [offer.route] if offer.route else shortest[offer.source, offer.target].paths
        fixed_route = tuple(names[node] for node in offer.route)
        alternatives = router.alternatives_to(paths[0]) if len(paths) == 1 else []
        for service in services:
            units = service.units if offer.call_size == 1 else service.units * offer.call_size
            needs_by_path = [steps.needs(path, units) for path in (paths[0], *alternatives)]
            whole = _job_class(offer, service, units, needs_by_path)
            parts = [whole] if len(paths) == 1 else classes_on(paths, whole, units, steps, router)
            classes += parts
            class_names = tuple(part.name for part in parts)
            flows.append(Flow(whole.name, names[offer.source], names[offer.target], units, fixed_route, class_names))

    topology = Topology(tuple(names.values()), FrozenDict(edges), graph.is_directed(), rule, tuple(flows))
    model = Model(capacities, classes, drawing=_drawing(graph, names, edges), topology=topology)
    return Routed(model, tied_demands=sum(shortest[pair].is_tied for pair in unrouted))


def check_class_count(demand_count: int, service_count: int) -> None:
    if demand_count * service_count > MOST_CLASSES:
        raise TooLargeError(f"{demand_count:,} demands make more than {MOST_CLASSES:,} classes")


def _label(source: Hashable, target: Hashable) -> str:
    return f"demand from {source!r} to {target!r}"


def _is_plain_zero(amount: object) -> bool:
    """Most entries of a large matrix are zero, and are passed over without being made exact."""
    return isinstance(amount, numbers.Real) and not isinstance(amount, bool) and amount == 0


def _check_ends(offer: Offer, graph: nx.Graph) -> None:
    for node in (offer.source, offer.target):
        if node not in graph:
            raise ModelError(f"{_label(offer.source, offer.target)}: {unknown('node', node, map(str, graph))}")
    if offer.source == offer.target:
        raise ModelError(f"{_label(offer.source, offer.target)} uses no link; set it to zero")


def _check_services(services: Sequence[Service]) -> None:
    if not isinstance(services, Sequence) or not all(isinstance(service, Service) for service in services):
        raise ModelError(f"services must be a list of gfgen.Service, not {services!r}")
    total = sum(at_defaults(service.share) for service in services)
    if abs(total - 1) > _SHARE_TOLERANCE:
        raise ModelError(f"the shares of the services must add up to 1, not {show(total)}")


def _node_names(graph: nx.Graph) -> dict[Hashable, str]:
    """A distinct text for each node. Nodes that read alike, such as 1 and "1", are told apart by their `repr`."""
    names = {node: str(node) for node in graph}
    if len(set(names.values())) < len(names):
        return {node: repr(node) for node in graph}
    return names


def _links_of(
    graph: nx.Graph,
    names: Mapping[Hashable, str],
    capacity: Quantity | str,
    weight: str | None,
    modules: Mapping[Pair, Sequence[Module]],
) -> tuple[dict[str, sp.Expr], dict[str, Edge]]:
    """The capacity and the edge of each resource. One resource stands for all the links between the same two nodes."""
    parallel_links: dict[Pair, list[Mapping[str, object]]] = {}
    for first, second, attributes in graph.edges(data=True):
        parallel_links.setdefault((first, second), []).append(attributes)
    if len(parallel_links) > MOST_RESOURCES:
        raise TooLargeError(f"the network has {len(parallel_links):,} links; the limit is {MOST_RESOURCES:,}")

    capacities: dict[str, sp.Expr] = {}
    edges = {}
    joint = "->" if graph.is_directed() else "--"
    for (first, second), links in parallel_links.items():
        name = f"{first}{joint}{second}"
        if name in capacities:
            raise ModelError(f"two links are named {name!r}; relabel the nodes")
        capacities[name] = sp.Add(*(_capacity_of(link, name, capacity) for link in links))
        least_weight = min(_weight_of(link, name, weight) for link in links)
        edges[name] = Edge(names[first], names[second], least_weight, tuple(modules.get((first, second), ())))
    return capacities, edges


def _attribute(link: Mapping[str, object], name: str, attribute: str) -> object:
    if attribute not in link:
        raise ModelError(f"link {name!r} has no attribute {attribute!r}")
    return link[attribute]


def _capacity_of(link: Mapping[str, object], name: str, capacity: Quantity | str) -> sp.Expr:
    given = _attribute(link, name, capacity) if isinstance(capacity, str) else capacity
    return _checked(given, f"resource {name!r}: capacity", NONNEGATIVE)


def _weight_of(link: Mapping[str, object], name: str, weight: str | None) -> Fraction:
    if weight is None:
        return Fraction(1)
    label = f"link {name!r}: {weight}"
    value = at_defaults(_checked(_attribute(link, name, weight), label, NONNEGATIVE))
    rational = exact(value if value.is_Rational else float(value), label)
    return Fraction(rational.p, rational.q)


def _job_class(
    offer: Offer, service: Service, units: sp.Expr, needs_by_path: Sequence[Mapping[str, sp.Expr]]
) -> JobClass:
    """One service's share of one demand. `needs_by_path` are those of its route, and then of its alternatives.

    A demand is the mean capacity held, which is rate * holding time * units. That gives the rate.
    """
    name = f"{offer.source}>{offer.target} {service.name}{offer.suffix}"
    needs, *alternatives = needs_by_path
    rate = product(offer.amount, _rate_for_one_unit(service.share, units, service.holding_time))
    return JobClass(name, needs, service.arrivals(rate), holding_time=service.holding_time, alternatives=alternatives)


@functools.lru_cache
def _rate_for_one_unit(share: sp.Expr, units: sp.Expr, holding_time: sp.Expr) -> sp.Expr:
    return share / (units * holding_time)


def _drawing(graph: nx.Graph, names: Mapping[Hashable, str], edges: Mapping[str, Edge]) -> Drawing:
    places = {names[node]: _place(attributes) for node, attributes in graph.nodes(data=True)}
    ends = {name: (edge.source, edge.target) for name, edge in reversed(list(edges.items()))}
    return Drawing(places, ends, graph.is_directed())


def _place(attributes: Mapping[str, object]) -> Place | None:
    """A node's place, as NetworkX or the Topology Zoo gives it."""
    if "pos" not in attributes:
        return place_of(attributes.get("Longitude"), attributes.get("Latitude"))
    position = attributes["pos"]
    if isinstance(position, Collection) and len(position) == 2:
        return place_of(*position)
    return None
