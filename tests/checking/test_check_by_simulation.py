"""`gfgen check` where the answer is not exact, or there is no reference."""

import csv
import io
import json

import pytest

import gfgen
from gfgen.checking import run as checking
from gfgen.checking.agreement import judge
from gfgen.checking.yardstick import Yardstick

import cases

GUARD = cases.EXAMPLES / "guard_channels.py"
KELLY = cases.EXAMPLES / "kelly.py"


def words(result):
    return " ".join(result.stdout.split())


@pytest.fixture
def retrying(tmp_path):
    path = tmp_path / "retrying.py"
    path.write_text(
        "from gfgen import JobClass, Model, Parameter, Poisson\n"
        "model = Model({'a': 5}, [JobClass('p', {'a': 1}, Poisson(4), retry=Parameter('again', 0.6))])\n"
    )
    return path


@pytest.fixture
def answer_with(monkeypatch):
    """Make the answer under test that of other parameters."""

    def substitute(**wrong):
        monkeypatch.setattr(checking, "answer_under_test", lambda model, *_: gfgen.solve(model, **wrong))

    return substitute


@pytest.mark.parametrize("name", ["guard_channels", "overflow"])
def test_a_model_without_product_form_is_simulated(run, name):
    result = run("check", cases.EXAMPLES / f"{name}.py", "--method", "auto")
    assert result.exit_code == 0
    assert "by markov-chain is compared with an independent simulation" in words(result)
    assert "Passed: 6 of 6" in result.stdout


def test_json_and_csv_say_what_was_compared_and_by_which_rule(run):
    document = json.loads(run("check", GUARD, "--format", "json").stdout)
    rows = list(csv.DictReader(io.StringIO(run("check", GUARD, "--format", "csv").stdout)))
    for told in (document, *rows):
        assert (told["method"], told["solver_method"]) == ("simulation", "markov-chain")
        assert "no product form" in told["compared"]
        assert "6 comparisons" in told["rule"]
    exact_titles = run("check", KELLY, "--format", "csv").stdout.splitlines()[0].split(",")
    assert list(rows[0])[: len(exact_titles)] == exact_titles


def test_a_wrong_answer_fails(run, answer_with):
    answer_with(guard=1)
    result = run("check", GUARD)
    assert result.exit_code == 1
    assert "FAILED" in result.stdout


def test_the_fixed_point_of_retries_is_checked(run, retrying, answer_with):
    result = run("check", retrying)
    assert result.exit_code == 0
    assert "not the assumption that retries come late" in words(result)
    answer_with(again=0.3)
    assert run("check", retrying).exit_code == 1


def test_the_simulator_is_checked_by_another_seed(run):
    document = json.loads(run("check", GUARD, "--solver", "simulation", "--format", "json").stdout)
    assert document["held"]
    assert "cannot show a fault that both runs share" in document["compared"]
    assert all(row["solver"] != float(row["reference"]) for row in document["comparisons"])


def test_a_reference_beyond_the_time_limit_gives_way_to_simulation(run):
    result = run("check", cases.EXAMPLES / "radio_cells.py", "--digits", "10000", "--set", "load=12")
    assert result.exit_code == 0
    assert "No reference can give 10000 digits within 600 s" in words(result)


def test_an_estimate_is_set_beside_a_reference_if_there_is_one(run):
    result = run("check", cases.EXAMPLES / "erlang_b.py", "--solver", "simulation")
    assert result.exit_code == 0
    assert "by simulation is compared with a reference by recursion" in words(result)


def test_a_simulation_that_is_cut_short_confirms_nothing(run):
    result = run("check", KELLY, "--method", "simulation", "--time-limit", "0")
    assert result.exit_code == 2
    assert "INCONCLUSIVE" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([GUARD, "--method", "states"], "no product form and no reference; leave out --method"),
        ([GUARD, "--solver", "exact"], "does not take a model with reserve; leave out --solver"),
        ([KELLY, "--solver", "exact", "--max-work", "1"], "--solver auto"),
        ([KELLY, "--solver", "reduced-load"], "no claim to check"),
        ([KELLY, "--solver", "simulation", "--max-work", "1"], "--max-work does not apply"),
    ],
)
def test_refusals(run, arguments, message):
    result = run("check", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("guides_off", "held"),
    [([0.9] * 20, True), ([3, 3] + [0] * 18, True), ([3, 3, 3] + [0] * 17, False), ([11] + [0] * 19, False)],
)
def test_a_guide_must_cover_nine_classes_in_ten(guides_off, held):
    guide = 0.001
    blocking = {f"c{index}": 0.1 + off * guide for index, off in enumerate(guides_off)}
    answer = gfgen.Solution(
        [blocking] * 4,
        None,
        method="correlated-load",
        converged=True,
        parameters={},
        exact=False,
        guide=dict.fromkeys(blocking, guide),
    )
    values = {"blocking": dict.fromkeys(blocking, 0.1)}
    errors = {"blocking": dict.fromkeys(blocking, 0.0)}
    assert judge(answer, Yardstick("states", values, errors, False, "a reference", [])).held == held
