"""Reads the demands that `from_topology` is given, in any of their shapes, as pairs of nodes with amounts."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from gfgen.errors import ModelError
from gfgen.model.values import labelled

# A source and a target.
Pair: TypeAlias = tuple[Hashable, Hashable]


def demand_entries(nodes: Iterable[Hashable], demands: object) -> Iterator[tuple[Pair, object]]:
    """Each source and target with its amount. Neither the nodes nor the amounts are checked yet."""
    labels = _Labels(nodes)
    for key, value in _as_mapping(demands, labels).items():
        row = labelled(value, "demands")
        if isinstance(row, Mapping):
            source = labels.node(key)
            for target, amount in row.items():
                yield (source, labels.node(target)), amount
        elif isinstance(key, tuple) and len(key) == 2:
            source, target = key
            yield (labels.node(source), labels.node(target)), value
        else:
            raise ModelError(f"a key of demands must be a pair (source, target), not {key!r}")


class _Labels:
    """Matches labels to nodes. A table read from a file may have lost their type, so that "1" stands for the node 1."""

    def __init__(self, nodes: Iterable[Hashable]) -> None:
        self.nodes = dict.fromkeys(nodes)
        self._nodes_by_text = {str(node): node for node in self.nodes}
        if len(self._nodes_by_text) < len(self.nodes):  # Two nodes read alike, so text cannot tell them apart.
            self._nodes_by_text = {}

    def node(self, label: Hashable) -> Hashable:
        """The node that a label stands for, or the label itself if there is none."""
        if label in self.nodes:
            return label
        return self._nodes_by_text.get(str(label).strip(), label)


def _as_mapping(demands: Any, labels: _Labels) -> Mapping[Hashable, object]:
    """The demands by source, or by pair. A pandas frame is known by its methods, so that pandas need not be loaded."""
    if hasattr(demands, "iterrows"):
        for axis in demands.axes:
            if len({labels.node(label) for label in axis}) < len(axis):
                raise ModelError("demands has a node twice among its labels")
        demands = demands.to_dict("index")
    demands = labelled(demands, "demands")
    if isinstance(demands, Mapping):
        return demands
    return _by_position(list(labels.nodes), demands)


def _by_position(nodes: list[Hashable], matrix: Iterable[Iterable[object]]) -> dict[Hashable, object]:
    """The rows of a square matrix without labels, by source and then by target."""
    order = _matrix_order(nodes)
    try:
        return {source: dict(zip(order, row, strict=True)) for source, row in zip(order, matrix, strict=True)}
    except (TypeError, ValueError):
        raise ModelError(f"demands must be a mapping, or a matrix of {len(nodes)} by {len(nodes)}") from None


def _matrix_order(nodes: list[Hashable]) -> list[Hashable]:
    """The node of each row: the row's own number if the nodes are 0, 1, ..., and otherwise the graph's order."""
    numbers_by_node: dict[Hashable, int] = {}
    for node in nodes:
        if isinstance(node, numbers.Integral) or (isinstance(node, str) and node.isdecimal()):
            numbers_by_node[node] = int(node)
        else:
            return nodes

    rising = sorted(nodes, key=lambda node: numbers_by_node[node])
    count_from_zero = sorted(numbers_by_node.values()) == list(range(len(nodes)))
    if rising != nodes and not count_from_zero:
        raise ModelError(
            "the nodes are numbers out of order, so a matrix's rows could follow either; give labelled demands"
        )
    return rising
