"""Makes a model of a file's nodes, links and demands, and says how each was taken."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import networkx as nx

from gfgen import display
from gfgen.errors import ModelError, TooLargeError, unknown
from gfgen.model import Model, Parameter
from gfgen.model.network import MOST_CLASSES, MOST_RESOURCES
from gfgen.model.parameter import exact
from gfgen.reading.content import Content, Demand, Link
from gfgen.reading.tables import means
from gfgen.reading.topology import Service, from_topology

_WAYS = {
    "shared": "both directions draw on one capacity",
    "duplex": "each direction has the whole capacity",
    "one-way": "each leads from its source to its target",
}


class Choices(NamedTuple):
    capacity: Any = None
    services: Sequence[Service] | None = None
    weight: str | None = None
    links: str | None = None
    alternatives: int = 0
    designing: bool = False
    """Capacities are about to be chosen, so a link may lack one."""


class _Nodes:
    """Finds a node by its name, by the same in another case, or by its id. A table's links name its nodes."""

    def __init__(self, content: Content) -> None:
        self.content, self.loose = content, dict[str, Any]()
        if not content.nodes:
            for name in (end for link in content.links for end in link[:2]):
                content.nodes[self.loose.setdefault(name.casefold(), name)] = None
        for name in content.nodes:
            self.loose[name.casefold()] = name if self.loose.get(name.casefold(), name) == name else None

    def __call__(self, name: str, where: str) -> str:
        found = (
            name if name in self.content.nodes else self.loose.get(name.casefold()) or self.content.aliases.get(name)
        )
        if not found:
            raise ModelError(f"{where}: {unknown('node', name[:80], self.content.nodes)}")
        return found


def model_of_network(content: Content, demands: Any, growth: Parameter, choices: Choices) -> Model:
    if not content.links:
        raise ModelError("the file holds demands but no links; name a file of links, and give this one as --demands")
    if len(content.links) > 10 * MOST_RESOURCES or len(content.nodes) > 10 * MOST_RESOURCES:
        raise TooLargeError(f"the network is beyond the limit of {MOST_RESOURCES:,} links")
    nodes, notes = _Nodes(content), list[str]()
    links = [
        link._replace(source=nodes(link.source, link.where), target=nodes(link.target, link.where))
        for link in content.links
    ]
    loops, links = (
        [link.source for link in links if link.source == link.target],
        [own for own in links if own.source != own.target],
    )
    way = _direction(links, choices.links or content.directions)
    graph = nx.MultiGraph() if way == "shared" else nx.MultiDiGraph()
    graph.add_nodes_from((name, {"pos": place} if place else {}) for name, place in content.nodes.items())
    lacks = (
        []
        if demands is not None or content.demands
        else ["there are no demands; give --demands FILE, or --demands NUMBER for every pair of nodes"]
    )
    for link, values in zip(links, _link_values(links, choices, notes, lacks)):
        graph.add_edges_from([link[:2], link[1::-1]] if way == "duplex" else [link[:2]], **values)
    notes.append(f"Links are {way}: {_WAYS[way]}.")
    pooled = (graph.number_of_edges() - len(set(graph.edges()))) // (1 + (way == "duplex"))
    notes += [f"Pooled: {display.count(pooled, 'parallel link')}."] * bool(pooled)
    notes += [f"Left out: the links from {display.some(loops)} to themselves."] * bool(loops)
    amounts, routes = _amounts(_demands(content, demands, way), nodes, notes)
    routes = {} if choices.weight or choices.links == "shared" else routes
    shortest = f"the least {choices.weight}" if choices.weight else "the fewest hops"
    notes.append(
        f"Routes: {len(routes):,} from the file, and any others by {shortest}."
        if routes
        else f"Routes have {shortest}."
    )
    services, traffic = choices.services or [Service("calls")], {pair: growth * own for pair, own in amounts.items()}
    if len(amounts) * len(services) > MOST_CLASSES:
        raise TooLargeError(f"{len(amounts):,} demands make more than {MOST_CLASSES:,} classes")
    model = from_topology(
        graph, traffic, services, weight=choices.weight and "weight", routes=routes, alternatives=choices.alternatives
    )
    counts = [
        display.count(len(own), noun) for own, noun in ((content.nodes, "node"), (links, "link"), (amounts, "demand"))
    ]
    content.notes[:0] = [f"{', '.join(counts)} that add up to {float(sum(amounts.values())):,.12g}.", *notes]
    return model


def _direction(links: list[Link], way: str | None) -> str:
    pairs = {link[:2] for link in links}
    both = sum(pair[::-1] in pairs for pair in pairs)
    if way == "mixed" or (way is None and 0 < both < len(pairs)):
        cause = (
            "some edges are directed and some are not"
            if way
            else f"{both} of {len(pairs)} links are listed in both directions"
        )
        raise ModelError(f"{cause}; say how they are used with --links shared, duplex or one-way")
    if way is not None and way not in _WAYS:
        raise ModelError(unknown("use of links", way, _WAYS))
    return way or ("one-way" if both else "shared")


