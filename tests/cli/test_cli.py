"""The subcommands that solve, check and size, and how bad input is refused."""

import csv
import io
import json

import pytest

import gfgen

import cases
from oracles import erlang_b

ERLANG = cases.EXAMPLES / "erlang_b.py"
CLOUD = cases.EXAMPLES / "cloud_host.py"


@pytest.mark.parametrize(
    ("method", "label"),
    [("exact", "recursion"), ("inversion", "inversion"), ("reduced-load", "reduced-load"), ("sampling", "sampling")],
)
def test_every_format_names_the_method(run, method, label):
    arguments = ["solve", ERLANG, "--set", "load=5", "--set", "trunks=10", "--method", method]
    table = run(*arguments, "--format", "table").stdout
    data = json.loads(run(*arguments, "--format", "json").stdout)
    (row,) = csv.DictReader(io.StringIO(run(*arguments, "--format", "csv").stdout))
    assert table.startswith(f"Method: {label}")
    assert data["method"] == row["method"] == label
    assert "0.01838" in table
    assert data["blocking"]["calls"] == float(row["blocking"]) == pytest.approx(erlang_b(10, 5))


def test_what_a_model_prints_stays_out_of_the_data(run, tmp_path):
    (tmp_path / "m.py").write_text(ERLANG.read_text() + "print('hello')\n")
    result = run("solve", "m.py", "--format", "json")
    assert json.loads(result.stdout)["format"] == 1 and result.stderr == "hello\n"


def test_derivatives_and_distribution(run):
    small = ["solve", ERLANG, "--set", "trunks=1", "--set", "load=3"]
    document = json.loads(run(*small, "--derivatives", "load", "--format", "json").stdout)
    assert document["derivative"] == {"calls": pytest.approx(1 / 16)}
    assert run(*small, "--distribution", "calls").stdout.split()[-4:] == ["0", "0.25", "1", "0.75"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.py"], "cannot read"),
        (["solve", ERLANG, "--set", "lod=1"], "did you mean 'load'"),
        (["solve", ERLANG, "--set", "load"], "NAME=VALUE"),
        (["solve", ERLANG, "--set", "load=nan"], "finite number"),
        (["solve", ERLANG, "--set", "load=-1"], "class 'calls': rate must be zero or more, not -1"),
        (["solve", ERLANG, "--seed", "1"], "does not apply"),
        (["show", ERLANG, "--class", "call"], "did you mean 'calls'"),
        (["size", ERLANG, "--blocking", "0.01"], "--least or --greatest"),
        (["check", ERLANG, "--set", "trunks=1e11", "--method", "states"], "operations"),
        (["build", ERLANG, "-o", "."], "folder"),
        (["build", ERLANG, "--engines", "recurson"], "did you mean 'recursion'"),
        (["build", ERLANG, "--engines", "summation"], "name one of recursion, inversion"),
        (["show", ERLANG, "--code", "--latex"], "--latex does not go with --code"),
        (["show", ERLANG, "--code", "--class", "calls"], "--class does not go with --code"),
        (["show", ERLANG, "--code", "--graph", "plan.png"], "--graph does not go with --code"),
        (["show", ERLANG, "--code", "--all"], "--all does not go with --code"),
        (["show", ERLANG, "--latex", "--engines", "inversion"], "--engines does not go with --latex"),
    ],
)
def test_bad_input_gets_one_line(run, arguments, message):
    result = run(*arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1) and message in result.stderr


def test_a_warning_is_one_line(run):
    result = run("solve", ERLANG, "--rtol", "1e-17")
    assert result.exit_code == 0
    assert result.stderr.startswith("warning: class 'calls'")
    assert result.stderr.count("\n") == 1


@pytest.mark.parametrize("arguments", [["solve"], ["show"], ["check", "--digits", "60"]])
def test_tables_fit_80_columns(run, arguments):
    assert max(map(len, run(*arguments, CLOUD).stdout.splitlines())) <= 80


# The others are in tests/checking and tests/reference.
CHECKED = ["cloud_host", "eight_resources", "erlang_b", "kelly", "multi_server", "switch_buffer", "voice_and_video"]


@pytest.mark.parametrize("name", CHECKED)
def test_check_passes_on_the_examples(run, name):
    result = run("check", cases.EXAMPLES / f"{name}.py", "--digits", "15")
    assert result.exit_code == 0 and result.stdout.endswith("Every claimed error held.\n")


def test_check_catches_a_wrong_solver(run, monkeypatch):
    wrong = gfgen.build(gfgen.load(ERLANG).with_defaults(load=90.000001))
    monkeypatch.setattr("gfgen.compiler.build", lambda _: wrong)
    result = run("check", ERLANG, "--format", "json")
    first = json.loads(result.stdout)["comparisons"][0]
    assert (result.exit_code, first["held"], first["digits"]) == (1, False, 6)


def test_size(run):
    least = next(size for size in range(200) if erlang_b(size, 90) <= 0.01)
    arguments = ["size", ERLANG, "--least", "trunks", "--blocking", "calls=1%"]
    assert json.loads(run(*arguments, "--format", "json").stdout)["value"] == least
    assert f"is {least}." in run(*arguments).stdout
    assert run(*arguments, "--range", "0:50").exit_code == 1
