"""Random networks of every traffic type and policy, on which to measure the approximations."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from gfgen import Batches, FiniteSource, JobClass, Model, Peaked, Poisson, StateDependent

# From the mean jobs that a class is to offer, the arguments of a `JobClass` that follow its needs.
TRAFFIC: dict[str, Callable[[float], dict[str, Any]]] = {
    "Poisson": lambda jobs: {"arrivals": Poisson(jobs)},
    "finite sources": lambda jobs: {"arrivals": FiniteSource(int(2 * jobs) + 2, jobs / (int(2 * jobs) + 2 - jobs))},
    "peaked": lambda jobs: {"arrivals": Peaked(jobs, 3)},
    "batches": lambda jobs: {"arrivals": Batches(jobs / 2.2, [0.5, 0.2, 0.1, 0, 0.2])},
    "state-dependent": lambda jobs: {"arrivals": StateDependent([jobs / 4, 2 * jobs, jobs])},
    "one server": lambda jobs: {"arrivals": Poisson(jobs / (1 + jobs)), "servers": 1},
    "several servers": lambda jobs: {"arrivals": Poisson(0.85 * np.ceil(jobs)), "servers": int(np.ceil(jobs))},
    "limits": lambda jobs: {"arrivals": Poisson(jobs), "limit": int(1.5 * jobs) + 2},
    "guarantees": lambda jobs: {"arrivals": Poisson(jobs), "guaranteed": int(0.6 * jobs)},
    "copies": lambda jobs: {"arrivals": Poisson(jobs / 3), "copies": 3},
}

# The first has all of the above side by side. The others are Poisson, with needs of 1 to 4, or of 1 and a wide one.
# In the last, an overloaded link of its own holds one wide class at a nearly fixed number of jobs.
KINDS = (*TRAFFIC, "mixed", "several rates", "narrow among wide", "pinned")


def random_model(kind: str, links: int, size: int, random: np.random.Generator) -> Model:
    """Links of about `size` units, and up to three classes for each link, on routes of one to three links."""
    names = [f"link {index}" for index in range(links)]
    capacities = {name: int(size * random.uniform(0.7, 1.3)) for name in names}
    ring = [(names[index - 1], name) for index, name in enumerate(names)]
    others = [route for hops in (1, 2, 3) for route in itertools.combinations(names, hops)]
    routes = ring + [others[index] for index in random.choice(len(others), 2 * links, replace=False)]
    users = {name: sum(name in route for route in routes) for name in names}

    # The offered load lies from three standard deviations below the capacity to two above.
    load = 1 + random.uniform(-3, 2) / np.sqrt(size)
    classes = []
    for index, route in enumerate(routes):
        units = load * random.uniform(0.7, 1.5) * min(capacities[name] / users[name] for name in route)
        need = _need(kind, size, random)
        traffic = random.choice(list(TRAFFIC)) if kind == "mixed" else kind
        arguments = TRAFFIC.get(traffic, TRAFFIC["Poisson"])(units / need)
        classes.append(JobClass(f"class {index}", dict.fromkeys(route, need), **arguments))
    if kind == "pinned":
        need = int(random.integers(3, 12))
        jobs = max(size // need, 2)
        capacities["pin"] = jobs * need
        capacities[names[0]] += jobs * need
        classes.append(JobClass("pinned", {"pin": need, names[0]: need}, Poisson(jobs * random.uniform(1.2, 6))))
    return Model(capacities, classes)


def _need(kind: str, size: int, random: np.random.Generator) -> int:
    if kind == "several rates":
        return int(random.integers(1, 5))
    if kind == "narrow among wide":
        return int(random.choice([1, max(size // 8, 5)]))
    return 1
