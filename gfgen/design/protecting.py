"""The function `protect`: capacities, limits and guarantees under which no class suffers from another's surge."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import replace

from gfgen.design import search
from gfgen.design.policies import Policies
from gfgen.design.policy_search import PolicySearch
from gfgen.design.prices import ByResource, checked_prices
from gfgen.design.problem import check_designable, checked_targets
from gfgen.design.result import Design, Standing
from gfgen.design.staged import warned
from gfgen.design.surges import SurgeProblem
from gfgen.errors import GfgenError
from gfgen.model import Model
from gfgen.model.network import product_form
from gfgen.progress import Progress
from gfgen.sizing.targets import Target

LARGEST_SURGE = 1e6

POINTS_PER_CLASS = 3000.0
"""About how many points a search solves. It serves only the progress bar."""


def protect(
    model: Model,
    blocking: Target,
    surge: float = 2,
    cost: ByResource = None,
    module: ByResource = 1,
    *,
    parameters: Mapping[str, float] | None = None,
    progress: bool = True,
) -> Design:
    """Capacities, limits and guarantees such that each class meets its target while any one other offers `surge` times
    its load. The other arguments are those of `dimension`. Limits and guarantees in the model are kept, or tightened.
    """
    model = product_form(model).with_defaults(**(parameters or {}))
    check_designable(model)
    targets = checked_targets(model.class_names, blocking)
    if targets.are_on_waits:
        raise GfgenError("protect takes blocking targets only, not a service level or the share that abandons")
    if targets.is_overall:
        raise GfgenError("protect needs targets by class, since a surging class's own loss does not count")
    if isinstance(surge, bool) or not isinstance(surge, numbers.Real) or not 1 <= float(surge) <= LARGEST_SURGE:
        raise GfgenError(f"surge must be a number from 1 to 1e6, not {surge!r}")
    prices = checked_prices(model, cost, module)

    fixed_model = model.fixed()
    with Progress("protecting", POINTS_PER_CLASS * len(model.classes), progress) as bar:
        problem = SurgeProblem(fixed_model, targets, float(surge), prices, bar)
        policy, choice = PolicySearch(problem, Policies(fixed_model, targets)).best()
        problem.adopt(policy)
        checked = search.topped_up(choice, problem.excess)

    capacities = dict.fromkeys(model.resources, 0) | problem.capacities(checked.choice)
    classes = [bounds.applied_to(job) for job, bounds in zip(model.classes, policy)]
    designed = replace(model, resources=capacities, classes=classes)
    solution = warned(problem.staged.report_on(designed, progress))
    standing = Standing.of(targets, checked.excess * targets.values)
    design = Design.of(model, designed, solution, standing, prices, optimal=False, surge=float(surge))
    return replace(design, repaired=bool((checked.choice != choice).any()))
