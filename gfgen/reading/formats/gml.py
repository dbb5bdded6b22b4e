"""GML, as the Topology Zoo, NetworkX and yEd write it. NetworkX parses it, once the text is fit for its parser."""

from __future__ import annotations

import re

from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.content import ONE_WAY, SHARED, Content, Link, number_or_text
from gfgen.reading.formats.nodes import add_nodes, node_from_attributes
from gfgen.reading.limits import MOST_DEPTH, MOST_ITEMS

_GRAPH_OPENING = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
_STRING_OR_COMMENT = re.compile(r'"[^"]*"|#[^\n]*')
_BRACKET = re.compile(r"[\[\]]")

# A number such as 1e9, with its digits and its exponent as the two groups.
_EXPONENT_WITHOUT_POINT = re.compile(r"(?<![\w.\"])(\d{1,30})([eE][+-]?\d{1,3})(?=\s)")

# Words are counted by the spaces and line ends, indentation included, so the allowance is generous.
_MOST_WORDS = 3 * MOST_ITEMS

# How many characters of NetworkX's own message are passed on.
_CAUSE_LENGTH = 200


def is_gml(text: str) -> bool:
    return bool(_GRAPH_OPENING.search(text))


def read_gml(text: str) -> Content:
    """The nodes and links of the graph. GML holds no demands."""
    import networkx as nx

    _check_size(text)
    parsable = _fit_for_networkx(text)
    try:
        graph = nx.parse_gml(parsable, label=None)
    except Exception as error:  # Broken input reaches NetworkX's own code in many ways.
        raise ModelError(f"the GML is broken: {str(error)[:_CAUSE_LENGTH]}") from None

    content = Content("GML", directions=ONE_WAY if graph.is_directed() else SHARED)
    nodes = [node_from_attributes(str(node_id), attributes) for node_id, attributes in graph.nodes(data=True)]
    add_nodes(content, nodes)
    for source_id, target_id, values in graph.edges(data=True):
        source = content.names_by_id[str(source_id)]
        target = content.names_by_id[str(target_id)]
        where = f"the edge from {source!r} to {target!r}"
        content.links.append(Link(source, target, {name: number_or_text(str(values[name])) for name in values}, where))
    return content


def _check_size(text: str) -> None:
    if text.count("\n") + text.count(" ") > _MOST_WORDS:
        raise TooLargeError(f"the GML has more than {_MOST_WORDS:,} words")
    depth = 0
    for bracket in _BRACKET.findall(_STRING_OR_COMMENT.sub("", text)):
        depth += 1 if bracket == "[" else -1
        if depth > MOST_DEPTH:
            raise TooLargeError(f"the GML is nested more than {MOST_DEPTH} deep")


def _fit_for_networkx(text: str) -> str:
    """Mend what real files hold and NetworkX would refuse or misread."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    # The Zoo's graphs have parallel links without saying so.
    text = _GRAPH_OPENING.sub(r"\g<0> multigraph 1 ", text, count=1)
    # NetworkX would read 1e9 as 1, so it becomes 1.0e9.
    text = _EXPONENT_WITHOUT_POINT.sub(r"\1.0\2", text)
    # NetworkX takes only ASCII, and turns references such as &#248; back into letters.
    return text.encode("ascii", "xmlcharrefreplace").decode()
