"""Finds whether the resources of a part nest, as links do in a tree whose calls all run to the root.

They do if every job that uses a resource also uses its parent, and takes the same whole number of the parent's units
for each unit of the resource. The usage of a whole branch then acts on the parent as one class would.
"""

from __future__ import annotations

from typing import NamedTuple

from gfgen.planning.routes import Network


class Branch(NamedTuple):
    """A resource and its parent. The root is its own parent."""

    resource: str
    parent: str
    stride: int
    """The parent's units for one unit of the resource."""


def branches(network: Network) -> list[Branch] | None:
    """The branch of each resource, from the leaves up to the root. None if the resources do not nest."""
    # A parent has all the routes of its child. If it has no more, the smaller of the two is taken for the child.
    leaves_first = sorted(network.users, key=lambda resource: (len(network.users[resource]), network.sizes[resource]))
    height = {resource: position for position, resource in enumerate(leaves_first)}

    branch_of: dict[int, Branch] = {}
    for route in network.routes:
        needs = dict(route)
        path = sorted(needs, key=height.__getitem__)
        parents = [*path[1:], path[-1]]
        for resource, parent in zip(path, parents):
            stride, left_over = divmod(needs[parent], needs[resource])
            branch = Branch(network.resources[resource], network.resources[parent], stride)
            agreed = branch_of.setdefault(resource, branch)
            if left_over or branch != agreed:
                return None
    return [branch_of[resource] for resource in leaves_first]
