"""The routes of a Net2Plan layer, by which each of its demands becomes one or more demands with a path.

A route says how much traffic it carries, and how much capacity that occupies. The two may be in different units: a
lightpath carries 100 Gbit/s in one slot. Such a route is one call, and its demand is converted to capacity.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element

from gfgen import display
from gfgen.errors import ModelError, TooLargeError
from gfgen.model.network import MOST_CLASSES
from gfgen.reading.content import Demand, Link, required_number

# The names that the versions of the format have for a route's fields, the latest first.
_PATH = ("currentPath", "currentSeqLinksAndProtectionSegments", "seqLinks", "initialSeqLinksAndResources")
_CARRIED = (
    "currentCarriedTrafficIfNotFailing",
    "carriedTrafficIfNotFailing",
    "carriedTraffic",
    "carriedTrafficInErlangs",
)
_OCCUPIED = ("currentLinksAndResourcesOccupationIfNotFailing", "occupiedLinkCapacityIfNotFailing", "occupiedCapacity")

# Numbers that Net2Plan has worked out in floats count as equal within this share.
_ROUNDING = 1e-6

# Forwarding rules can describe exponentially many paths. Following them stops after this many steps in all.
_MOST_STEPS = 5 * MOST_CLASSES


class _Call(NamedTuple):
    """A route whose traffic is not counted in units of capacity."""

    carried: Fraction
    occupied: Fraction


class _Route(NamedTuple):
    nodes: tuple[str, ...]
    """Empty if its links are not all up, or do not lead from the demand's source to its target."""
    weight: Fraction
    """A demand is shared among its routes in proportion to this."""
    call: _Call | None = None


class LayerRoutes:
    """A layer's routes and forwarding rules, by demand."""

    def __init__(self, layer: Element, links_by_id: Mapping[str, Link], resource_ids: set[str | None]) -> None:
        """`resource_ids` are those of the equipment in nodes, which a route may pass through besides links."""
        self._links_by_id = links_by_id
        self._resource_ids = resource_ids
        self._steps_left = _MOST_STEPS
        routes = list(layer.iter("route"))
        self._backup_ids = {backup for route in routes for backup in route.get("backupRoutes", "").split()}
        self._routes = _by_demand([route for route in routes if route.get("id") not in self._backup_ids])
        self._rules = _by_demand(list(layer.iter("forwardingRule")))
        self.is_converted = False
        """Whether `routed` has converted traffic to units of capacity."""

    def routed(self, demands: Mapping[str, Demand], notes: list[str]) -> list[Demand]:
        """The demands, given by id, with one for each route."""
        routes_by_id = {demand_id: self._routes_of(demand_id, demand) for demand_id, demand in demands.items()}
        all_routes = [route for routes in routes_by_id.values() for route in routes]
        calls = {route.call for route in all_routes if route.weight}
        self.is_converted = any(calls)

        parts: list[Demand] = []
        for demand_id, demand in demands.items():
            routes = routes_by_id[demand_id] or [_Route((), Fraction(1))]
            if self.is_converted and demand.amount and not any(route.weight for route in routes_by_id[demand_id]):
                routes = [route._replace(call=_only_call(calls, demand)) for route in routes]
            parts += _shared_among(routes, demand)
        notes += self._notes(all_routes, shared_count=sum(len(routes) > 1 for routes in routes_by_id.values()))
        return parts

    def _notes(self, routes: Sequence[_Route], shared_count: int) -> Iterator[str]:
        if shared_count:
            yield f"Split: {display.count(shared_count, 'demand')} over several routes, in the file's proportions."
        if self.is_converted:
            yield (
                "Converted the demands to the units of capacity that their routes occupy."
                " One call is as large as one route, unless services are given."
            )
        broken_count = sum(not route.nodes for route in routes)
        if broken_count:
            yield f"Left out: {display.count(broken_count, 'broken route')}, whose traffic takes a shortest path."
        if self._backup_ids:
            yield f"Left out: {display.count(len(self._backup_ids), 'backup route')}, with any capacity that they hold."

    def _routes_of(self, demand_id: str, demand: Demand) -> list[_Route]:
        if demand_id in self._routes:
            return [self._source_route(element, demand) for element in self._routes[demand_id]]
        if demand_id in self._rules:
            return list(self._forwarded(self._rules[demand_id], demand))
        return []

    def _source_route(self, element: Element, demand: Demand) -> _Route:
        where = f"a route of {demand.where}"
        path = _field(element, _PATH)
        ids = [entry.get("id", "") for entry in element.findall("linkEntry")] if path is None else path.split()
        links = [self._links_by_id.get(link_id) for link_id in ids if link_id not in self._resource_ids]
        nodes = _nodes_along(links, demand)

        carried = _amount(_field(element, _CARRIED) or "1", f"{where}: the carried traffic")
        texts = (_field(element, _OCCUPIED) or "").split()
        if len(texts) == len(ids):  # From version 5, there is one for each link or resource.
            texts = [text for text, link_id in zip(texts, ids) if link_id not in self._resource_ids]
        occupations = {required_number(text, f"{where}: the occupation") for text in texts}
        return _Route(nodes, carried, _call_of(carried, occupations, where))

    def _forwarded(self, rules: Sequence[Element], demand: Demand) -> Iterator[_Route]:
        """The paths of hop-by-hop routing, where each node passes shares of a demand's traffic on to its links."""
        next_hops: dict[str, list[tuple[str, Fraction]]] = {}
        for rule in rules:
            link = self._links_by_id.get(rule.get("linkId", ""))
            ratio = _amount(rule.get("splittingRatio"), f"a forwarding rule of {demand.where}: the ratio")
            if link is not None and ratio:
                next_hops.setdefault(link.source, []).append((link.target, ratio))

        shares: dict[tuple[str, ...], Fraction] = {}  # Parallel links give one path several times.
        unfinished = [_Route((demand.source,), Fraction(1))]
        while unfinished:
            self._steps_left -= 1
            if self._steps_left < 0:
                raise TooLargeError(f"the forwarding rules make more than {_MOST_STEPS:,} steps along paths")
            nodes, share, _ = unfinished.pop()
            last = nodes[-1]
            if last != demand.target and last in next_hops and last not in nodes[:-1]:
                unfinished += [_Route((*nodes, node), share * ratio) for node, ratio in reversed(next_hops[last])]
            else:
                path = nodes if last == demand.target else ()
                shares[path] = shares.get(path, Fraction(0)) + share
        return (_Route(path, share) for path, share in shares.items())


