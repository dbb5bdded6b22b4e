"""Which engines can win on a part, and the plan that each follows. A new engine gets its entry here.

A solver holds only the engines that are named here, and asks them for their bids in this order. Leaving one out makes
the solver smaller and its choice quicker, so an engine is left out wherever it could not win.
"""

from __future__ import annotations

from collections.abc import Iterable

from gfgen.planning import trees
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

HOPELESS = 1e13
"""Work that no budget is likely to allow. It is some hours, and fifty times the default `max_work`."""

_MOST_ROUTES_TO_SUM_IN_A_TREE = 6
"""A rule of thumb: on a tree with more routes, summation does not beat convolution along the tree."""

_MOST_CHEAP_AXES = 2
"""Tensors with no more axes than this are matrices. An engine that needs only those is cheap at any usual size."""


def link_engines(has_weights: bool) -> tuple[EnginePlan, ...]:
    """For one resource or none. `has_weights` says whether some class of the model is more than a Poisson load."""
    if has_weights:
        return LinkConvolutionPlan(), LinkInversionPlan()
    return RecursionPlan(), PoissonInversionPlan()


def network_engines(network: Network, dimension: int) -> tuple[EnginePlan, ...]:
    """For two resources or more, whose inversion holds `dimension` variables at once."""
    # These two import engines of the runtime for their costs, which a model of single links should not wait for.
    from gfgen.planning import meshes, summation

    engines: list[EnginePlan] = []
    branches = trees.branches(network)
    is_tree = branches is not None
    if branches is not None:
        engines.append(TreePlan(tuple(branches)))

    is_cheap_to_sum = False
    if not is_tree or len(network.routes) <= _MOST_ROUTES_TO_SUM_IN_A_TREE:
        order = summation.summation_order(network, HOPELESS)
        if order is not None:
            engines.append(SummationPlan(_route_names(network, order)))
            is_cheap_to_sum = summation.most_axes(network, order) <= _MOST_CHEAP_AXES

    if not is_tree and not is_cheap_to_sum:
        arms = meshes.arms_of(network, HOPELESS)
        if arms is not None:
            engines.append(MeshPlan(tuple(_route_names(network, arm) for arm in arms)))

    # A plain grid of nodes is small if it has few axes, and each is kept short by traffic on that resource alone.
    has_small_grid = dimension <= _MOST_CHEAP_AXES and _all_have_local_traffic(network)
    engines.append(NetworkInversionPlan(joint_nodes=not has_small_grid))
    if not has_small_grid:
        engines.append(CorrelatedLoadPlan())
    return tuple(engines)


def _route_names(network: Network, routes: Iterable[int]) -> tuple[str, ...]:
    return tuple(network.names[route] for route in routes)


def _all_have_local_traffic(network: Network) -> bool:
    """Whether every resource has a route that uses no other."""
    return all(any(len(network.routes[route]) == 1 for route in routes) for routes in network.users.values())
