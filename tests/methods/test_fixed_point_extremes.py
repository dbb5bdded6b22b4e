"""Reduced load and correlated load at very light and very heavy loads, against the exact solver."""

import warnings

import numpy as np
import pytest

import gfgen
from gfgen import Batches, JobClass, Model, Peaked, Poisson, StateDependent
from gfgen.runtime.engines.correlated.anderson import HOPELESS_ROUNDS, settle

SETTLING = {
    "a link that is always full": Model(
        {"a": 3, "b": 6, "c": 5, "d": 10},
        [
            JobClass("wide", {"a": 2, "b": 3, "c": 5, "d": 2}, Poisson(507)),
            JobClass("narrow", {"a": 1, "c": 1, "d": 1}, Poisson(0.14)),
        ],
    ),
    "two overloaded links that compete for one class": Model(
        {"a": 17, "b": 11},
        [JobClass("both", {"a": 1, "b": 1}, Poisson(5.5e7)), JobClass("wide", {"a": 3}, Poisson(2.8e7))],
    ),
    "idle links and batches": Model(
        {"a": 17, "b": 6, "c": 18},
        [
            JobClass("batches", {"b": 3, "c": 3}, Batches(0.02, [0.9, 0, 0, 0.1]), servers=1),
            JobClass("listed", {"a": 1, "c": 3}, StateDependent([0.06, 0.12]), limit=4, guaranteed=3),
        ],
    ),
    "a rare but bursty class": Model(
        {"a": 41, "b": 4},
        [JobClass("bursty", {"a": 2, "b": 2}, Peaked(2e-9, 30)), JobClass("plain", {"a": 3}, Poisson(1.4e-8))],
    ),
    "weights that grow ever faster": Model(
        {"a": 24, "b": 8},
        [
            JobClass("plain", {"a": 2}, Poisson(1e-8)),
            JobClass("queue", {"a": 1, "b": 5}, Peaked(1.6e-9, 4), servers=3, copies=2),
        ],
    ),
    "a link that cannot be filled": Model(
        {"a": 60, "b": 5},
        [
            JobClass("heavy", {"a": 3}, Poisson(2e5)),
            JobClass("wide", {"b": 5}, Poisson(0)),
            JobClass("limited", {"a": 5, "b": 2}, Poisson(1), limit=1, copies=2),
        ],
    ),
}


@pytest.mark.parametrize("method", ["reduced-load", "correlated-load"])
@pytest.mark.parametrize("name", SETTLING)
def test_the_iteration_settles_near_the_truth(name, method):
    """The tolerance is what the approximations themselves lose on links so small."""
    solution = gfgen.approximate(SETTLING[name], method)
    assert solution.converged and not solution.exact
    assert solution.blocking == pytest.approx(gfgen.build(SETTLING[name]).solve().blocking, abs=0.06)


def blocking_with_or_without_a_warning(model):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        solution = gfgen.approximate(model, "correlated-load")
    assert solution.converged == (not any("did not converge" in str(warning.message) for warning in seen))
    return solution.blocking


def test_an_overloaded_queue_carries_what_its_servers_can():
    classes = [JobClass("p", {"a": 1, "b": 1}, Poisson(60), servers=10), JobClass("q", {"a": 2, "b": 1}, Poisson(10))]
    blocking = blocking_with_or_without_a_warning(Model({"a": 60, "b": 50}, classes))
    assert blocking["p"] == pytest.approx(5 / 6, rel=0.01)


def test_overloaded_resources_that_all_fill_together():
    """Each resource just holds 500 jobs of every class, out of 5000 that are offered."""
    needs = np.array([[3, 2, 5, 2, 8, 8, 8, 7], [4, 2, 8, 1, 7, 7, 1, 8], [5, 4, 2, 6, 1, 1, 1, 9]])
    names = [f"r{index}" for index in range(8)]
    classes = [JobClass(f"s{index}", dict(zip(names, row)), Poisson(5000)) for index, row in enumerate(needs.tolist())]
    blocking = blocking_with_or_without_a_warning(Model(dict(zip(names, (500 * needs.sum(axis=0)).tolist())), classes))
    assert list(blocking.values()) == pytest.approx([0.9] * 3, rel=0.01)


def test_jobs_too_wide_for_an_fft_are_refused():
    classes = [
        JobClass("wide", {"a": 10**9 + 1, "b": 1}, Poisson(3)),
        JobClass("narrow", {"a": 1}, Poisson(1e9)),
        JobClass("other", {"b": 1}, Poisson(1)),
    ]
    with pytest.raises(gfgen.TooLargeError, match="coarser unit"):
        gfgen.approximate(Model({"a": 10**10, "b": 5}, classes), "correlated-load")


def test_an_iteration_crosses_a_long_stretch_of_level_residual():
    state, converged = settle(lambda x: x + 0.05 * np.tanh(30 - x), np.zeros(1), 1e-9)
    assert converged and state == pytest.approx(30)


def test_an_iteration_steps_back_from_where_its_function_fails():
    state, converged = settle(lambda x: np.where(x > 1.5, np.nan, x + 8 * (1 - x)), np.zeros(1), 1e-9)
    assert converged and state == pytest.approx(1)


def test_a_hopeless_iteration_gives_up_early_at_its_best_state():
    visited = []

    def without_fixed_point(x):
        visited.append(x)
        return x + 1 + np.tanh(x) ** 2

    state, converged = settle(without_fixed_point, np.zeros(1), 1e-9)
    assert not converged and state == 0 and visited[-1] == 0
    assert len(visited) <= HOPELESS_ROUNDS + 2
