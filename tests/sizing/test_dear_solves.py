"""Searches whose values are solved one by one, or by an approximation."""

import itertools
import warnings

import numpy as np
import pytest

import gfgen
from gfgen import JobClass, Model, Overall, Parameter, Poisson

from oracles import erlang_b, multirate

SIZE = Parameter("size", 100)


def narrow_and_wide(load, need, **options):
    classes = [JobClass("narrow", {"a": 1}, Poisson(load)), JobClass("wide", {"a": need}, Poisson(4), **options)]
    return Model({"a": SIZE}, classes)


@pytest.mark.filterwarnings("ignore::gfgen.ApproximationWarning")
@pytest.mark.parametrize(
    ("load", "need", "options"), [(30, 48, {"reserve": 1}), (12, 22, {"reserve": 4}), (30, 48, {"retry": 0.3})]
)
def test_the_least_capacity_is_one_at_which_no_wide_job_fits(load, need, options):
    expected = next(size for size in itertools.count() if erlang_b(size, load) <= 0.001)
    assert expected < need + options.get("reserve", 0)
    assert gfgen.least(narrow_and_wide(load, need, **options), "size", {"narrow": 0.001}) == expected


def test_a_method_that_goes_point_by_point_finds_an_inner_tooth():
    expected = next(size for size in itertools.count(1) if multirate(size, [1, 20], [14, 4])[0] <= 0.01)
    assert gfgen.least(narrow_and_wide(14, 20), "size", {"narrow": 0.01}, method="markov-chain") == expected


def test_steps_that_were_not_tried_are_named(monkeypatch):
    monkeypatch.setattr("gfgen.sizing.steps.SLOW_SCAN_SECONDS", -1)
    with pytest.warns(gfgen.AccuracyWarning, match="a smaller value might meet the target too.* from 0 to"):
        gfgen.least(narrow_and_wide(30, 48, reserve=1), "size", {"narrow": 0.001})


def test_an_overall_target_with_a_reserve_beside_a_lone_link():
    def overall_loss(size):
        """A birth-and-death chain, in which the first class is refused in the top two states."""
        weights = np.cumprod([1.0] + [(8 if jobs < size - 1 else 3) / (jobs + 1) for jobs in range(size)])
        return ((5 * weights[-2:].sum() + 3 * weights[-1]) / weights.sum() + 3 * erlang_b(10, 3)) / 11

    classes = [
        JobClass("p", {"a": 1}, Poisson(5), reserve=1),
        JobClass("q", {"a": 1}, Poisson(3)),
        JobClass("lone", {"b": 1}, Poisson(3)),
    ]
    expected = next(size for size in itertools.count(1) if overall_loss(size) <= 0.02)
    assert gfgen.least(Model({"a": SIZE, "b": 10}, classes), "size", Overall(0.02)) == expected == 14


def test_values_far_from_the_target_bring_no_warning_and_little_work(monkeypatch):
    """Only the hub binds near the answer, so Erlang B holds there. An overloaded mesh is too wide to be exact."""
    growth = Parameter("growth", 1)
    pairs = itertools.combinations("abcdefgh", 2)
    classes = [JobClass(u + v, {u: 1, v: 1}, Poisson(30 * growth)) for u, v in pairs]
    classes.append(JobClass("hub", {"hub": 1}, Poisson(20 * growth)))
    solver = gfgen.solver(Model(dict.fromkeys("abcdefgh", 1000) | {"hub": 30}, classes))
    calls = []
    attempt = type(solver).attempt

    def counted(self, question, **keywords):
        calls.append(keywords)
        return attempt(self, question, **keywords)

    monkeypatch.setattr(type(solver), "attempt", counted)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = gfgen.greatest(solver, "growth", 0.01)
    assert erlang_b(30, 20 * found) == pytest.approx(0.01, rel=1e-5)
    assert all(0 < call["atol"] < 1e-9 and call["growth"].max() <= 16 for call in calls)
