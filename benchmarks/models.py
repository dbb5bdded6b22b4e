"""The models that the benchmarks time."""

import math

import networkx as nx
import topohub

from gfgen import JobClass, Model, Parameter, Poisson, Service, from_topology, plan

NEEDS = (1, 2, 5, 10)


def two_rate(capacities: dict[str, int], routes: list[list[str]], load: float) -> Model:
    """On each route, calls of one unit and calls of two units each offer `load` units."""
    return Model(
        capacities,
        [
            JobClass(f"{'+'.join(route)} x{size}", dict.fromkeys(route, size), Poisson(load / size))
            for route in routes
            for size in (1, 2)
        ],
    )


def kelly(capacity: int) -> Model:
    routes = [[f"link{link}" for link in route] for route in ([1], [2], [1, 2], [3, 5], [4, 5], [1, 3, 5])]
    return two_rate({f"link{link}": capacity for link in range(1, 6)}, routes, 2 * capacity / 15)


def line(links: int, bottlenecks: tuple[int, ...] | None = None, light: int = 400) -> Model:
    """One-hop and two-hop calls on links of 100 units. If `bottlenecks` are given, the others have `light` units."""
    names = [f"l{index}" for index in range(links)]
    sizes = {name: 100 if bottlenecks is None or index in bottlenecks else light for index, name in enumerate(names)}
    routes = [names[start : start + hops] for start in range(links) for hops in (1, 2) if start + hops <= links]
    return two_rate(sizes, routes, 95 / 6)


def link() -> Model:
    """Four Poisson classes that each offer a quarter of `load` times the capacity."""
    capacity, load = Parameter("capacity", 10_000), Parameter("load", 1)
    classes = [JobClass(f"x{need}", {"link": need}, Poisson(load * capacity / (4 * need))) for need in NEEDS]
    return Model({"link": capacity}, classes)


def germany50() -> Model:
    """SNDlib's graph and demands, on shortest paths. Each link gets its load plus 1.6 times the root of that."""
    graph = nx.node_link_graph(topohub.get("sndlib/germany50", use_names=True), edges="edges")
    demands = {(a, b): 1.45414 * demand for a, row in graph.graph["demands"].items() for b, demand in row.items()}
    routed = from_topology(graph, demands, [Service("x1", 1, 0.5), Service("x4", 4, 0.5)], capacity=0, weight="dist")
    loads = plan(routed).loads
    return Model({link: round(load.mean + 1.6 * math.sqrt(load.mean)) for link, load in loads.items()}, routed.classes)
