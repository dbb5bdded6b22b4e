"""NetworkX's node-link JSON, with the demands that topohub keeps in it:

    {"directed": false,
     "graph": {"demands": {"0": {"1": 12.5}}},
     "nodes": [{"id": 0, "name": "Oslo"}, {"id": 1, "name": "Bergen"}],
     "edges": [{"source": 0, "target": 1, "capacity": 30}]}

Before NetworkX 3.4 the edges are called "links". Numbers are kept as their texts, so that they are read exactly.
"""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from gfgen import display
from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.content import ONE_WAY, SHARED, Content, Demand, Link, number_or_text, required_number
from gfgen.reading.formats.nodes import add_nodes, check_listed, name_of, node_from_attributes
from gfgen.reading.limits import MOST_ITEMS, QUOTED_LENGTH

_Object: TypeAlias = dict[str, object]

# A table may start with a bracket too, as in "[Links]", but not with these. JSON under a comment is broken,
# and is still to be called JSON.
_JSON_OPENING = re.compile(r'\s*((//|/\*|```)[^\n]*\n\s*){0,20}(\{\s*["}]|\[\s*([\[\]{"]|-?[\d.]+\s*,))')

_ENDS = ("source", "target")


def is_json(text: str) -> bool:
    return bool(_JSON_OPENING.match(text))


def read_node_link(text: str) -> Content:
    """The nodes, links and demands."""
    document = _parsed(text)
    edge_keys = [key for key in ("edges", "links") if key in document]
    if "nodes" not in document or len(edge_keys) != 1:
        keys = display.some([repr(key[:QUOTED_LENGTH]) for key in document]) or "no keys"
        raise _not_node_link(f"has {keys}")
    nodes = _objects_under(document, "nodes")
    edges = _objects_under(document, edge_keys[0])
    check_listed(len(edges))

    content = Content("node-link JSON", directions=_directions(document))
    ids = [_id_of(node.get("id", position)) for position, node in enumerate(nodes)]
    add_nodes(content, [node_from_attributes(node_id, node) for node_id, node in zip(ids, nodes)])
    for number, edge in enumerate(edges, 1):
        where = f"edge {number}"
        if not all(end in edge for end in _ENDS):
            raise _not_node_link(f"has no source and target in its {where}")
        source, target = (name_of(content, _id_of(edge[end]), where) for end in _ENDS)
        texts = {key: value for key, value in edge.items() if key not in _ENDS and isinstance(value, str)}
        content.links.append(Link(source, target, {key: number_or_text(texts[key]) for key in texts}, where))
    content.demands += _demands(content, document.get("graph"))
    return content


def _not_node_link(finding: str) -> ModelError:
    return ModelError(
        f"this JSON {finding}. The only JSON that is read is NetworkX's node-link format, with 'nodes' and either"
        " 'edges' or 'links'; save other data as CSV"
    )


def _parsed(text: str) -> _Object:
    if text.count(",") > MOST_ITEMS:
        raise TooLargeError(f"the JSON has more than {MOST_ITEMS:,} values")
    try:
        document = json.loads(text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_object_of)
    except json.JSONDecodeError as error:
        raise ModelError(f"line {error.lineno}: the JSON is broken: {error.msg}") from None
    except RecursionError:
        raise TooLargeError("the JSON is nested too deeply") from None
    if not isinstance(document, dict):
        raise _not_node_link("is a list")
    return document


def _object_of(pairs: Sequence[tuple[str, object]]) -> _Object:
    """Python would keep only the last value of a key that repeats."""
    by_key = dict(pairs)
    if len(by_key) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ModelError(f"an object of the JSON has the key {key[:QUOTED_LENGTH]!r} twice")
    return by_key


def _objects_under(document: _Object, key: str) -> list[_Object]:
    items = document[key]
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise _not_node_link(f"has no list of objects under {key!r}")
    return items


def _directions(document: _Object) -> str | None:
    directed = document.get("directed")
    if directed is None:
        return None
    if not isinstance(directed, bool):
        raise ModelError("'directed' must be true or false in the JSON")
    return ONE_WAY if directed else SHARED


def _id_of(value: object) -> str:
    """NetworkX writes a node that is a tuple as a list."""
    if isinstance(value, list):
        return "(" + ", ".join(map(str, value)) + ")"
    return str(value)


def _demands(content: Content, graph: object) -> Iterator[Demand]:
    """The demands by source and then by target. A key is a node's id, or else its name."""
    if not isinstance(graph, dict) or "demands" not in graph:
        return
    rows = graph["demands"]
    names = content.names_by_id
    if not isinstance(rows, dict) or not all(isinstance(row, dict) for row in rows.values()):
        raise ModelError('the demands of the JSON must have the form {"source": {"target": demand}}')
    for source_key, row in rows.items():
        source = names.get(source_key) or str(source_key)
        for target_key, amount in row.items():
            target = names.get(target_key) or str(target_key)
            where = f"the demand from {source!r} to {target!r}"
            yield Demand(source, target, required_number(str(amount), where), where)
