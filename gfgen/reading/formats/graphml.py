"""GraphML, as the Topology Zoo, NetworkX and yEd write it.

NetworkX's own reader is not used, because it would merge edges that share an id. A node may hold a graph of its own,
and is then a group: its members and their edges belong to the one network.
"""

from __future__ import annotations

from xml.etree.ElementTree import Element

from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.content import MIXED, ONE_WAY, SHARED, Content, Link, number_or_text
from gfgen.reading.formats.nodes import add_nodes, name_of, node_from_attributes, without_groups

# Each default is copied to every node or edge, so many of them could make a small file fill the memory.
_MOST_DEFAULTS = 200

# Where yEd keeps the label of a node.
_YED_LABEL = "data//NodeLabel"

_UNREAD_ELEMENTS = {"hyperedge": "hyperedges", "locator": "a part that stands in another file"}


def read_graphml(root: Element) -> Content:
    """The nodes and links of the file's one graph. GraphML holds no demands."""
    outermost = root.findall("graph")
    if len(outermost) != 1:
        raise ModelError(f"a GraphML file must hold one graph; this has {len(outermost)}")
    for tag, words in _UNREAD_ELEMENTS.items():
        if root.find(f".//{tag}") is not None:
            raise ModelError(f"the GraphML has {words}, which gfgen does not read")
    keys = _Keys(root)
    content = Content("GraphML")
    edges = list(root.iter("edge"))

    elements = list(root.iter("node"))
    nodes = [node_from_attributes(node.get("id", ""), keys.attributes_of(node)) for node in elements]
    group_ids = {node.get("id", "") for node in elements if node.find("graph") is not None}
    ends = {edge.get(end) for edge in edges for end in ("source", "target")}
    add_nodes(content, without_groups(nodes, group_ids, ends, content.notes))

    for number, edge in enumerate(edges, 1):
        where = f"edge {number}"
        source = name_of(content, edge.get("source"), where)
        target = name_of(content, edge.get("target"), where)
        texts = keys.attributes_of(edge)
        content.links.append(Link(source, target, {name: number_or_text(texts[name]) for name in texts}, where))
    content.directions = _directions(root)
    return content


class _Keys:
    """The file's <key> elements, which declare each attribute's name and default. A <data> refers to one by its id."""

    def __init__(self, root: Element) -> None:
        keys = list(root.iter("key"))
        self.names_by_id = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
        self.defaults_by_tag = {tag: self._defaults(keys, tag) for tag in ("node", "edge")}

    def _defaults(self, keys: list[Element], tag: str) -> dict[str, str | None]:
        defaults: dict[str, str | None] = {}
        for key in keys:
            default = key.findtext("default")
            if default and key.get("for", "all") in (tag, "all"):
                defaults[self.names_by_id[key.get("id")]] = default
        if len(defaults) > _MOST_DEFAULTS:
            raise TooLargeError(f"the GraphML has more than {_MOST_DEFAULTS} attributes with defaults")
        return defaults

    def attributes_of(self, element: Element) -> dict[str, str | None]:
        """The text of each attribute of a node or an edge, by name."""
        attributes: dict[str, str | None] = {}
        yed_label = element.findtext(_YED_LABEL)
        if yed_label is not None:
            attributes["label"] = yed_label
        attributes.update(self.defaults_by_tag[element.tag])
        for data in element.findall("data"):
            name = self.names_by_id.get(data.get("key"), data.get("key", ""))
            attributes[name] = data.text
        return attributes


def _directions(root: Element) -> str:
    """How the links are used. Each edge may overrule the default of the graph that it stands in."""
    directed = []
    for graph in root.iter("graph"):
        default = "true" if graph.get("edgedefault") == "directed" else "false"
        directed += [edge.get("directed", default).lower() in ("true", "1") for edge in graph.findall("edge")]
    if not any(directed):
        return SHARED
    return ONE_WAY if all(directed) else MIXED