def _column(given: str, titles: list[str], kind: str) -> str:
    alike = [title for title in titles if title.casefold() == given.strip().casefold()]
    if given not in titles and len(alike) != 1:
        raise ModelError(
            f"{kind}: {unknown('attribute or column', given, titles).replace('the model has', 'the links have')}"
        )
    return given if given in titles else alike[0]


def _number(link: Link, title: str | None, label: str) -> Fraction | None:
    value = None if title is None else link.values.get(title)
    value = value[0].number(value[1], label) if isinstance(value, tuple) else value
    if isinstance(value, Fraction) and not 0 <= value <= 10**30:
        raise ModelError(f"{link.where}: {label} must be from 0 to 1e30")
    return value if isinstance(value, Fraction) else None


def _link_values(links: list[Link], choices: Choices, notes: list[str], lacks: list[str]) -> list[dict[str, Any]]:
    """The capacity and weight of each link. Everything that the file `lacks` is reported at once."""
    titles, capacity = list(dict.fromkeys(title for link in links for title in link.values)), choices.capacity
    if capacity is None:
        likely = (
            ["LinkSpeedRaw"] if "LinkSpeedRaw" in titles else [title for title in titles if means(title, "capacity")]
        )
        if len(likely) > 1:
            raise ModelError(
                f"{display.some(list(map(repr, likely)))} could each give the capacity; name one with --capacity"
            )
        title = likely[0] if likely else None
    else:
        title = _column(capacity, titles, "capacity") if isinstance(capacity, str) else None
    fixed = capacity is not None and title is None
    sizes = [capacity if fixed else _number(link, title, "the capacity") for link in links]
    missing = [f"{link.source}--{link.target}" for link, size in zip(links, sizes) if size is None]
    if missing and not choices.designing:
        which = f"{len(missing)} of {len(links)} links have no capacity" + f" in {title!r}" * bool(title)
        lacks.insert(
            0,
            f"{which} ({display.some(missing, 30)}); give --capacity NUMBER for all links, or the name of an attribute",
        )
    if lacks:
        raise ModelError(". Also, ".join(lacks))
    notes.append(
        f"Capacity: {capacity} on every link, as given."
        if fixed
        else f"Capacity: from {title!r}."
        if title
        else "No capacities yet."
    )
    notes += [f"{len(missing)} links have no capacity yet."] * bool(missing and title)
    weight = choices.weight and _column(choices.weight, titles, "weight")
    unused = [repr(own) for own in titles if own not in (title, weight)]
    notes += [f"Not used of the links: {display.some(unused)}."] * bool(unused)
    weights = [_number(link, weight, "the weight") if weight else 1 for link in links]
    for link in (link for link, own in zip(links, weights) if own is None):
        raise ModelError(f"{link.where}: there is no number for {weight!r}")
    return [{"capacity": 0 if size is None else size, "weight": own} for size, own in zip(sizes, weights)]


def _demands(content: Content, demands: Any, way: str) -> list[Demand]:
    if demands is None or isinstance(demands, list):
        return content.demands if demands is None else demands
    amount, count = exact(demands, "demands"), len(content.nodes)
    if count * (count - 1) > 2 * MOST_CLASSES:
        raise TooLargeError(f"all pairs of {count:,} nodes make more than {MOST_CLASSES:,} classes")
    pairs = (itertools.combinations if way == "shared" else itertools.permutations)(content.nodes, 2)
    return [Demand(*pair, Fraction(amount.p, amount.q), "demands") for pair in pairs]


def _amounts(demands: list[Demand], nodes: _Nodes, notes: list[str]) -> tuple[dict[Any, Fraction], dict[Any, Any]]:
    amounts, routes, local, twice = dict[Any, Fraction](), dict[Any, Any](), Fraction(0), 0
    for demand in demands:
        if not 0 <= demand.amount <= 10**30:
            raise ModelError(f"{demand.where}: the demand must be from 0 to 1e30")
        if demand.amount:
            pair = nodes(demand.source, demand.where), nodes(demand.target, demand.where)
            if pair[0] == pair[1]:
                local += demand.amount
                continue
            twice, amounts[pair] = twice + (pair in amounts), amounts.get(pair, 0) + demand.amount
            routes |= {pair: demand.path} if demand.path else {}
    if not amounts:
        raise ModelError("no demand between two nodes is above zero")
    zeros = sum(not demand.amount for demand in demands)
    notes += [f"Left out: {display.count(zeros, 'demand')} of zero."] * bool(zeros)
    notes += [f"Left out: {float(local):.12g} of traffic from nodes to themselves."] * bool(local)
    notes += [f"Added up: {display.count(twice, 'demand')} for pairs that were listed before."] * bool(twice)
    return amounts, routes
