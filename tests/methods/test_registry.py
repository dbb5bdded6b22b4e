"""The registry tells the truth, costs little to import, and is all that a further method needs."""

import ast
import subprocess
import sys

import pytest
from pytest import approx

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson
from gfgen.methods.description import OPTIONS, Method, Options
from gfgen.methods.registry import EXACT, REGISTRY, caveats_of, joined_labels
from gfgen.methods.results import solution_of
from gfgen.methods.runner import Outcome, Runner
from gfgen.model.parameter import number
from gfgen.runtime.base.options import Options as EngineOptions

import cases

ERLANG = cases.EXAMPLES / "erlang_b.py"
PAIR = Model({"a": 4, "b": 3}, [JobClass(route, dict.fromkeys(route, 1), Poisson(1)) for route in ("a", "b", "ab")])


def modules_after(script):
    command = [sys.executable, "-c", f"{script}\nimport sys\nprint(*sys.modules)"]
    return set(subprocess.check_output(command, text=True).split())


def test_the_registry_needs_no_heavy_library():
    assert not modules_after("import gfgen.methods.registry") & {"numpy", "sympy", "scipy"}


def test_solving_exactly_loads_no_other_method():
    loaded = modules_after(f"import gfgen; gfgen.solve(gfgen.load({str(ERLANG)!r}), 'exact')")
    others = {method.runner.split(":")[0] for method in REGISTRY.values() if method.runner != EXACT.runner}
    assert not loaded & {*others, "gfgen.methods.retries", "gfgen.stochastic", "scipy"}


def test_no_search_names_an_approximation():
    names = {"correlated-load", "reduced-load", "markov-chain"}
    for folder in ("methods", "solving", "sizing", "design", "sweeps", "cli"):
        for path in (cases.ROOT / "gfgen" / folder).rglob("*.py"):
            nodes = ast.walk(ast.parse(path.read_text("utf-8")))
            constants = {node.value for node in nodes if isinstance(node, ast.Constant)}
            assert path.name == "registry.py" or not constants & names, path


@pytest.mark.parametrize("option", OPTIONS)
def test_no_parameter_can_have_an_option_s_name(option):
    with pytest.raises(gfgen.ModelError, match="is taken"):
        Parameter(option, 1)


def test_the_exact_defaults_are_the_runtime_s():
    assert EXACT.options == {name: getattr(EngineOptions(), name) for name in EXACT.options}


@pytest.mark.parametrize("name", ["exact", "correlated-load", "reduced-load", "sampling", "markov-chain", "simulation"])
def test_a_description_is_true(name):
    method = REGISTRY[name]
    first, second = (gfgen.solve(PAIR, name, seed=seed) for seed in (1, 2))
    assert first.exact == method.exact == (not method.caveat)
    assert (first.blocking == second.blocking) == method.smooth


def test_labels_name_each_method_once():
    assert joined_labels(["inversion and summation", "sampling", "summation"]) == "inversion and summation and sampling"


def test_a_label_has_the_distinct_caveats_of_its_methods():
    assert caveats_of("inversion and markov-chain") == []
    retries, random = caveats_of("sampling and simulation and retries")
    assert "retries" in retries and "95%" in random


class Fluid(Runner):
    """A toy method for one Poisson class on one resource: whatever exceeds the capacity is lost."""

    def solve(self, point, options):
        model = point.model
        (job,) = model.classes
        (capacity,) = model.resources.values()
        load = number(job.arrivals.rate)
        carried = min(load, number(capacity))
        blocking = {job.name: 1 - carried / load if load else 0.0}
        values = [blocking, blocking, {job.name: carried}, blocking]
        notes = ["no time at all"] if self.method.settings(options)["time_limit"] == 0 else []
        solution = solution_of(
            model, values, None, self.method.name, exact=False, converged=not notes, offered={job.name: load}
        )
        return Outcome(solution, notes)


@pytest.fixture
def link(monkeypatch):
    """Register the toy method, and give a function that makes a model for it."""
    entry = Method(
        name="fluid",
        runner=f"{__name__}:Fluid",
        takes=frozenset({"retry"}),
        options=Options(time_limit=1.0),
        caveat="an approximation, which ignores chance",
    )
    monkeypatch.setitem(REGISTRY, entry.name, entry)
    traffic = Poisson(Parameter("load", 20))
    return lambda **fields: Model({"r": Parameter("trunks", 10)}, [JobClass("calls", {"r": 1}, traffic, **fields)])


def test_a_further_method_solves_arrays_and_warns(link):
    solution = gfgen.solve(link(), "fluid", load=[5, 20])
    assert solution.blocking["calls"] == approx([0, 0.5])
    assert solution.utilization["r"] == approx([0.5, 1])
    assert caveats_of(solution.method) == ["an approximation, which ignores chance"]
    assert gfgen.approximate(link(), "fluid").method == "fluid"
    with pytest.warns(gfgen.AccuracyWarning, match="no time at all") as caught:
        gfgen.solve(link(), "fluid", time_limit=0)
    assert caught[0].filename == __file__


def test_a_further_method_serves_searches_and_sweeps(link):
    with pytest.warns(gfgen.ApproximationWarning, match="fluid"):
        assert gfgen.least(link(), "trunks", 0.26, method="fluid") == 15
    assert gfgen.sweep(link(), {"trunks": [5, 15]}, method="fluid").blocking["calls"] == approx([0.75, 0.25])
    assert gfgen.dimension(link(), 0.26, method="fluid").capacities == {"r": 15}


def test_a_further_method_gets_retries_and_refusals(link):
    """Of 20 fresh calls, 10 are carried and 10 give up. That takes 20 blocked attempts, so there are 30 in all."""
    solution = gfgen.solve(link(retry=0.5), "fluid")
    assert solution.method == "fluid and retries"
    assert solution.attempts["calls"] == approx(30, rel=1e-5)
    with pytest.raises(gfgen.ModelError, match="has reserve"):
        gfgen.solver(link(reserve=1), "fluid")
    with pytest.raises(gfgen.GfgenError, match="'fluid' does not answer 'occupancy'"):
        gfgen.solver(link(), "fluid").occupancy("r")
