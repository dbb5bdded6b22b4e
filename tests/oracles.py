"""Textbook methods in doubles, which supply expected values. They import nothing from the package.

A `case` is an entry of a file in cases/, and `fields` is one of its classes.
"""

import math
from typing import NamedTuple

import numpy as np


class Rates(NamedTuple):
    """The rates between n and n + 1 jobs of a class."""

    arrival: float
    service: float


class Enumeration(NamedTuple):
    distributions: dict[str, np.ndarray]
    """By class, the chance that one copy has 0, 1, ... jobs, up to the most that can occur."""
    normalization: float


def erlang_b(capacity, load):
    """Erlang's loss formula, by B(k) = load B(k - 1) / (k + load B(k - 1))."""
    blocking = 1.0
    for servers in range(1, capacity + 1):
        blocking = load * blocking / (servers + load * blocking)
    return blocking


def occupancy(capacity, needs, loads):
    """The weights of 0 to `capacity` units in use, by Kaufman and Roberts: k q(k) = sum_j a_j rho_j q(k - a_j)."""
    weights = [1.0]
    for used in range(1, capacity + 1):
        terms = [need * load * weights[used - need] for need, load in zip(needs, loads) if need <= used]
        weights.append(sum(terms) / used)
    return np.array(weights)


def multirate(capacity, needs, loads):
    """The blocking of each Poisson class on one link."""
    weights = occupancy(capacity, needs, loads)
    return np.array([weights[-need:].sum() / weights.sum() for need in needs])


def rates(fields, n):
    """lambda(n) and mu(n + 1) of a class."""
    holding_time = fields.get("holding_time", 1)
    match fields["arrivals"]:
        case {"kind": "Poisson", "rate": rate}:
            arrival = rate
        case {"kind": "FiniteSource", "sources": sources, "rate": rate}:
            arrival = (sources - n) * rate
        case {"kind": "BPP", "alpha": alpha, "beta": beta}:
            arrival = alpha + beta * n
        case {"kind": "Peaked", "rate": rate, "peakedness": peakedness}:
            arrival = rate / peakedness + n * (1 - 1 / peakedness) / holding_time
        case {"rates": listed}:
            arrival = _entry_or_last(listed, n)
    if "service_rates" in fields:
        service = _entry_or_last(fields["service_rates"], n)
    else:
        service = min(n + 1, fields.get("servers", math.inf)) / holding_time
    return Rates(max(arrival, 0), service)


def states(case):
    """Sum over every state, in an array that has one axis for each copy of each class."""
    copies = [fields for fields in case["classes"] for _ in range(fields.get("copies", 1))]
    tables = [_weights_alone(fields, case["resources"]) for fields in copies]
    jobs = np.meshgrid(*[np.arange(len(table)) for table in tables], indexing="ij", sparse=True)
    weights = math.prod(table[n] for table, n in zip(tables, jobs))

    for resource, capacity in case["resources"].items():
        held = 0
        for fields, n in zip(copies, jobs):
            held = held + fields["needs"].get(resource, 0) * np.maximum(n, fields.get("guaranteed", 0))
        weights = np.where(held <= capacity, weights, 0.0)

    normalization = weights.sum()
    distributions = {}
    for axis, fields in enumerate(copies):
        by_jobs = np.moveaxis(weights, axis, 0).reshape(len(tables[axis]), -1).sum(axis=1)
        distributions[fields["name"]] = np.trim_zeros(by_jobs, "b") / normalization
    return Enumeration(distributions, normalization)


def _weights_alone(fields, capacities):
    """f(n) of one copy, up to its limit or to where it alone fills a resource."""
    fitting = [capacities[resource] // need for resource, need in fields["needs"].items()]
    most_jobs = min(fields.get("limit", math.inf), *fitting)
    weights = [1.0]
    for n in range(most_jobs):
        arrival, service = rates(fields, n)
        weights.append(weights[-1] * (arrival / service))
    return np.array(weights)


def _entry_or_last(listed, index):
    return listed[min(index, len(listed) - 1)]
