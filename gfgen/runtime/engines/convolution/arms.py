"""The shape and the cost of a mesh convolution, from the order of its routes. The planner compares orders by this.

An *arm* is a chain of routes that are added to one mass. A resource is *open* in that mass while the mass holds some
of the routes that use it, but not all.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.traffic.layout import Route

# The work of passing a route forwards and backwards, and of finding its room weights. These are rough empirical
# figures, which serve only to rank orders and engines.
MESH_WORK_PER_ROUTE = 1e5  # The fixed cost of its NumPy calls.
MESH_WORK_PER_USAGE = 1.5e4  # The fixed cost of those for each of its usages.
MESH_WORK_PER_TERM = 3  # An entry of the mass that one usage shifts and adds.
MESH_WORK_PER_SWEEP = 2  # An entry of a mass in one sweep: a copy, a rescaling or a running total.
MESH_FIXED_SWEEPS = 2  # The sweeps beside the running total for each resource of the route.
MESH_WORK_PER_MEETING_TERM = 0.2  # A term of the products of matrices in which three arms meet.
MESH_FORWARD_SHARE = 1 / 3  # The way forwards, as a share of a route's work.

# Beside the masses that are kept for the way back, about so many arrays as large as the largest are alive at once.
MESH_WORKING_ARRAYS = 5


def open_resources(arms: Sequence[Sequence[Route]]) -> list[list[Axes]]:
    """For each arm, the resources that are open before its first route, and after each of its routes."""
    user_counts: dict[int, int] = {}
    for arm in arms:
        for route in arm:
            for resource, _ in route:
                user_counts[resource] = user_counts.get(resource, 0) + 1

    by_arm = []
    for arm in arms:
        users_outside = dict(user_counts)
        open_now: set[int] = set()
        stages: list[Axes] = [()]
        for route in arm:
            for resource, _ in route:
                users_outside[resource] -= 1
                if users_outside[resource]:
                    open_now.add(resource)
                else:
                    open_now.discard(resource)
            stages.append(tuple(sorted(open_now)))
        by_arm.append(stages)
    return by_arm


def mesh_cost(
    arms: Sequence[Sequence[Route]], counts: Callable[[Route], float], sizes: Sequence[float], recompute: bool = False
) -> tuple[float, float]:
    """The work and the bytes, if a route has counts(route) usages and the axis of resource i has sizes[i] entries.

    The way back needs the masses of the way forwards. They are all kept, or else it has to `recompute` most of them.
    """
    stages_by_arm = open_resources(arms)
    work = 0.0
    kept_entries = 0.0
    recomputed_entries = 0.0
    most_entries = 0.0
    for arm, stages in zip(arms, stages_by_arm):
        arm_work = 0.0
        arm_entries = []
        for route, before, after in zip(arm, stages, stages[1:]):
            entries_before = math.prod([sizes[resource] for resource in before])
            entries_after = math.prod([sizes[resource] for resource in after])

            # A usage shifts the mass along the route's axes that stay open. With k of them, the share of the mass that
            # still fits is about 1 / (1 + k), on average over the usages.
            staying = [resource for resource in before if resource in after]
            staying_entries = math.prod([sizes[resource] for resource in staying])
            shifted_axes = sum([resource in staying for resource, _ in route])
            usage_work = MESH_WORK_PER_USAGE + MESH_WORK_PER_TERM * staying_entries / (1 + shifted_axes)
            sweep_work = MESH_WORK_PER_SWEEP * (MESH_FIXED_SWEEPS + len(route)) * (entries_before + entries_after)

            arm_work += counts(route) * usage_work + sweep_work + MESH_WORK_PER_ROUTE
            arm_entries.append(entries_after)
            most_entries = max(most_entries, entries_before, entries_after)

        if recompute:
            # Each halving of the arm keeps one mass, and goes forwards over half the routes again.
            halvings = len(arm).bit_length()
            work += arm_work * (1 + MESH_FORWARD_SHARE * halvings / 2)
            kept_entries += arm_entries[-1]
            recomputed_entries = max(recomputed_entries, _entries_kept_by_halving(arm_entries[:-1]))
        else:
            work += arm_work
            kept_entries += sum(arm_entries)

    if len(arms) == 3:
        meeting = {resource for stages in stages_by_arm for resource in stages[-1]}
        work += MESH_WORK_PER_MEETING_TERM * math.prod([sizes[resource] for resource in meeting])
    bytes_per_entry = 8
    return work, bytes_per_entry * (kept_entries + recomputed_entries + MESH_WORKING_ARRAYS * most_entries)


def _entries_kept_by_halving(entries: Sequence[float]) -> float:
    """The most entries held at once, if the middle one of these masses is kept while the later half is done."""
    if not entries:
        return 0.0
    middle = len(entries) // 2
    earlier = _entries_kept_by_halving(entries[:middle])
    later = _entries_kept_by_halving(entries[middle + 1 :])
    return max(earlier, entries[middle] + later)
