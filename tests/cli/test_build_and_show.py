"""The two subcommands that give what the compiler makes."""

import runpy

import pytest

import cases
from oracles import erlang_b

ERLANG = cases.EXAMPLES / "erlang_b.py"
KELLY = cases.EXAMPLES / "kelly.py"


def test_build_writes_to_generated(run, tmp_path):
    assert run("build", ERLANG).exit_code == 0
    assert (tmp_path / "generated" / "erlang_b.py").is_file()


def test_build_does_not_overwrite_the_model(run, tmp_path):
    (tmp_path / "model.py").write_bytes(ERLANG.read_bytes())
    assert run("build", "model.py", "-o", "model.py").exit_code == 2
    assert (tmp_path / "model.py").read_bytes() == ERLANG.read_bytes()


def test_a_solver_with_one_engine_is_shorter_and_uses_it(run, tmp_path):
    run("build", ERLANG, "-o", "whole.py")
    run("build", ERLANG, "-o", "short.py", "--engines", "inversion")
    assert (tmp_path / "short.py").stat().st_size < (tmp_path / "whole.py").stat().st_size
    solution = runpy.run_path("short.py")["solve"]()
    assert solution.method == "inversion"
    assert solution.blocking["calls"] == pytest.approx(erlang_b(100, 90))


def test_engines_may_be_listed_or_repeated(run):
    listed = run("show", ERLANG, "--code", "--engines", "inversion, recursion").stdout
    repeated = run("show", ERLANG, "--code", "--engines", "recursion", "--engines", "inversion").stdout
    assert listed == repeated == run("show", ERLANG, "--code").stdout
    assert listed != run("show", ERLANG, "--code", "--engines", "recursion").stdout


def test_the_code_that_is_shown_runs(run):
    code = run("show", ERLANG, "--code", "--set", "load=80", "--engines", "inversion").stdout
    assert "from gfgen.runtime" in code
    module = {}
    exec(code, module)
    solution = module["solve"]()
    assert solution.method == "inversion"
    assert solution.blocking["calls"] == pytest.approx(erlang_b(100, 80))


def test_show_gives_the_formulas_the_plan_and_a_graph(run, tmp_path):
    text = run("show", KELLY, "--class", "1 x1", "--graph", "plan.png").stdout
    phrases = ("Poisson (2.11)", "exp(load z_link1)", "H(z)", "dimension 2", "link5 always fills first", "binding")
    for phrase in phrases:
        assert phrase in text
    assert (tmp_path / "plan.png").stat().st_size > 5000


def test_show_gives_latex(run):
    text = run("show", ERLANG, "--latex").stdout
    assert text == "G(z) = \\frac{e^{\\text{load} z_{\\text{trunk}}}}{1 - z_{\\text{trunk}}}\n"


def test_show_names_the_winner_among_the_engines_that_are_held(run):
    assert "Engines: recursion, inversion.\nAt the defaults, recursion wins.\n" in run("show", ERLANG).stdout
    text = run("show", ERLANG, "--engines", "inversion").stdout
    assert "Engines: inversion.\nAt the defaults, inversion wins.\n" in text


def test_show_names_the_cheapest_engine_of_a_long_solve(run):
    text = run("show", ERLANG, "--engines", "recursion", "--set", "trunks=1e9", "--set", "load=1e9").stdout
    assert "At the defaults, recursion is cheapest, at about " in text
