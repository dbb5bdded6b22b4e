"""A rate means what the user wrote, whether it is a formula, plain Python or a traffic type of their own."""

import math
import random
from dataclasses import dataclass

import numpy as np
import pytest
import sympy as sp

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson, StateDependent


def birth_and_death(size, arrival, service=lambda k: k):
    """Call blocking, from the weights of 0 to `size` jobs."""
    weights = [1]
    for k in range(size):
        weights.append(weights[-1] * arrival(k) / service(k + 1))
    offered = [weight * arrival(k) for k, weight in enumerate(weights)]
    return offered[-1] / sum(offered)


def alone(size, arrivals, **fields):
    return gfgen.build(Model({"r": size}, [JobClass("c", {"r": 1}, arrivals, **fields)]))


@pytest.mark.parametrize(
    "rate",
    [
        lambda k: 10 if k == 0 else 1,
        lambda k: min(k + 1, 3),
        lambda k: {0: 4, 3: 0.5}.get(k, 2),
        lambda k: 3 * math.exp(-k / 4),
        lambda k: 2 if k in (1, 4) else 5,
    ],
)
def test_plain_python_rates(rate):
    assert alone(6, StateDependent(rate)).solve().blocking["c"] == pytest.approx(birth_and_death(6, rate), rel=1e-9)
    found = alone(6, Poisson(3), service_rates=rate).solve().blocking["c"]
    assert found == pytest.approx(birth_and_death(6, lambda k: 3, rate), rel=1e-9)


@pytest.mark.parametrize("size", [20, 40, 60, 100])
def test_a_threshold_falls_on_the_written_side(size):
    capacity = Parameter("C", 20)
    arrivals = StateDependent(lambda k: sp.Piecewise((capacity, k < 0.55 * capacity), (capacity / 2, True)))
    expected = birth_and_death(size, lambda k: size if 100 * k < 55 * size else size / 2)
    assert alone(capacity, arrivals).solve(C=size).blocking["c"] == pytest.approx(expected, rel=1e-9)


def random_rate(rng, k, x, depth=3):
    """A positive expression that is smooth in x."""
    if not depth:
        return rng.choice([x, k + 1, x + k, sp.Rational(rng.randint(1, 9), 4), 1 + sp.floor(k / 2), 1 + k % 3])
    a, b, edge = random_rate(rng, k, x, depth - 1), random_rate(rng, k, x, depth - 1), rng.randint(1, 5)
    forms = [
        a + b,
        a * b / (1 + b),
        sp.sqrt(a),
        sp.log(2 + a),
        a * sp.exp(-1 / b),
        (1 + a) ** (x / 3),
        sp.Piecewise((a, k < edge), (b, True)),
        a + b * sp.Heaviside(k - edge),
        a * sp.binomial(k + 2, 2) / sp.gamma(k + 1),
        a * sp.Min(k + 1, edge),
    ]
    return rng.choice(forms)


@pytest.mark.parametrize("seed", range(12))
def test_random_rates_and_their_derivatives(seed):
    x = Parameter("x", 1.25)
    solver = alone(6, StateDependent(lambda k: random_rate(random.Random(seed), k, x) * x))

    def exact(value):
        return birth_and_death(6, lambda k: (random_rate(random.Random(seed), sp.S(k), value) * value).evalf(50))

    point, step = sp.Float("1.25", 50), sp.Float("1e-12", 50)
    assert solver.solve().blocking["c"] == pytest.approx(float(exact(point)), rel=1e-8)
    slope = (exact(point + step) - exact(point - step)) / (2 * step)
    assert solver.derivatives("x")["c"] == pytest.approx(float(slope), rel=1e-5)


def test_a_subclass_is_solved_by_its_own_rate():
    @dataclass(frozen=True, repr=False)
    class Balking(Poisson):
        def arrival_rate(self, k):
            return self.rate / (k + 1)

    assert alone(4, Balking(6)).solve().blocking["c"] == pytest.approx(birth_and_death(4, lambda k: 6 / (k + 1)))


def test_a_capacity_keeps_its_last_unit():
    share = Parameter("share", 0.9)
    found = alone(100 * (1 - share), Poisson(8)).solve(share=np.array([0.9, 0.8])).blocking["c"]
    assert found == pytest.approx([birth_and_death(size, lambda k: 8) for size in (10, 20)])
