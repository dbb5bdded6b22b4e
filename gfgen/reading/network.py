"""Makes a model of a file's nodes, links and demands, and says in the account how each was taken.

It has `network_links` and `network_demands` settle what the file leaves open, and hands the result to `network_routes`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gfgen import display
from gfgen.errors import ModelError, TooLargeError
from gfgen.model import Model, Parameter
from gfgen.model.network import MOST_RESOURCES
from gfgen.reading.choices import Choices
from gfgen.reading.content import DUPLEX, ONE_WAY, SHARED, Content, Demand, Link
from gfgen.reading.limits import MOST_LISTED
from gfgen.reading.network_demands import Traffic, between_all_pairs, traffic_of
from gfgen.reading.network_links import USES, capacities_of, missing_capacities, sized_links, use_of_links
from gfgen.reading.network_routes import model_of_traffic
from gfgen.reading.node_names import Nodes
from gfgen.reading.topology import Quantity

if TYPE_CHECKING:
    import networkx as nx

    from gfgen.reading.network_links import SizedLink


def model_of_network(
    content: Content, demands: list[Demand] | Quantity | None, growth: Parameter, choices: Choices
) -> Model:
    """The model, with all traffic multiplied by `growth`. What was decided is put first among the content's notes.

    demands: those of a second file, or one amount for every pair of nodes, or None for the content's own.
    """
    if not content.links:
        raise ModelError("the file holds demands but no links; name a file of links, and give this one as --demands")
    if len(content.links) > MOST_LISTED or len(content.nodes) > MOST_LISTED:
        raise TooLargeError(f"the network is beyond the limit of {MOST_RESOURCES:,} links")

    notes: list[str] = []
    nodes = Nodes(content)
    links, loops = _links_and_loops(content.links, nodes)
    use = use_of_links(links, choices.links or content.directions)
    _check_resource_count(links, use)
    capacities = capacities_of(links, choices.capacity)
    _refuse_gaps(
        links_without_capacity=None if choices.designing else missing_capacities(links, capacities),
        has_demands=demands is not None or bool(content.demands),
    )
    graph = _graph(nodes, sized_links(links, capacities, choices, notes), use)
    notes += _notes_on_links(graph, use, loops)

    if demands is None:
        demands = content.demands
    elif not isinstance(demands, list):
        demands = between_all_pairs(graph, demands, notes)
    traffic = traffic_of(_demands_as_chosen(demands, choices), nodes, notes)
    model = model_of_traffic(graph, links, traffic, growth, choices, notes)

    content.notes[:0] = [_summary(nodes, links, traffic), *notes]
    return model


def _links_and_loops(listed: Sequence[Link], nodes: Nodes) -> tuple[list[Link], list[str]]:
    """The links between two nodes, with their ends named as those nodes are, and the nodes that link to themselves."""
    links = []
    loops = []
    for link in listed:
        source = nodes.find(link.source, link.where)
        target = nodes.find(link.target, link.where)
        if source == target:
            loops.append(source)
        else:
            links.append(link._replace(source=source, target=target))
    return links, loops


def _check_resource_count(links: Sequence[Link], use: str) -> None:
    """Refuse before any work. Parallel links make one resource, and a duplex link makes two."""
    pairs = {(link.source, link.target) for link in links}
    count = len(pairs) if use == ONE_WAY else len(set(map(frozenset, pairs)))
    if use == DUPLEX:
        count *= 2
    if count > MOST_RESOURCES:
        counted = "links, counting each direction" if use == DUPLEX else "links"
        raise TooLargeError(f"the network has {count:,} {counted}; the limit is {MOST_RESOURCES:,}")


def _refuse_gaps(links_without_capacity: str | None, has_demands: bool) -> None:
    """Many topologies lack both capacities and demands, so one message asks for all that is missing."""
    gaps = []
    if links_without_capacity:
        gaps.append(f"{links_without_capacity}; give --capacity NUMBER for all links, or the name of an attribute")
    if not has_demands:
        gaps.append("there are no demands; give --demands FILE, or --demands NUMBER for every pair of nodes")
    if gaps:
        raise ModelError(". Also, ".join(gaps))


def _graph(nodes: Nodes, links: Sequence[SizedLink], use: str) -> nx.Graph:
    """A multigraph whose edges have a "capacity" and a "weight". A duplex link is an edge in each direction."""
    import networkx as nx

    graph = nx.MultiGraph() if use == SHARED else nx.MultiDiGraph()
    for name, place in nodes.places.items():
        graph.add_node(name, pos=place)
    for link in links:
        graph.add_edge(link.source, link.target, capacity=link.capacity, weight=link.weight)
        if use == DUPLEX:
            graph.add_edge(link.target, link.source, capacity=link.capacity, weight=link.weight)
    return graph


def _notes_on_links(graph: nx.Graph, use: str, loops: Sequence[str]) -> list[str]:
    notes = [f"Links are {use}: {USES[use]}."]
    parallel_edges = graph.number_of_edges() - len(set(graph.edges()))
    parallel_links = parallel_edges // 2 if use == DUPLEX else parallel_edges
    if parallel_links:
        notes.append(f"Pooled: {display.count(parallel_links, 'parallel link')}.")
    if loops:
        notes.append(f"Left out: the links from {display.some(loops)} to themselves.")
    return notes


def _demands_as_chosen(demands: list[Demand], choices: Choices) -> list[Demand]:
    """The file's routes give way to a weight or to shared links, and its sizes of calls to services."""
    if choices.weight or choices.links == SHARED:
        demands = [demand._replace(path=()) if demand.path else demand for demand in demands]
    if choices.services:
        demands = [demand if demand.call_size == 1 else demand._replace(call_size=1) for demand in demands]
    return demands


def _summary(nodes: Nodes, links: Sequence[Link], traffic: Traffic) -> str:
    node_count = display.count(len(nodes.places), "node")
    link_count = display.count(len(links), "link")
    demand_count = display.count(len(traffic), "demand")
    total = float(sum(traffic.values()))
    return f"{node_count}, {link_count}, {demand_count} that add up to {total:,.12g}."
