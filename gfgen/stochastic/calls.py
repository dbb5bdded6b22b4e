"""Follows a model call by call. It is plain Python that Numba can compile, and gives the same numbers either way."""

from __future__ import annotations

import functools
import importlib
import importlib.util
from collections.abc import Callable
from typing import Any

from gfgen.stochastic.rules import JOBS, LOST, OFFERED, STOPPED, WAITING


def follow(rules: Any, free: Any, carried: Any, present: Any, tree: Any, draws: Any, gaps: Any, sums: Any) -> float:
    """Take a step for each draw, and return the time that passed. After each gap of steps, add the state to `sums`.

    `carried` counts the jobs by route and `present` by stream. `tree` sums the streams' rates in pairs.
    """
    _, owner, routes, hops, resource, need, guarantee, reserve, _, limit, servers, tables, arrival, departure, tails = (
        rules
    )
    leaves, clock, gap, look = len(tree) // 2, 0.0, gaps[0], 0

    def route_for(stream: int) -> int:
        if present[stream] < limit[owner[stream]]:
            for route in range(routes[stream], routes[stream + 1]):
                fits = True
                for hop in range(hops[route], hops[route + 1]):
                    more = min((carried[route] + 1) * need[hop] - guarantee[hop], need[hop])
                    if more > 0 and free[resource[hop]] - more < reserve[hop]:
                        fits = False
                        break
                if fits:
                    return route
        return -1

    def move(stream: int, route: int, change: int) -> None:
        for hop in range(hops[route], hops[route + 1]):
            held = carried[route] * need[hop] - guarantee[hop]
            free[resource[hop]] -= max(held + change * need[hop], 0) - max(held, 0)
        carried[route] += change
        present[stream] += change

    taken = [0] * tails.shape[1]
    for draw in draws:
        clock, gap = clock + 1 / tree[1], gap - 1
        if gap == 0:  # What an arrival of each stream would meet now, weighted by how long the state lasts.
            look, stay = look + 1, 1 / tree[1]
            gap = gaps[look]
            for stream in range(len(owner)):
                job, count = owner[stream], present[stream]
                offered, admitted, route = arrival[tables[job] + count] * stay, 0, route_for(stream)
                sums[STOPPED, job] += stay * (route < 0)
                for size in range(tails.shape[1]):
                    sums[OFFERED, job] += offered * tails[job, size]
                    sums[LOST, job] += offered * tails[job, size] * (route < 0)
                    if route >= 0 and size + 1 < tails.shape[1] and tails[job, size + 1] > 0:
                        move(stream, route, 1)
                        taken[admitted], admitted, route = route, admitted + 1, route_for(stream)
                for size in range(admitted):
                    move(stream, taken[size], -1)
                sums[JOBS, job] += stay * count
                sums[WAITING, job] += stay * max(count - servers[job], 0)
                for route in range(routes[stream], routes[stream + 1]):
                    sums[WAITING + 1 + route - routes[stream], job] += stay * carried[route]
                sums[-1, job] += stay
        node, rest = 1, draw * tree[1]
        while node < leaves:
            right = (rest >= tree[2 * node]) & (tree[2 * node + 1] > 0)
            node, rest = 2 * node + right, rest - right * tree[2 * node]
        stream = node - leaves
        job, count = owner[stream], present[stream]
        coming, going = arrival[tables[job] + count], departure[tables[job] + count]
        if rest < coming or count == 0:
            for size in range(tails.shape[1]):
                route = route_for(stream) if size == 0 or rest < coming * tails[job, size] else -1
                if route < 0:
                    break
                move(stream, route, 1)
        else:
            route, rank = routes[stream], min(int((rest - coming) / going * count), count - 1)
            while rank >= carried[route]:
                route, rank = route + 1, rank - carried[route]
            move(stream, route, -1)
        total = tree[node] = arrival[tables[job] + present[stream]] + departure[tables[job] + present[stream]]
        while node > 1:
            total, node = total + tree[node ^ 1], node // 2
            tree[node] = total
    return clock


def has_compiler() -> bool:
    return importlib.util.find_spec("numba") is not None


@functools.cache
def follower() -> Callable[..., float]:
    return importlib.import_module("numba").njit(follow, nogil=True) if has_compiler() else follow
