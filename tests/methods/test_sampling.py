"""Sampling, through `gfgen.approximate`."""

import numpy as np
import pytest

import gfgen
from gfgen import BPP, JobClass, Model, Poisson

import cases


def test_intervals_cover_95_percent():
    covered = []
    for name in cases.CORE[2:]:
        model = cases.model(name)
        for seed in range(25):
            found = gfgen.approximate(model, "sampling", seed=seed)
            covered += [
                abs(getattr(found, m)[job] - value) <= getattr(found.error, m)[job]
                for job, m, value in cases.expected(name)
            ]
    assert 0.92 < np.mean(covered) < 0.98


def test_sampling_a_backbone():
    found = gfgen.approximate(cases.model("polska"), "sampling", progress=False)
    for job, _, value in cases.expected("polska"):
        half = found.error.blocking[job]
        assert half <= max(0.02 * found.blocking[job], 5e-4)
        assert abs(found.blocking[job] - value) <= 5 * np.hypot(half / 2, cases.CASES["polska"]["standard_error"][job])


def test_sampling_repeats_with_its_seed():
    first, again, other = (
        gfgen.approximate(cases.model("triangle"), "sampling", seed=seed).blocking for seed in (1, 1, 2)
    )
    assert first == again != other


def test_sampling_warns_of_its_time_limit_and_of_poor_mixing():
    with pytest.warns(gfgen.AccuracyWarning, match="too wide"):
        assert not gfgen.approximate(cases.model("triangle"), "sampling", rtol=1e-9, atol=0, time_limit=0.5).converged
    jammed = Model({"r": 2000}, [JobClass(name, {"r": 1}, Poisson(load)) for name, load in (("x", 1e6), ("y", 2e6))])
    with pytest.warns(gfgen.AccuracyWarning, match="poor mixing"):
        gfgen.approximate(jammed, "sampling", time_limit=0.3)


def test_a_class_without_needs_is_not_bounded_by_the_only_resource():
    """Its jobs are Poisson with a mean of 9, cut off at its limit, although the resource has only 2 units."""
    model = Model({"r": 2}, [JobClass("free", {}, Poisson(9), limit=12), JobClass("held", {"r": 1}, Poisson(1))])
    weights = np.cumprod([1, *(9 / np.arange(1, 13))])
    found = gfgen.approximate(model, "sampling")
    assert abs(found.blocking["free"] - weights[-1] / weights.sum()) <= 2 * found.error.blocking["free"] + 1e-12


def test_a_class_that_would_grow_without_end_has_no_traffic_blocking():
    model = Model({"r": 3}, [JobClass("dormant", {"r": 1}, BPP(0, 2)), JobClass("calls", {"r": 1}, Poisson(1))])
    assert list(gfgen.approximate(model, "sampling").traffic_blocking) == ["calls"]
    assert list(gfgen.solve(model).traffic_blocking) == ["calls"]
