"""How a generated solver takes its arguments and reports its results."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import gfgen
from gfgen import BPP, JobClass, Model, Parameter, Poisson, StateDependent

import cases
from oracles import erlang_b, multirate


@pytest.fixture(scope="module")
def erlang():
    return gfgen.build(gfgen.load(cases.EXAMPLES / "erlang_b.py"))


def test_arrays_broadcast_with_capacities(erlang):
    loads, trunks = np.array([0, 0.5, 30, 4000]), np.array([[0], [1], [40], [150]])
    solution = erlang.solve(load=loads, trunks=trunks)
    expected = [[erlang_b(size, load) for load in loads] for size in trunks[:, 0]]
    np.testing.assert_allclose(solution.blocking["calls"], expected, rtol=1e-8, atol=1e-300)
    assert solution.log_normalization.shape == solution.utilization["trunk"].shape == (4, 4)
    assert erlang.solve(load=[]).blocking["calls"].shape == (0,)


@pytest.mark.parametrize(
    "trunks", [100, 100.0, np.int16(100), np.float32(100), Fraction(201, 2), Decimal(100), np.array(100)]
)
def test_any_kind_of_number_serves(erlang, trunks):
    blocking = erlang.solve(trunks=trunks).blocking["calls"]
    assert type(blocking) is float and blocking == pytest.approx(erlang_b(100, 90), rel=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"load": -1}, r"class 'calls': rate must be zero or more, not -1 \(at load = -1\)"),
        ({"load": [3, -2]}, "not -2"),
        ({"load": np.nan}, "'load' must be finite"),
        ({"trunks": np.inf}, "'trunks' must be finite"),
        ({"trunks": 1e13}, "limit is 1e12"),
        ({"lod": 1}, "did you mean 'load'"),
        ({"load": "5"}, "must be a number"),
        ({"load": True}, "must be a number"),
        ({"load": 1j}, "must be a number"),
        ({"load": [1, 2], "trunks": [1, 2, 3]}, "do not broadcast"),
        ({"load": np.ones(20_000), "trunks": np.ones((20_000, 1))}, "more than 1e.08 results"),
        ({"rtol": 0}, "rtol must be between 0 and 1"),
    ],
)
def test_bad_arguments(erlang, arguments, message):
    with pytest.raises(erlang.SolverError, match=message):
        erlang.solve(**arguments)


def test_bounds_are_checked_against_each_other():
    solver = gfgen.build(gfgen.load(cases.EXAMPLES / "switch_buffer.py"))
    for arguments, message in [
        ({"reserve": 20}, "guaranteed to 'other ports'"),
        ({"limit": 2}, "limit"),
        ({"limit": 9.5}, "whole"),
    ]:
        with pytest.raises(ValueError, match=message):
            solver.solve(**arguments)
    assert solver.accepts(reserve=[18, 19]).tolist() == [True, False]


def test_a_rate_function_is_checked_at_every_count():
    solver = gfgen.build(
        Model({"r": Parameter("size", 2)}, [JobClass("x", {"r": 1}, StateDependent(lambda k: 3.5 - k))])
    )
    with pytest.raises(solver.SolverError, match=r"'x': rates at k = 4 must be zero or more, not -0\.5"):
        solver.solve(size=9)


def test_fractional_needs_are_exact():
    classes = [JobClass("voice", {"oc3": 0.064}, Poisson(400)), JobClass("video", {"oc3": 1.536}, Poisson(4))]
    solution = gfgen.build(Model({"oc3": Parameter("rate", 155.52)}, classes)).solve(rate=[32.064, 32.063, 0.192])
    expected = [multirate(units, (1, 24), (400, 4))[0] for units in (501, 500, 3)]
    np.testing.assert_allclose(solution.blocking["voice"], expected, rtol=1e-9)


def test_a_parameter_may_change_the_closed_form():
    model = Model({"r": 5000}, [JobClass("x", {"r": 1}, BPP(Parameter("alpha", 1), Parameter("beta", 0)))])
    alphas, betas = [9600, 6400.5, 4900, 2400, 3], [-1, -0.3, 0, 0.5, 1.001]
    solution = gfgen.build(model).solve(alpha=alphas, beta=betas)
    for point, (alpha, beta) in enumerate(zip(alphas, betas)):
        true = gfgen.reference(model, 15, "convolution", alpha=alpha, beta=beta).blocking["x"]
        assert abs(solution.blocking["x"][point] - true) <= solution.error.blocking["x"][point] <= 1e-8 * true


def test_a_tolerance_out_of_reach_warns(erlang):
    with pytest.warns(erlang.AccuracyWarning, match="class 'calls'.*double precision"):
        solution = erlang.solve(rtol=1e-17)
    assert not solution.converged
    assert abs(solution.blocking["calls"] - erlang_b(100, 90)) <= solution.error.blocking["calls"] < 1e-12


def test_another_engine_finds_what_no_contour_resolves():
    assert gfgen.build(cases.model("nearly_periodic")).solve().method == "inversion"
    solver = gfgen.build(cases.model("lattice_gap"))
    assert solver.solve().method == "inversion and recursion"
    with pytest.warns(solver.AccuracyWarning, match="'narrow'.*short of rtol"):
        rough = solver.solve(method="inversion")
    true = cases.CASES["lattice_gap"]["expected"]["narrow"]["blocking"]
    assert 0 <= rough.blocking["narrow"] <= 1 and abs(rough.blocking["narrow"] - true) <= rough.error.blocking["narrow"]


def test_a_solution_displays_and_converts():
    name = "<b>x</b>"
    solver = gfgen.build(Model({"r": 10}, [JobClass(name, {"r": 1}, Poisson(Parameter("load", 5)))]))
    assert "0.01838457" in repr(solver.solve()) and "&lt;b&gt;" in solver.solve()._repr_html_()
    frame = solver.solve(load=[5, 6]).to_frame()
    assert frame.loc[(6, name), "blocking"] == pytest.approx(erlang_b(10, 6))
