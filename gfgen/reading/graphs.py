"""GraphML and GML, as the Topology Zoo, NetworkX and yEd write them."""

from __future__ import annotations

import itertools
import re
from typing import Any
from xml.etree.ElementTree import Element

import networkx as nx

from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.content import MOST_DEPTH, MOST_ITEMS, Content, Link, end_of, named_nodes, place_of, value_of

_GRAPH = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)


def _node(key: Any, values: dict[str, Any]) -> tuple[str, Any, Any]:
    own = {name.lower(): value for name, value in values.items()}
    own |= own["graphics"] if isinstance(own.get("graphics"), dict) else {}
    pairs = [(own.get(x), own.get(y)) for x, y in (("longitude", "latitude"), ("lon", "lat"), ("x", "y"))]
    pairs += [tuple(own["pos"])] if isinstance(own.get("pos"), list | tuple) and len(own["pos"]) == 2 else []
    return str(key), own.get("label", own.get("name")), next(filter(None, itertools.starmap(place_of, pairs)), None)


def read_graphml(root: Element) -> Content:
    """NetworkX's own reader would merge edges that share an id."""
    graphs, content = root.findall("graph"), Content("GraphML")
    if len(graphs) != 1 or root.find(".//hyperedge") is not None:
        raise ModelError(f"a GraphML file must hold one graph, without hyperedges; this has {len(graphs)}")
    keys = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in root.iter("key")}
    defaults = {
        kind: {
            keys[key.get("id")]: key.findtext("default")
            for key in root.iter("key")
            if key.get("for", "all") in (kind, "all") and key.findtext("default")
        }
        for kind in ("node", "edge")
    }
    if max(map(len, defaults.values())) > 200:
        raise TooLargeError("the GraphML has more than 200 attributes with defaults")

    def values(element: Element) -> dict[str, Any]:
        found = defaults[element.tag] | {
            keys.get(data.get("key"), data.get("key", "")): data.text for data in element.findall("data")
        }
        return (
            {"label": element.findtext("data/*/NodeLabel")} | found
            if element.find("data/*/NodeLabel") is not None
            else found
        )

    names = named_nodes(content, [_node(node.get("id", ""), values(node)) for node in root.iter("node")])
    directed, ways = graphs[0].get("edgedefault") == "directed", set()
    for number, edge in enumerate(root.iter("edge"), 1):
        ends = (end_of(names, edge.get(end), f"edge {number}") for end in ("source", "target"))
        content.links.append(
            Link(next(ends), next(ends), {name: value_of(own) for name, own in values(edge).items()}, f"edge {number}")
        )
        ways.add(edge.get("directed", str(directed).lower()) in ("true", "1"))
    content.directions = "mixed" if len(ways) > 1 else "one-way" if True in ways else "shared"
    return content


def is_gml(text: str) -> bool:
    return bool(_GRAPH.search(text))


def read_gml(text: str) -> Content:
    """Every graph is read as a multigraph, since the Zoo's have parallel links without saying so."""
    if text.count("\n") + text.count(" ") > 3 * MOST_ITEMS:
        raise TooLargeError(f"the GML has more than {3 * MOST_ITEMS:,} words")
    brackets = re.findall(r"[\[\]]", re.sub(r'"[^"]*"|#[^\n]*', "", text))
    if max(itertools.accumulate(1 if own == "[" else -1 for own in brackets), default=0) > MOST_DEPTH:
        raise TooLargeError(f"the GML is nested more than {MOST_DEPTH} deep")
    text = _GRAPH.sub(lambda match: f"{match[0]} multigraph 1 ", text.replace("\xa0", " "), count=1)
    text = re.sub(r"(?<![\w.\"])(\d{1,30})([eE][+-]?\d{1,3})(?=\s)", r"\1.0\2", text)  # Else 1e9 is read as 1.
    try:
        graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    except Exception as error:  # Broken input reaches NetworkX's own code in many ways.
        raise ModelError(f"the GML is broken: {str(error)[:200]}") from None
    content = Content("GML", directions="one-way" if graph.is_directed() else "shared")
    names = named_nodes(content, [_node(key, values) for key, values in graph.nodes(data=True)])
    for source, target, values in graph.edges(data=True):
        own, ends = (
            {name: value_of(str(value)) for name, value in values.items()},
            (names[str(source)], names[str(target)]),
        )
        content.links.append(Link(*ends, own, f"the edge from {ends[0]!r} to {ends[1]!r}"))
    return content
