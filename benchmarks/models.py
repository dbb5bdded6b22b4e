"""The models that the benchmarks time."""

import itertools
import math

import networkx as nx
import numpy as np
import topohub

from gfgen import JobClass, Model, Parameter, Peaked, Poisson, Service, from_topology, plan

NEEDS = (1, 2, 5, 10)


def two_rate(capacities: dict[str, int], routes: list[list[str]], load: float | Parameter) -> Model:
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
    return two_rate({f"link{link}": capacity for link in range(1, 6)}, routes, Parameter("load", 2 * capacity / 15))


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


VM_TYPES = [(2, 8, 50, 1), (4, 16, 100, 2), (8, 32, 200, 4), (2, 4, 20, 1), (16, 30, 80, 5), (8, 61, 300, 10)]


def _sized(classes: list[JobClass], deviations: float) -> Model:
    """Each resource gets its mean load and so many standard deviations."""
    names = dict.fromkeys(name for job in classes for name in job.needs)
    loads = plan(Model(dict.fromkeys(names, 10**9), classes)).loads
    return Model({name: round(loads[name].mean + deviations * loads[name].variance ** 0.5) for name in names}, classes)


def host(resources: int, scale: float) -> Model:
    """Six types of virtual machine, each of which offers 16 `scale` cores."""
    names = ("cpu", "memory", "disk", "network")[:resources]
    jobs = [JobClass(str(own), dict(zip(names, own)), Poisson(16 * scale / own[0])) for own in VM_TYPES]
    return _sized(jobs, 2)


def all_pairs(shape: str, links: int, load: float) -> Model:
    """Calls of one and of four units between all ends of a star, or between all nodes of a line or a ring."""
    if shape == "star":
        routes = list(itertools.combinations(range(links), 2))
    else:
        spans = itertools.combinations(range(links + (shape == "line")), 2)
        routes = [
            range(a, b) if shape == "line" or 2 * (b - a) <= links else [*range(b, links), *range(a)] for a, b in spans
        ]
    jobs = [
        JobClass(f"{index} x{size}", {f"l{link}": size for link in route}, Poisson(load / size))
        for index, route in enumerate(routes)
        for size in (1, 4)
    ]
    return _sized(jobs, 1.5)


def tree(hubs: int, leaves: int = 30) -> Model:
    """Access links under hubs under one core link, with random loads."""
    random = np.random.default_rng(0)
    jobs = [
        JobClass(
            f"{hub}.{leaf} x{size}", {f"{hub}.{leaf}": size, f"hub{hub}": size, "core": size}, Poisson(rate / size)
        )
        for hub in range(hubs)
        for leaf in range(leaves)
        for size, rate in zip((1, 4), random.uniform(6, 20, 2).round(3).tolist())
    ]
    return _sized(jobs, 2)


def tenants(count: int) -> Model:
    """One link, and peaked classes that all differ, each with a guarantee and a limit."""
    random = np.random.default_rng(0)
    rates, needs = random.uniform(20, 200, count).round(2).tolist(), random.choice(NEEDS, count).tolist()
    jobs = [
        JobClass(
            f"t{i}", {"link": need}, Peaked(rate, 1 + i % 3), guaranteed=int(0.6 * rate), limit=int(1.3 * rate + 10)
        )
        for i, (rate, need) in enumerate(zip(rates, needs))
    ]
    return Model({"link": round(np.dot(rates, needs))}, jobs)


def cells(channels: int = 15, load: float = 3.4) -> Model:
    """Nineteen hexagonal cells. Each triangle of neighbours shares the channels."""
    places = [(q, r) for q in range(-2, 3) for r in range(-2, 3) if abs(q + r) <= 2]
    corners = [{(q, r), (q + s, r), (q, r + s)} for q, r in places for s in (1, -1)]
    triangles = {f"t{index}": own for index, own in enumerate(corners) if own <= set(places)}
    jobs = [
        JobClass(str(place), {name: 1 for name, own in triangles.items() if place in own}, Poisson(load))
        for place in places
    ]
    return Model(dict.fromkeys(triangles, channels), jobs)
