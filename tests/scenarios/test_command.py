"""Scenarios and implied costs in the command."""

import csv
import io
import json

import openpyxl
import pytest
from pytest import approx

from oracles import erlang_b


@pytest.fixture
def network(tmp_path):
    """The arguments for a triangle with a spur, in which no two demands ever share a link."""
    (tmp_path / "links.csv").write_text("source,target,capacity\nA,B,10\nB,C,8\nA,C,13\nC,D,10\n")
    (tmp_path / "day.csv").write_text("source,target,demand\nA,B,5\nC,D,2\n")
    (tmp_path / "night.csv").write_text("source,target,demand\nC,D,7\n")
    return ["links.csv", "--demands", "day.csv"]


def test_the_report_leads_with_the_worst_failure(run, network):
    text = " ".join(run("solve", *network, "--failures", "links").stdout.split())
    assert f"is 'C--D', in which {(5 * erlang_b(10, 5) + 2) / 7:.4g} of all arrivals are lost" in text
    assert f"A>B calls {erlang_b(8, 5):.4g} 1 0" in text
    assert "C--D C>D calls" in text.partition("no route")[2]


def test_every_format_holds_each_scenario(run, network):
    arguments = ["solve", *network, "--demands", "night.csv", "--failures", "=cut=B--A,C--D", "--failures", "nodes"]
    assert run(*arguments).exit_code == 2  # The group has no name.
    arguments[-3] = "+cut=B--A,C--D"
    document = json.loads(run(*arguments, "--format", "json").stdout)
    assert document["worst"] == {"A>B calls": "day.csv, A", "C>D calls": "day.csv, +cut"}
    cut = document["by_scenario"]["day.csv, +cut"]
    assert (cut["down"], cut["hurt"], cut["cut_off"]) == (["A--B", "C--D"], ["A>B calls"], ["C>D calls"])
    assert document["by_scenario"]["night.csv"]["blocking"] == approx({"C>D calls": erlang_b(10, 7)})

    rows = list(csv.DictReader(io.StringIO(run(*arguments, "--format", "csv").stdout)))
    (row,) = [row for row in rows if row["scenario"] == "day.csv, +cut" and row["cut_off"] == "False"]
    assert float(row["blocking"]) == approx(erlang_b(8, 5))

    run(*arguments, "-o", "results.xlsx")
    book = openpyxl.load_workbook("results.xlsx")
    assert [row[0] for row in book["scenarios"].values][1:] == document["ranking"]
    assert book["classes"].max_row == len(rows) + 1


def test_groups_come_from_a_file(run, network, tmp_path):
    (tmp_path / "ducts.csv").write_text("duct;link\nsouth;A--B\nsouth;B--C\n\nspur;C--D;A--C\n")
    document = json.loads(run("solve", *network, "--failures", "ducts.csv", "--format", "json").stdout)
    downs = {label: scenario["down"] for label, scenario in document["by_scenario"].items()}
    assert downs == {"intact": [], "south": ["A--B", "B--C"], "spur": ["C--D", "A--C"]}
    assert "different files" in run("solve", *network, "--failures", "ducts.csv", "-o", "ducts.csv").stderr
    assert "day.csv: failure 'source': unknown link" in run("solve", *network, "--failures", "day.csv").stderr


def test_size_meets_the_target_in_each(run, network):
    arguments = ["size", *network, "--greatest", "growth", "--blocking", erlang_b(8, 4), "--failures", "links"]
    result = run(*arguments, "--format", "json")
    assert json.loads(result.stdout)["value"] == approx(4 / 5)
    assert "cut off in 'C--D'" in result.stderr


@pytest.mark.parametrize(
    ("options", "label"),
    [(["--failures", "links"], "lost while the link is down"), ([], "too full for its largest call")],
)
def test_a_map_says_what_it_shows(run, network, tmp_path, options, label):
    assert run("solve", *network, *options, "--plot", "map.svg").exit_code == 0
    assert label in (tmp_path / "map.svg").read_text()


def test_marginal_is_a_column_of_the_resources(run, network):
    saved = 5 * (erlang_b(10, 5) - erlang_b(11, 5))
    assert f"{saved:.4g}" in run("solve", *network, "--marginal").stdout
    first = next(csv.DictReader(io.StringIO(run("solve", *network, "--marginal", "--format", "csv").stdout)))
    assert (first["resource"], float(first["marginal"])) == ("A--B", approx(saved))
    assert json.loads(run("solve", *network, "--marginal", "--format", "json").stdout)["marginal"]["B--C"] == 0


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("solve", "--failures link", "takes links, nodes, NAME=LINK"),
        ("solve", "--failures duct=A--E", "failure 'duct': unknown link 'A--E'"),
        ("solve", "--failures links --failures links", "gives 'A--B' twice"),
        ("solve", "--demands day.csv", "gives 'day.csv' twice"),
        ("solve", "--demands night.csv -o night.csv", "different files"),
        ("solve", "--failures links --marginal", "--marginal works on one model"),
        ("solve", "--failures links --occupancy A--B", "--occupancy works on one model"),
        ("solve", "--failures links --workers 0", "from 1 to"),
        ("solve", "--workers 2", "needs --failures"),
        ("sweep", "--failures links --over growth=1,2", "does not go with --failures"),
        ("show", "--demands night.csv", "does not go with more than one --demands"),
    ],
)
def test_bad_input_is_refused(run, network, command, options, message):
    result = run(command, *network, *options.split())
    assert result.exit_code == 2 and message in result.stderr
