"""Net2Plan's .n2p files, of versions 1 to 6. Links are one-way, and `net2plan_routes` gives the demands their routes.

Nodes belong to the whole network. Links, demands and routes belong to a layer, and only one layer is read. Version 1
has no layers and no ids: it refers to each element by its position, from 0.
"""

from __future__ import annotations

from xml.etree.ElementTree import Element

from gfgen import display
from gfgen.errors import ModelError
from gfgen.reading.content import ONE_WAY, Attribute, Content, Demand, Link, number_or_text, place_of, required_number
from gfgen.reading.formats.net2plan_routes import LayerRoutes
from gfgen.reading.formats.nodes import Node, add_nodes, name_of
from gfgen.reading.units import Unit, unit_named

# Where version 1 keeps each kind of element.
_FIRST_PATHS = {"node": "physicalTopology/node", "link": "physicalTopology/link", "demand": "demandSet/demandEntry"}

# The XML attributes of a link that may serve as its capacity or its weight, and the names that they get.
_LINK_FIELDS = {
    "capacity": "capacity",
    "linkCapacityInErlangs": "capacity",
    "lengthInKm": "lengthInKm",
    "linkLengthInKm": "lengthInKm",
}
_LINK_ENDS = ("originNodeId", "destinationNodeId")

_UNREAD_ELEMENTS = {
    "multicastDemand": "the multicast demands",
    "protectionSegment": "the protection segments, with the capacity that they reserve",
    "resource": "the resources in nodes",
}


def read_net2plan(root: Element) -> Content:
    """The nodes, and the links and demands of the default layer."""
    content = Content("Net2Plan", directions=ONE_WAY)
    layer = _default_layer(root, content.notes)
    nodes_down = _add_nodes(content, root)
    links_by_id = _add_links(content, layer, nodes_down)
    routes = LayerRoutes(layer, links_by_id, {resource.get("id") for resource in root.findall("resource")})
    content.demands = routes.routed(_demands_by_id(content, layer, nodes_down), content.notes)
    content.may_go_by_position = not content.links
    _set_units(content, layer, routes.is_converted)
    for tag, words in _UNREAD_ELEMENTS.items():
        if layer.find(f".//{tag}") is not None or root.find(tag) is not None:
            content.notes.append(f"Left out: {words}.")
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
    by_position = [(str(position), element) for position, element in enumerate(parent.findall(_FIRST_PATHS[tag]))]
    if by_position:
        return by_position
    return [(element.get("id", str(position)), element) for position, element in enumerate(parent.findall(tag))]


def _is_down(element: Element) -> bool:
    return element.get("isUp") == "false"


def _add_nodes(content: Content, root: Element) -> set[str]:
    """Add all nodes, and return the names of those that are down."""
    elements = _with_ids(root, "node")
    nodes = []
    for node_id, element in elements:
        place = place_of(element.get("xCoord"), element.get("yCoord"))
        nodes.append(Node(node_id, element.get("name"), place))
    add_nodes(content, nodes)
    return {content.names_by_id[node_id] for node_id, element in elements if _is_down(element)}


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
    for field, text in link.attrib.items():
        is_users = "linkCapacityInErlangs" in link.attrib and field not in _LINK_ENDS  # So version 1 keeps them.
        if field in _LINK_FIELDS or is_users:
            texts[_LINK_FIELDS.get(field, field)] = text
    return {name: number_or_text(text) for name, text in texts.items()}


def _demands_by_id(content: Content, layer: Element, nodes_down: set[str]) -> dict[str, Demand]:
    """The demands between nodes that are up, as yet without routes."""
    demands = {}
    down_count = 0
    for demand_id, element in _with_ids(layer, "demand"):
        where = f"demand {demand_id}"
        source = name_of(content, element.get("ingressNodeId"), where)
        target = name_of(content, element.get("egressNodeId"), where)
        traffic = element.get("offeredTraffic", element.get("offeredTrafficInErlangs"))
        if demand_id in demands:
            raise ModelError(f"two demands have the id {demand_id!r}")
        if source in nodes_down or target in nodes_down:
            down_count += 1
        else:
            demands[demand_id] = Demand(
                source, target, required_number(traffic, f"{where}: the offered traffic"), where
            )
    if down_count:
        content.notes.append(f"Left out: {display.count(down_count, 'demand')} from or to nodes that are down.")
    return demands


def _set_units(content: Content, layer: Element, are_demands_converted: bool) -> None:
    """A layer names its units in free text. One that is not known matters only if the other differs from it."""
    capacity_text = layer.get("linkCapacityUnitsName", "").strip()
    demand_text = capacity_text if are_demands_converted else layer.get("demandTrafficUnitsName", "").strip()
    content.capacity_unit = unit_named(capacity_text)
    content.demand_unit = unit_named(demand_text)
    if content.links and capacity_text and demand_text and capacity_text.casefold() != demand_text.casefold():
        content.capacity_unit = content.capacity_unit or Unit(capacity_text, f"a number of {capacity_text}")
        content.demand_unit = content.demand_unit or Unit(demand_text, f"a number of {demand_text}")
