"""Finds whether the resources of a part nest, as links do in a tree whose calls all run to the root."""

from __future__ import annotations

from fractions import Fraction

from gfgen.planning.routes import Network


def branches(network: Network) -> list[tuple[str, str, int]] | None:
    """From the leaves up: each resource, its parent, and the parent's units for one of its own. None if no tree."""
    order = sorted(network.users, key=lambda resource: (len(network.users[resource]), network.sizes[resource]))
    rank, parents = {resource: place for place, resource in enumerate(order)}, dict[int, tuple[int, Fraction]]()
    for route in network.routes:
        path = sorted(route, key=lambda pair: rank[pair[0]])
        for (resource, need), (parent, above) in zip(path, [*path[1:], path[-1]]):
            found = parent, Fraction(above, need)
            if parents.setdefault(resource, found) != found or found[1].denominator != 1:
                return None
    names = network.resources
    return [(names[resource], names[parents[resource][0]], int(parents[resource][1])) for resource in order]
