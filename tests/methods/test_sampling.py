"""Sampling, through `gfgen.approximate`."""

import numpy as np
import pytest

import gfgen
from gfgen import JobClass, Model, Poisson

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
