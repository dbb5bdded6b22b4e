"""Net2Plan's .n2p files. Links are one-way, and a demand keeps its route if the file gives it exactly one.

Nodes belong to the whole network. Links, demands and routes belong to a layer, and only one layer is read.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from gfgen.reading.content import ONE_WAY, Attribute, Content, Demand, Link, number_or_text, place_of, required_number
from gfgen.reading.formats.nodes import Node, add_nodes, name_of

# Early versions of the format have this name for the capacity.
_EARLY_CAPACITY = "linkCapacityInErlangs"

# The XML attributes of a link that may serve as its capacity or its weight.
_LINK_FIELDS = ("capacity", _EARLY_CAPACITY, "lengthInKm")


def read_net2plan(root: Element) -> Content:
    """The nodes, and the links and demands of the default layer."""
    content = Content("Net2Plan", directions=ONE_WAY)
    layer = _default_layer(root, content.notes)
    nodes_down = _add_nodes(content, root)
    links_by_id = _add_links(content, layer, nodes_down)
    _add_demands(content, layer, links_by_id)
    if layer.find(".//multicastDemand") is not None:
        content.notes.append("Left out: the multicast demands.")
    return content


def _default_layer(root: Element, notes: list[str]) -> Element:
    """The layer that is marked as the default, or else the first. In a file without layers, the root serves."""
    layers = root.findall("layer")
    if not layers:
        return root
    marked = [layer for layer in layers if layer.get("isDefaultLayer") == "true"]
    layer = marked[0] if marked else layers[0]
    if len(layers) > 1:
        notes.append(f"Left out: all layers but {layer.get('name')!r}.")
    return layer


def _with_ids(parent: Element, tag: str) -> list[tuple[str, Element]]:
    """The elements of one kind, each with its id. Where there is none, its position from 0 serves."""
    return [(element.get("id", str(position)), element) for position, element in enumerate(parent.iter(tag))]


def _is_down(element: Element) -> bool:
    return element.get("isUp") == "false"


def _add_nodes(content: Content, root: Element) -> set[str]:
    """Add all nodes, and return the names of those that are down."""
    elements = dict(_with_ids(root, "node"))
    nodes = []
    for node_id, element in elements.items():
        place = place_of(element.get("xCoord"), element.get("yCoord"))
        nodes.append(Node(node_id, element.get("name"), place))
    add_nodes(content, nodes)
    return {content.names_by_id[node_id] for node_id, element in elements.items() if _is_down(element)}


def _add_links(content: Content, layer: Element, nodes_down: set[str]) -> dict[str, Link]:
    """Add the links that are up, and return them by id."""
    links_by_id = {}
    for link_id, element in _with_ids(layer, "link"):
        where = f"link {link_id}"
        source = name_of(content, element.get("originNodeId"), where)
        target = name_of(content, element.get("destinationNodeId"), where)
        if _is_down(element) or source in nodes_down or target in nodes_down:
            content.notes.append(f"Left out: the link from {source} to {target}, which is down.")
            continue
        link = Link(source, target, _link_attributes(element), where)
        content.links.append(link)
        links_by_id[link_id] = link
    return links_by_id


def _link_attributes(link: Element) -> dict[str, Attribute]:
    """The attributes that the user gave a link, and then the format's own fields, which overrule them."""
    texts = {attribute.get("key", ""): attribute.get("value") for attribute in link.findall("attribute")}
    for name in _LINK_FIELDS:
        if name in link.attrib:
            texts[name] = link.get(name)
    return {name.replace(_EARLY_CAPACITY, "capacity"): number_or_text(text) for name, text in texts.items()}


def _add_demands(content: Content, layer: Element, links_by_id: Mapping[str, Link]) -> None:
    routes_by_demand: dict[str | None, list[Element]] = {}
    for route in layer.iter("route"):
        routes_by_demand.setdefault(route.get("demandId"), []).append(route)

    for demand_id, element in _with_ids(layer, "demand"):
        where = f"demand {demand_id}"
        source = name_of(content, element.get("ingressNodeId"), where)
        target = name_of(content, element.get("egressNodeId"), where)
        traffic = element.get("offeredTraffic", element.get("offeredTrafficInErlangs"))
        amount = required_number(traffic, f"{where}: the offered traffic")

        routes = routes_by_demand.get(demand_id, [])
        path: tuple[str, ...] = ()
        if len(routes) == 1:
            link_ids = routes[0].get("currentPath", "").split()
            path = _nodes_along([links_by_id.get(link_id) for link_id in link_ids], source, target)
        content.demands.append(Demand(source, target, amount, where, path))


def _nodes_along(links: Sequence[Link | None], source: str, target: str) -> tuple[str, ...]:
    """The nodes of a route. There are none unless its links are all up and lead from the source to the target."""
    nodes = [source]
    for link in links:
        if link is None or link.source != nodes[-1]:
            return ()
        nodes.append(link.target)
    return tuple(nodes) if nodes[-1] == target else ()