def _by_demand(elements: Sequence[Element]) -> dict[str | None, list[Element]]:
    grouped: dict[str | None, list[Element]] = {}
    for element in elements:
        grouped.setdefault(element.get("demandId"), []).append(element)
    return grouped


def _field(element: Element, names: Sequence[str]) -> str | None:
    return next((element.attrib[name] for name in names if name in element.attrib), None)


def _amount(text: str | None, label: str) -> Fraction:
    amount = required_number(text, label)
    if amount < 0:
        raise ModelError(f"{label} must be zero or more")
    return amount


def _nodes_along(links: Sequence[Link | None], demand: Demand) -> tuple[str, ...]:
    nodes = [demand.source]
    for link in links:
        if link is None or link.source != nodes[-1]:
            return ()
        nodes.append(link.target)
    return tuple(nodes) if nodes[-1] == demand.target else ()


def _call_of(carried: Fraction, occupations: set[Fraction], where: str) -> _Call | None:
    """None if a route occupies what it carries. Net2Plan also says that by an occupation below zero."""
    if not carried or not occupations or max(occupations) < 0:
        return None
    occupied = max(occupations)
    if not occupied or min(occupations) / occupied < 1 - _ROUNDING:
        raise ModelError(f"{where} must occupy the same capacity on each of its links, and more than none")
    return None if abs(occupied - carried) <= _ROUNDING * max(occupied, carried) else _Call(carried, occupied)


def _only_call(calls: set[_Call | None], demand: Demand) -> _Call | None:
    """A demand without a route of its own is converted as all the others are."""
    if len(calls) > 1:
        raise ModelError(
            f"{demand.where} has no route that says how many units of capacity its traffic occupies, and the routes of"
            " the others differ in that; give it a route in Net2Plan"
        )
    return next(iter(calls))


def _shared_among(routes: Sequence[_Route], demand: Demand) -> Iterator[Demand]:
    """Routes that all carry nothing get equal shares."""
    total = sum(route.weight for route in routes)
    for route in routes:
        if total and not route.weight:
            continue
        amount = demand.amount * route.weight / total if total else demand.amount / len(routes)
        if route.call is None:
            yield demand._replace(amount=amount, path=route.nodes)
        else:
            occupied = amount * route.call.occupied / route.call.carried
            yield demand._replace(amount=occupied, path=route.nodes, call_size=route.call.occupied)
