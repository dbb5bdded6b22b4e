"""Names the nodes of the formats whose links refer to them by id: GraphML, GML, JSON and Net2Plan."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from gfgen import display
from gfgen.errors import ModelError, TooLargeError
from gfgen.model.network import MOST_RESOURCES
from gfgen.reading.content import Content, Demand, Place, place_of, tidy
from gfgen.reading.limits import MOST_LISTED

# The pairs of attributes that may hold a node's place, the most trusted first.
_COORDINATE_NAMES = (("longitude", "latitude"), ("lon", "lat"), ("x", "y"))


class Node(NamedTuple):
    id: str
    label: object
    """What the file calls the node, or None."""
    place: Place | None


def node_from_attributes(node_id: str, attributes: Mapping[str, object]) -> Node:
    """Find the label and the place among a node's attributes, whose names may be in any case."""
    by_name = {name.lower(): value for name, value in attributes.items()}
    graphics = by_name.get("graphics")
    if isinstance(graphics, dict):  # Drawing programs keep x and y there in GML.
        by_name.update(graphics)
    label = by_name.get("label", by_name.get("name"))
    return Node(node_id, label, _place_among(by_name))


def _place_among(attributes: Mapping[str, object]) -> Place | None:
    for x_name, y_name in _COORDINATE_NAMES:
        place = place_of(attributes.get(x_name), attributes.get(y_name))
        if place is not None:
            return place
    position = attributes.get("pos")
    if isinstance(position, list | tuple) and len(position) == 2:
        return place_of(*position)
    return None


def check_listed(count: int) -> None:
    """Refuse far too many links or nodes before they are read."""
    if count > MOST_LISTED:
        raise TooLargeError(f"the network is beyond the limit of {MOST_RESOURCES:,} links")


def without_groups(
    nodes: Sequence[Node], group_ids: Collection[str], ends: Collection[str | None], notes: list[str]
) -> list[Node]:
    """A group only gathers other nodes in a drawing. It is a node itself only if it is among the `ends` of edges."""
    left_out = {node.id: _label_or_id(node) for node in nodes if node.id in group_ids and node.id not in ends}
    if left_out:
        notes.append(f"Left out: {display.some(list(left_out.values()))}, which only group other nodes.")
    return [node for node in nodes if node.id not in left_out]


def add_nodes(content: Content, nodes: Sequence[Node]) -> None:
    """Add the nodes under their labels. A label that repeats gets the node's id added, as in "Paris #4"."""
    check_listed(len(nodes))
    labels = [_label_or_id(node) for node in nodes]
    label_counts = Counter(labels)
    for node, label in zip(nodes, labels):
        name = label if label_counts[label] == 1 else f"{label} #{node.id}"
        if node.id in content.names_by_id or name in content.nodes:
            raise ModelError(f"two nodes have the id or name {node.id!r}")
        content.nodes[name] = node.place
        content.names_by_id[node.id] = name


def _label_or_id(node: Node) -> str:
    label = "" if node.label is None else tidy(str(node.label))
    return label or tidy(node.id) or node.id


def name_of(content: Content, node_id: str | None, where: str) -> str:
    """The name of the node that a link or a demand refers to."""
    if node_id is None or node_id not in content.names_by_id:
        raise ModelError(f"{where}: there is no node {node_id!r}")
    return content.names_by_id[node_id]


def matched_by_position(matrix: Content, network: Content) -> list[Demand]:
    """The demands of a Net2Plan traffic matrix, which Net2Plan matches to a network by the order of their nodes.

    Names are trusted first, if the network has them all.
    """
    known_names = {name.casefold() for name in network.nodes}
    if not network.nodes or all(name.casefold() in known_names for name in matrix.nodes):
        return matrix.demands
    if len(matrix.nodes) != len(network.nodes):
        raise ModelError(
            f"the traffic matrix has {len(matrix.nodes):,} nodes and the network {len(network.nodes):,}, so they can be"
            " matched neither by name nor by position"
        )
    names = dict(zip(matrix.nodes, network.nodes))
    pairs = [f"{written} is {name}" for written, name in names.items()]
    network.notes.append(f"The matrix's nodes are matched by position: {display.some(pairs)}.")
    return [demand._replace(source=names[demand.source], target=names[demand.target]) for demand in matrix.demands]
