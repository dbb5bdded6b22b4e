"""Summation and the convolutions keep their digits at any load. The expected values are sums over all states."""

import itertools

import numpy as np
import pytest
from scipy.special import gammaln

import gfgen
from gfgen import JobClass, Model, Poisson

EIGHT_RESOURCES = np.array([[3, 2, 5, 2, 8, 8, 8, 7], [4, 2, 8, 1, 7, 7, 1, 8], [5, 4, 2, 6, 1, 1, 1, 9]])
ALL_PAIRS_OF_FOUR = np.array([np.isin(range(4), pair) for pair in itertools.combinations(range(4), 2)], int)
THREE_ROUTES = np.array([[1, 1, 0, 2], [0, 2, 1, 1], [1, 0, 1, 1], [2, 1, 1, 0]])
STAR = np.array([[1, 1, 0, 0], [2, 0, 2, 0], [1, 0, 0, 1]])


def poisson_model(needs, capacities, loads):
    """`needs` has a row for each class, and a column for each resource."""
    classes = []
    for number, (row, load) in enumerate(zip(needs.tolist(), loads)):
        route = {f"r{resource}": need for resource, need in enumerate(row) if need}
        classes.append(JobClass(f"c{number}", route, Poisson(float(load))))
    return Model({f"r{resource}": int(units) for resource, units in enumerate(capacities)}, classes)


def blocked_and_admitted(needs, capacities, loads):
    most_jobs = [min(units // need for units, need in zip(capacities, row) if need) for row in needs]
    jobs = np.indices(np.add(most_jobs, 1)).reshape(len(needs), -1).T
    jobs = jobs[(jobs @ needs <= capacities).all(axis=1)]
    logs = (jobs * np.log(loads) - gammaln(jobs + 1)).sum(axis=1)
    chances = np.exp(logs - logs.max())
    chances /= chances.sum()
    fits = np.array([(jobs @ needs + row <= capacities).all(axis=1) for row in needs])
    return ~fits @ chances, fits @ chances


@pytest.mark.parametrize("scale", [1e-9, 1, 1e3, 1e6])
@pytest.mark.parametrize(
    ("method", "needs", "capacities"),
    [
        ("summation", EIGHT_RESOURCES, 25 * EIGHT_RESOURCES.sum(axis=0)),
        ("summation", THREE_ROUTES, [23, 27, 21, 25]),
        ("convolution", THREE_ROUTES, [23, 27, 21, 25]),
        ("convolution", ALL_PAIRS_OF_FOUR, [7, 6, 7, 5]),
        ("convolution", STAR, [90, 50, 60, 40]),
    ],
)
def test_each_engine_has_its_digits_at_any_load(method, needs, capacities, scale):
    loads = scale * min(capacities) * np.random.default_rng(1).uniform(0.1, 1, len(needs))
    solution = gfgen.build(poisson_model(needs, capacities, loads)).solve(method=method)
    blocked, admitted = blocked_and_admitted(needs, capacities, loads)
    assert solution.converged
    np.testing.assert_allclose(list(solution.blocking.values()), blocked, rtol=1e-8, atol=1e-300)
    np.testing.assert_allclose(list(solution.mean_jobs.values()), admitted * loads, rtol=1e-8)


def test_five_times_the_load_that_eight_large_resources_can_carry():
    model = poisson_model(EIGHT_RESOURCES, 1000 * EIGHT_RESOURCES.sum(axis=0), [5000] * 3)
    solution = gfgen.build(model).solve(method="summation")
    assert solution.converged
    assert list(solution.blocking.values()) == pytest.approx([0.80030849017, 0.79991008801, 0.80003023515], abs=1e-10)


@pytest.mark.parametrize("method", ["summation", "convolution"])
def test_a_queue_that_an_overload_starves_has_the_digits_of_its_wait(method):
    flood = JobClass("flood", {"a": 1, "b": 1}, Poisson(1e5))
    queue = JobClass("queue", {"a": 1, "c": 1}, Poisson(1), servers=4)
    idle = JobClass("idle", {"b": 1, "c": 1}, Poisson(1))
    other = JobClass("other", {"a": 1, "b": 1, "c": 1}, Poisson(1))
    solver = gfgen.build(Model({"a": 12, "b": 14, "c": 13}, [flood, queue, idle, other]))
    solution = solver.solve(method=method)
    assert solution.converged

    floods, queued, idlers, others = np.indices((13, 13, 14, 13))
    fits = (floods + queued + others <= 12) & (floods + idlers + others <= 14) & (queued + idlers + others <= 13)
    served = np.minimum(queued, 4)
    log_queue = -gammaln(served + 1) - (queued - served) * np.log(4)
    weights = fits * np.exp(floods * np.log(1e5) + log_queue - gammaln(np.array([floods, idlers, others]) + 1).sum(0))
    wait = (weights * (queued - served)).sum() / (weights * served).sum()  # Little's law.
    assert solution.mean_wait["queue"] == pytest.approx(wait, rel=1e-8, abs=0)
