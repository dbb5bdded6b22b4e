"""Routes a file's traffic over its graph, and says in the account how the routes were chosen."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import sympy as sp

from gfgen import display
from gfgen.model import Model, Parameter
from gfgen.model.parameter import product
from gfgen.model.topology import FIRST, SPLIT, Module, RoutingRule
from gfgen.reading.choices import Choices
from gfgen.reading.content import Link
from gfgen.reading.network_demands import Traffic
from gfgen.reading.topology import Offer, Service, check_class_count, routed_model
from gfgen.reading.topology_demands import Pair

if TYPE_CHECKING:
    import networkx as nx


def model_of_traffic(
    graph: nx.Graph, links: Sequence[Link], traffic: Traffic, growth: Parameter, choices: Choices, notes: list[str]
) -> Model:
    """The model of a graph whose edges have a "capacity" and a "weight". Its `links` are the file's own."""
    services = choices.services or [Service("calls")]
    check_class_count(len(traffic), len(services))
    ties = FIRST if choices.ties is None else choices.ties
    rule = RoutingRule("weight" if choices.weight else None, ties, choices.alternatives)
    offers = _offers(traffic, growth)
    routed = routed_model(graph, offers, services, rule, modules=_modules_by_ends(links))

    notes.append(_note_on_routes(offers, choices))
    if routed.tied_demands:
        notes.append(_note_on_ties(routed.tied_demands, len(offers), choices))
    if any(offer.suffix for offer in offers):
        notes.append("Demands of one pair that differ in route or in size of call are numbered #1, #2 and so on.")
    return routed.model


def _offers(traffic: Traffic, growth: Parameter) -> list[Offer]:
    """The streams, multiplied by `growth`. Those that share their two ends are numbered."""
    totals = Counter((stream.source, stream.target) for stream in traffic)
    seen: Counter[Pair] = Counter()
    offers = []
    for stream, amount in traffic.items():
        pair = stream.source, stream.target
        suffix = ""
        if totals[pair] > 1:
            seen[pair] += 1
            suffix = f" #{seen[pair]}"
        grown = product(growth, sp.Rational(amount.numerator, amount.denominator))
        offers.append(Offer(stream.source, stream.target, grown, stream.route, stream.call_size, suffix))
    return offers


def _modules_by_ends(links: Sequence[Link]) -> dict[Pair, list[Module]]:
    """The modules of all the links between two nodes, each once, under both orders of those nodes."""
    modules: dict[Pair, dict[Module, None]] = {}
    for link in links:
        for ends in ((link.source, link.target), (link.target, link.source)):
            modules.setdefault(ends, {}).update(dict.fromkeys(link.modules))
    return {ends: list(distinct) for ends, distinct in modules.items()}


def _note_on_routes(offers: Sequence[Offer], choices: Choices) -> str:
    measure = f"the least {choices.weight}" if choices.weight else "the fewest hops"
    fixed_count = sum(1 for offer in offers if offer.route)
    if fixed_count:
        return f"Routes: {fixed_count:,} from the file, and any others by {measure}."
    return f"Routes have {measure}."


def _note_on_ties(tied_count: int, demand_count: int, choices: Choices) -> str:
    verb = "has" if tied_count == 1 else "have"
    finding = f"Tied: {tied_count:,} of {display.count(demand_count, 'demand')} {verb} several shortest paths."
    if choices.ties == SPLIT:
        return f"{finding} Each is split evenly over them."
    warning = f"{finding} Each takes one, by the order of the links, and the answer depends on which."
    remedies = []
    if not choices.weight:
        remedies.append("--weight NAME to choose")
    if choices.ties is None:
        remedies.append("--ties split to use them all")
    return f"{warning} Give {', or '.join(remedies)}." if remedies else warning
