"""What `auto` states for a wide model holds. A tiny budget makes small models wide, so that the truth is exact."""

import itertools
import statistics

import pytest

import gfgen
from gfgen import JobClass, Model, Peaked, Poisson
from gfgen.methods.runner import Outcome
from gfgen.methods.wide import _better_of


def all_pairs(size, arrivals, **options):
    pairs = itertools.combinations("abcd", 2)
    classes = [JobClass("".join(pair), dict.fromkeys(pair, 1), arrivals, **options) for pair in pairs]
    return Model(dict.fromkeys("abcd", size), classes)


QUEUES = all_pairs(14, Poisson(0.8), servers=1)
PINNED = Model(
    {"pin": 200, "shared": 210},
    [JobClass("wide", {"pin": 10, "shared": 10}, Poisson(90)), JobClass("narrow", {"shared": 1}, Poisson(11))],
)


def coverage(model, solution):
    """The share of the classes whose true blocking is within what is stated, and the median width."""
    true = gfgen.solve(model, "exact").blocking
    stated = solution.guide or solution.error.blocking
    covered = [abs(solution.blocking[name] - true[name]) <= stated[name] for name in true]
    return statistics.mean(covered), statistics.median(stated[name] / true[name] for name in true)


@pytest.mark.parametrize("model", [QUEUES, PINNED, all_pairs(20, Peaked(5, 3))], ids=["queues", "pinned", "peaked"])
def test_a_doubtful_model_is_sampled(model):
    solution = gfgen.solve(model, max_work=1, progress=False)
    covered, width = coverage(model, solution)
    assert (solution.method, covered) == ("sampling", 1)
    assert width < 0.05


def test_poisson_traffic_is_not_sampled():
    model = all_pairs(20, Poisson(6))
    solution = gfgen.solve(model, max_work=1)
    covered, width = coverage(model, solution)
    assert (solution.method, covered) == ("correlated-load", 1)
    assert width < 0.05


def test_a_search_gets_a_wide_guide_in_place_of_sampling():
    solution = gfgen.solver(QUEUES).smooth().solve(max_work=1)
    assert (solution.method, coverage(QUEUES, solution)[0]) == ("correlated-load", 1)
    assert coverage(QUEUES, gfgen.solve(QUEUES, "correlated-load"))[0] == 0


def test_a_given_tolerance_holds_for_the_widened_intervals():
    solution = gfgen.solve(QUEUES, max_work=1, rtol=0.005, atol=0, progress=False)
    assert all(solution.error.blocking[name] <= 0.005 * value for name, value in solution.blocking.items())


def test_blocking_that_is_too_rare_to_sample_keeps_its_approximation():
    light = all_pairs(30, Peaked(1, 1.2))
    busy = JobClass("busy", {"a": 1, "small": 1}, Peaked(2, 2))
    model = Model({**light.resources, "small": 2}, [*light.classes, busy])
    solution = gfgen.solve(model, max_work=1, progress=False)
    true = gfgen.solve(model, "exact").blocking
    assert (solution.method, solution.error) == ("correlated-load and sampling", None)
    assert abs(solution.blocking["busy"] - true["busy"]) <= solution.guide["busy"] < 0.02 * true["busy"]
    assert abs(solution.blocking["cd"] - true["cd"]) <= solution.guide["cd"] < 1e-11


def test_a_run_that_mixed_poorly_only_widens_the_guide():
    approximation = gfgen.solve(QUEUES, "correlated-load")
    estimate = gfgen.solve(QUEUES, "sampling", progress=False)
    solution = _better_of(QUEUES, Outcome(approximation, []), Outcome(estimate, ["poor mixing"], False)).solution
    assert solution.blocking == approximation.blocking
    assert solution.guide["ab"] == abs(estimate.blocking["ab"] - approximation.blocking["ab"])
