"""Generated solvers, of this release and of the first, behind the door."""

import gzip
import types

import pytest
from pytest import approx

import gfgen
from gfgen.solving import overall_loss, search_solver

import cases
from oracles import erlang_b


def standalone(source):
    """Run a solver's text as a module that knows nothing of gfgen."""
    module = types.ModuleType("standalone")
    module.__source__ = source
    exec(source, vars(module))
    return module


@pytest.fixture(scope="module", params=["first", "present"])
def generated(request):
    if request.param == "first":
        return standalone(
            gzip.decompress((cases.ROOT / "tests" / "released" / "3ffeaac" / "erlang_b.py.gz").read_bytes()).decode()
        )
    return standalone(gfgen.build(gfgen.load(cases.EXAMPLES / "erlang_b.py")).__source__)


def test_its_solutions_are_the_package_s_own(generated):
    solution = search_solver(generated).solve(load=5, trunks=8, progress=False)
    assert type(solution) is gfgen.Solution
    assert (solution.exact, solution.guide, solution.mean_wait) == (True, None, {"calls": 0})
    assert overall_loss(solution) == approx(erlang_b(8, 5))
    assert solution.utilization["trunk"] == approx(5 * (1 - erlang_b(8, 5)) / 8)


def test_its_errors_stay_its_own(generated):
    with pytest.raises(generated.SolverError):
        search_solver(generated).solve(load=-1)


def test_its_warnings_come_back_as_notes(generated):
    assert search_solver(generated).attempt("solve", rtol=1e-17).notes


def test_it_answers_other_questions(generated):
    assert search_solver(generated, "inversion").distribution("calls", load=5, trunks=8)[-1] == approx(erlang_b(8, 5))


def test_it_goes_through_calibration(generated):
    carried = 5 * (1 - float(erlang_b(8, 5)))
    assert gfgen.calibrate(generated, "load", carried, trunks=8) == approx({"load": 5})


def test_workers_get_its_text(generated):
    assert search_solver(generated).shipment().solver == generated.__source__


def test_workers_get_a_text_for_a_model_that_is_solved_exactly():
    model = gfgen.load(cases.EXAMPLES / "erlang_b.py")
    shipments = [search_solver(model, method).shipment() for method in ("exact", "inversion", "auto", "sampling")]
    assert [isinstance(shipment.solver, str) for shipment in shipments] == [True, True, False, False]
    assert len({shipment.fingerprint for shipment in shipments}) == 4
    assert standalone(shipments[1].solver).solve(**shipments[1].keywords).method == "inversion"


def test_anything_else_is_refused():
    with pytest.raises(gfgen.GfgenError, match=r"expected a generated solver or a gfgen\.Model, not str"):
        search_solver("erlang_b.py")
