"""Turns the demands that a file lists into one amount of traffic for each pair of nodes, route and size of call."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from gfgen import display
from gfgen.errors import ModelError, TooLargeError
from gfgen.model.network import MOST_CLASSES
from gfgen.model.parameter import exact
from gfgen.reading.content import Demand
from gfgen.reading.limits import LARGEST_AMOUNT
from gfgen.reading.node_names import Nodes
from gfgen.reading.topology import Quantity

if TYPE_CHECKING:
    import networkx as nx


class Stream(NamedTuple):
    """What demands must have in common to be added up."""

    source: str
    target: str
    route: tuple[str, ...]
    """The nodes along it, if the file gives one."""
    call_size: Fraction | int


# The amount of each stream, which is above zero.
Traffic: TypeAlias = dict[Stream, Fraction]


def between_all_pairs(graph: nx.Graph, amount: Quantity, notes: list[str]) -> list[Demand]:
    """The same demand between every two nodes that a path joins: once, or in each direction if links have one."""
    import networkx as nx

    names = list(graph)
    ordered = graph.is_directed()
    rational = exact(amount, "demands")
    pair_count = math.perm(len(names), 2) if ordered else math.comb(len(names), 2)
    if pair_count > MOST_CLASSES:
        raise TooLargeError(f"all pairs of {len(names):,} nodes make more than {MOST_CLASSES:,} classes")
    fraction = Fraction(rational.p, rational.q)
    pairs = itertools.permutations(names, 2) if ordered else itertools.combinations(names, 2)
    reached = {name: nx.descendants(graph, name) for name in names}
    demands = []
    unjoined = []
    for source, target in pairs:
        if target in reached[source]:
            demands.append(Demand(source, target, fraction, where="demands"))
        else:
            unjoined.append(f"{source}>{target}")
    if unjoined:
        counted = display.count(len(unjoined), "pair")
        notes.append(f"Left out: {counted} of nodes that no path joins ({display.some(unjoined)}).")
    return demands


def traffic_of(demands: Sequence[Demand], nodes: Nodes, notes: list[str]) -> Traffic:
    """Add up the demands of each stream. Zeros, and traffic from a node to itself, are left out and noted."""
    traffic: Traffic = {}
    zero_count = 0
    repeat_count = 0
    local_amount = Fraction(0)
    for demand in demands:
        numerator, denominator = demand.amount.as_integer_ratio()  # Whole numbers compare far more quickly.
        if not 0 <= numerator <= LARGEST_AMOUNT * denominator:
            raise ModelError(f"{demand.where}: the demand must be from 0 to 1e30")
        if numerator == 0:  # Its nodes need not exist.
            zero_count += 1
            continue
        source = nodes.find(demand.source, demand.where)
        target = nodes.find(demand.target, demand.where)
        if source == target:
            local_amount += demand.amount
            continue
        stream = Stream(source, target, demand.path, demand.call_size)
        if stream in traffic:
            repeat_count += 1
            traffic[stream] += demand.amount
        else:
            traffic[stream] = demand.amount

    if not traffic:
        raise ModelError("no demand between two nodes is above zero")
    if zero_count:
        notes.append(f"Left out: {display.count(zero_count, 'demand')} of zero.")
    if local_amount:
        notes.append(f"Left out: {float(local_amount):.12g} of traffic from nodes to themselves.")
    if repeat_count:
        notes.append(f"Added up: {display.count(repeat_count, 'demand')} for pairs that were listed before.")
    return traffic
