"""Models and model files: what is accepted, and what is said about the rest."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import gfgen
from gfgen import FiniteSource, JobClass, Model, Parameter, Peaked, Poisson, StateDependent

TEXT = 'from gfgen import *\nmodel = Model({"Köln": 10}, [JobClass("x", {"Köln": 1}, Poisson(5))])\n'


def one(capacity=10, needs=None, arrivals=None, **fields):
    return Model(
        {"link": capacity}, [JobClass("x", {"link": 1} if needs is None else needs, arrivals or Poisson(1), **fields)]
    )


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
        one(**fields)


def test_duplicate_classes():
    with pytest.raises(gfgen.ModelError, match="two classes are named 'x'"):
        Model({"link": 1}, one().classes * 2)


@pytest.mark.parametrize("name", ["lambda", "two words", "1st", "", "rtol", "ﬁ"])
def test_a_parameter_must_serve_as_a_keyword(name):
    with pytest.raises(gfgen.ModelError, match="keyword"):
        Parameter(name, 1)


def test_numbers_are_read_exactly():
    assert one(np.float32(10), arrivals=Poisson(np.float64(0.1)), limit=np.int64(3)) == one(
        10.0, arrivals=Poisson(sp.Rational(1, 10)), limit=3.0
    )


def test_a_model_survives_pickling():
    assert pickle.loads(pickle.dumps(one(Parameter("size", 7)))).parameters["size"].default == 7


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_files_from_any_editor(tmp_path, encoding, end):
    (tmp_path / "m.py").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert gfgen.load(tmp_path / "m.py").resources == {"Köln": 10}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\n", "m.py: the file defines no `model`"),
        ("model = 3\n", "must be a gfgen.Model"),
        ("\n\nmodel = (\n", "m.py:3: syntax error"),
        ("\n1 / 0\n", "m.py:2: ZeroDivisionError"),
        ("raise SystemExit(0)\n", "m.py:1: SystemExit"),
        (TEXT.replace("(5)", "(-5)"), "m.py:2: class 'x': rate must be zero or more, not -5"),
    ],
)
def test_bad_files(run, tmp_path, text, message):
    (tmp_path / "m.py").write_text(text, encoding="utf-8")
    result = run("solve", "m.py")
    assert (result.exit_code, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert message in result.stderr
    assert "Traceback" in run("solve", "m.py", "--debug").stderr
