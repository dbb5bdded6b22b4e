"""Models: what is accepted, and what is said about the rest."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import gfgen
from gfgen import FiniteSource, JobClass, Model, Parameter, Peaked, Poisson, StateDependent
from gfgen.model.parameter import at_defaults, product


def link(capacity=10, needs=None, arrivals=None, **fields):
    """A model of one class on one link."""
    needs = {"link": 1} if needs is None else needs
    job = JobClass("x", needs, arrivals or Poisson(1), **fields)
    return Model({"link": capacity}, [job])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"arrivals": Poisson(-1)}, "class 'x': rate must be zero or more, not -1"),
        ({"arrivals": Poisson(math.nan)}, "class 'x': rate must be finite, not nan"),
        ({"arrivals": Poisson("3")}, "rate must be a number"),
        ({"arrivals": Poisson(sp.Symbol("a"))}, "not a Parameter"),
        ({"arrivals": Poisson(Parameter("a", 1) - 2)}, r"not -1 \(from a - 2\)"),
        ({"arrivals": FiniteSource(2.5, 1)}, "sources must be a whole number"),
        ({"arrivals": Peaked(1, 0)}, "peakedness must be more than zero"),
        ({"arrivals": StateDependent([])}, "at least one rate"),
        ({"arrivals": 3}, "traffic type"),
        ({"capacity": math.inf}, "resource 'link': capacity must be finite"),
        ({"capacity": -3}, "capacity must be zero or more"),
        ({"capacity": 1e20}, "more than 1e.12"),
        ({"needs": {"lnk": 1}}, "unknown resource 'lnk'; did you mean 'link'"),
        ({"needs": {"link": -1}}, r"needs\['link'\] must be zero or more"),
        ({"needs": {}}, "neither needs nor a limit"),
        ({"holding_time": 0}, "holding_time must be more than zero"),
        ({"servers": 2, "service_rates": [1]}, "replaces"),
        ({"guaranteed": 4, "copies": 3}, r"capacity \(10\) less the units guaranteed to 'x' \(12\)"),
        ({"guaranteed": 4, "limit": 3}, r"limit \(3\) less the guaranteed jobs \(4\)"),
        ({"copies": 0}, "copies must be a whole number from 1"),
        ({"capacity": Parameter("a", 1), "limit": Parameter("a", 2)}, "two parameters are named 'a'"),
    ],
)
def test_bad_models(fields, message):
    with pytest.raises(gfgen.ModelError, match=message):
        link(**fields)


def test_duplicate_classes():
    with pytest.raises(gfgen.ModelError, match="two classes are named 'x'"):
        Model({"link": 1}, link().classes * 2)


@pytest.mark.parametrize("name", ["lambda", "two words", "1st", "", "rtol", "ﬁ"])
def test_a_parameter_must_serve_as_a_keyword(name):
    with pytest.raises(gfgen.ModelError, match="keyword"):
        Parameter(name, 1)


def test_numbers_are_read_exactly():
    from_numpy = link(np.float32(10), arrivals=Poisson(np.float64(0.1)), limit=np.int64(3))
    assert from_numpy == link(10.0, arrivals=Poisson(sp.Rational(1, 10)), limit=3.0)


def test_a_model_survives_pickling():
    copy = pickle.loads(pickle.dumps(link(Parameter("size", 7))))
    assert copy.parameters["size"].default == 7


@pytest.mark.parametrize("factor", ["0", "1", "-1", "3", "2/7", "-7/2"])
def test_quick_products_are_sympys_own(factor):
    growth = gfgen.Parameter("growth", 0.5)
    number = sp.Rational(factor)
    for value in (growth, 2 * growth / 7, growth + 1, growth**2 / 3, sp.Integer(5)):
        assert sp.srepr(product(value, number)) == sp.srepr(value * number)
        assert product(value, number) == value * number
        assert at_defaults(value * number) == (value * number).subs(growth, sp.S.Half)
