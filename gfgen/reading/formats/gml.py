"""GML, as the Topology Zoo, NetworkX and yEd write it.

A file is a list of keys, each followed by a number, a quoted string, or a further list in square brackets. A `#`
outside a string starts a comment. NetworkX's own parser is not used: it reads 1e9 as 1, takes only ASCII, refuses the
Zoo's parallel links, and is misled by a quote in a comment.
"""

from __future__ import annotations

import html
import re
from typing import TypeAlias

from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.content import ONE_WAY, SHARED, Attribute, Content, Link, number_or_text
from gfgen.reading.formats.nodes import add_nodes, check_listed, name_of, node_from_attributes, without_groups
from gfgen.reading.limits import MOST_DEPTH, MOST_ITEMS, QUOTED_LENGTH

# The values of a list, by key. A key may repeat, as "node" does.
_List: TypeAlias = dict[str, list["str | _List"]]

# The graph opens a line, or follows the keys that say who wrote the file.
_GRAPH_OPENING = re.compile(r'^[ \t]*(?:\w+[ \t]+(?:"[^"\n]*"|[\d.]+)[ \t]+){0,9}graph\s*(?:#.*\s*)?\[', re.MULTILINE)
_EDGE_OPENING = re.compile(r"edge\s*\[")

# A string, a comment, a word, or one other character: a bracket, or a quote that never closes.
_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[^\s\[\]"#]+|\S')
_ENTITY = re.compile(r"&#?\w{1,12};")
_WHOLE_NUMBER = re.compile(r"[+-]?\d{1,30}", re.ASCII)

# Words are counted by the spaces and line ends, indentation included, so the allowance is generous.
_MOST_WORDS = 3 * MOST_ITEMS

# NetworkX writes this before the only item of a list.
_LIST_MARK = "_networkx_list_start"


def is_gml(text: str) -> bool:
    return "graph" in text and bool(_GRAPH_OPENING.search(text))


def read_gml(text: str) -> Content:
    """The nodes and links of the file's one graph. GML holds no demands."""
    if text.count("\n") + text.count(" ") > _MOST_WORDS:
        raise TooLargeError(f"the GML has more than {_MOST_WORDS:,} words")
    check_listed(len(_EDGE_OPENING.findall(text)))
    graphs = _lists_under(_parsed(text), "graph")
    if len(graphs) != 1:
        raise ModelError(f"a GML file must hold one graph; this has {len(graphs)}")
    (graph,) = graphs

    content = Content("GML", directions=ONE_WAY if _id_under(graph, "directed") not in (None, "0") else SHARED)
    edges = _lists_under(graph, "edge")
    _add_nodes(content, _lists_under(graph, "node"), edges)
    for number, edge in enumerate(edges, 1):
        source = name_of(content, _id_under(edge, "source"), f"edge {number}")
        target = name_of(content, _id_under(edge, "target"), f"edge {number}")
        texts = {key: " ".join(_texts_under(edge, key)) for key in edge if key not in ("source", "target")}
        attributes: dict[str, Attribute] = {key: number_or_text(text) for key, text in texts.items()}
        content.links.append(Link(source, target, attributes, f"the edge from {source!r} to {target!r}"))
    return content


def _add_nodes(content: Content, entries: list[_List], edges: list[_List]) -> None:
    nodes = []
    group_ids = set()
    for number, entry in enumerate(entries, 1):
        node_id = _id_under(entry, "id")
        if node_id is None:
            raise ModelError(f"the GML is broken: node {number} has no id")
        nodes.append(node_from_attributes(node_id, _plain(entry)))
        if _id_under(entry, "isGroup") == "1":  # So yEd marks a box around other nodes.
            group_ids.add(node_id)
    ends = {_id_under(edge, end) for edge in edges for end in ("source", "target")}
    add_nodes(content, without_groups(nodes, group_ids, ends, content.notes))


def _lists_under(parent: _List, key: str) -> list[_List]:
    return [value for value in parent.get(key, []) if isinstance(value, dict)]


def _texts_under(parent: _List, key: str) -> list[str]:
    return [value for value in parent.get(key, []) if isinstance(value, str) and value != _LIST_MARK]


def _id_under(parent: _List, key: str) -> str | None:
    """An id is a whole number, so 01 is 1. Some programs write names in their place."""
    texts = _texts_under(parent, key)
    if not texts:
        return None
    return str(int(texts[0])) if _WHOLE_NUMBER.fullmatch(texts[0]) else texts[0]


def _plain(entry: _List) -> dict[str, object]:
    """The value of each key, or a list of them where the key repeats."""
    plain: dict[str, object] = {}
    for key, values in entry.items():
        items = [_plain(value) if isinstance(value, dict) else value for value in values]
        plain[key] = items[0] if len(items) == 1 else items
    return plain


def _parsed(text: str) -> _List:
    open_lists: list[_List] = [{}]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        if token == '"':
            raise _broken(match, "a quote never closes")
        if key is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif key is None:
            if not (token[0].isalpha() or token[0] == "_"):
                raise _broken(match, f"expected a key, not {token[:QUOTED_LENGTH]!r}")
            key = token
        elif token == "]":
            raise _broken(match, f"the key {key[:QUOTED_LENGTH]!r} has no value")
        else:
            value: str | _List = {} if token == "[" else _unquoted(token)
            open_lists[-1].setdefault(key, []).append(value)
            key = None
            if isinstance(value, dict):
                open_lists.append(value)
            if len(open_lists) > MOST_DEPTH + 1:
                raise TooLargeError(f"the GML is nested more than {MOST_DEPTH} deep")
    if len(open_lists) > 1 or key is not None:
        raise ModelError("the GML is broken: the file ends before its last list does")
    return open_lists[0]


def _unquoted(token: str) -> str:
    """A string's text. Quotes and letters beyond ASCII are written as in HTML, such as &quot; and &#248;."""
    if token[0] != '"':
        return token
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])


def _broken(match: re.Match[str], fault: str) -> ModelError:
    line = match.string.count("\n", 0, match.start()) + 1
    return ModelError(f"line {line}: the GML is broken: {fault}")
