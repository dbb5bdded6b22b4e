"""Which engines can win on a part, and the plan that each follows. A new engine gets its entry here."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping

from gfgen.planning import meshes, ordering, trees
from gfgen.planning.engine_plans import (
    CorrelatedLoadPlan,
    EnginePlan,
    LinkConvolutionPlan,
    LinkInversionPlan,
    MeshPlan,
    NetworkInversionPlan,
    PoissonInversionPlan,
    RecursionPlan,
    SummationPlan,
    TreePlan,
)
from gfgen.planning.routes import Network
from gfgen.runtime.engines.summation.contraction import Contraction

HOPELESS = 1e13
"""Work that no budget is likely to allow."""


def link_engines(weights: bool) -> tuple[EnginePlan, ...]:
    """For one resource or none."""
    if weights:
        return LinkConvolutionPlan(), LinkInversionPlan()
    return RecursionPlan(), PoissonInversionPlan()


def network_engines(network: Network, dimension: int) -> tuple[EnginePlan, ...]:
    """In the order in which they are asked. Inversion holds `dimension` variables at once."""
    engines: list[EnginePlan] = []
    branches = trees.branches(network)
    if branches is not None:
        engines.append(TreePlan(tuple(branches)))
    # With fixed capacities, an engine that is hopeless at the defaults is so at any load that fills the resources.
    sizes = network.counts if network.is_fixed else [min(count, 3) for count in network.counts]
    order = _summation_order(network)
    width = math.inf
    if order is not None and (branches is None or len(network.routes) <= 6):
        tree = Contraction(network.routes, order)
        if tree.cost(sizes)[0] < HOPELESS:
            engines.append(SummationPlan(tuple(network.names[route] for route in order)))
            width = max(map(len, tree.axes))
    if branches is None and width > 2:
        arms = meshes.arms_of(network, HOPELESS)
        if arms is not None:
            engines.append(MeshPlan(tuple(tuple(network.names[route] for route in arm) for arm in arms)))
    local = {route[0][0] for route in network.routes if len(route) == 1}
    may_be_wide = dimension > 2 or len(local) < len(network.sizes)
    engines.append(NetworkInversionPlan(joint_nodes=may_be_wide))
    if may_be_wide:
        engines.append(CorrelatedLoadPlan())
    return tuple(engines)


def _summation_order(network: Network) -> list[int] | None:
    """Two routes meet if they share a resource. None if so many do that no order can help."""
    users: Mapping[int, list[int]] = network.users
    if max(map(len, users.values())) > 16:
        return None
    graph = ordering.graph_of(range(len(network.routes)), users.values())
    order = ordering.best_order(
        graph, {route: max(count, 2) for route, count in enumerate(network.counts)}, exact_up_to=9
    )

    def cost(order: list[int]) -> float:
        return Contraction(network.routes, order).cost(network.counts)[0]

    least, chance = cost(order), random.Random(0)
    tries = int(min(min(30_000, least / 3e4) / len(order), 4 * len(order) ** 2))  # No longer than one solve takes.
    for _ in range(tries if least < 10 * HOPELESS and 4 < len(order) <= 100 else 0):
        moved = list(order)  # The graph does not show how the products pair up, so try moving single routes.
        moved.insert(chance.randrange(len(order)), moved.pop(chance.randrange(len(order))))
        if (own := cost(moved)) <= least:
            order, least = moved, own
    return order
