"""Textbook methods, written apart from the package, that supply expected values."""

import itertools
import math

import numpy as np


def erlang_b(capacity, load):
    blocking = 1.0
    for servers in range(1, capacity + 1):
        blocking = load * blocking / (servers + load * blocking)
    return blocking


def occupancy(capacity, needs, loads):
    """The Kaufman-Roberts weights of the usages 0 to `capacity`."""
    weights = [1.0]
    for used in range(1, capacity + 1):
        weights.append(
            sum(need * load * weights[used - need] for need, load in zip(needs, loads) if need <= used) / used
        )
    return np.array(weights)


def multirate(capacity, needs, loads):
    weights = occupancy(capacity, needs, loads)
    return np.array([weights[-need:].sum() / weights.sum() for need in needs])


def rates(fields, n):
    """lambda(n) and mu(n + 1) of a class in a case file."""
    traffic, holding = fields["arrivals"], fields.get("holding_time", 1)
    match traffic:
        case {"kind": "Poisson", "rate": rate}:
            arrival = rate
        case {"kind": "FiniteSource", "sources": sources, "rate": rate}:
            arrival = (sources - n) * rate
        case {"kind": "BPP", "alpha": alpha, "beta": beta}:
            arrival = alpha + beta * n
        case {"kind": "Peaked", "rate": rate, "peakedness": z}:
            arrival = rate / z + n * (1 - 1 / z) / holding
        case {"rates": listed}:
            arrival = listed[min(n, len(listed) - 1)]
    if "service_rates" in fields:
        return max(arrival, 0), fields["service_rates"][min(n, len(fields["service_rates"]) - 1)]
    return max(arrival, 0), min(n + 1, fields.get("servers", math.inf)) / holding


def states(case):
    """By class, the distribution of one copy's jobs, and the normalization constant, from every state."""
    members = [fields for fields in case["classes"] for _ in range(fields.get("copies", 1))]
    tables = []
    for fields in members:
        most = min(fields.get("limit", math.inf), *(case["resources"][r] // a for r, a in fields["needs"].items()))
        ratios = (arrival / service for arrival, service in (rates(fields, n) for n in range(most)))
        tables.append(np.array(list(itertools.accumulate(ratios, lambda a, b: a * b, initial=1.0))))
    jobs = np.meshgrid(*(np.arange(len(table)) for table in tables), indexing="ij", sparse=True)
    weights = math.prod(table[n] for table, n in zip(tables, jobs))
    for resource, capacity in case["resources"].items():
        held = (f["needs"].get(resource, 0) * np.maximum(n, f.get("guaranteed", 0)) for f, n in zip(members, jobs))
        weights = weights * (sum(held) <= capacity)
    marginals = {
        fields["name"]: np.trim_zeros(np.moveaxis(weights, axis, 0).reshape(len(tables[axis]), -1).sum(axis=1), "b")
        for axis, fields in enumerate(members)
    }
    return {name: marginal / weights.sum() for name, marginal in marginals.items()}, weights.sum()
