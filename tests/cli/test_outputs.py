"""What a command's output files hold, and that a failure leaves them alone."""

import csv
import os
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.escape import unescape

import gfgen
from gfgen import plots

LINKS = "source,target,capacity\nA,{},5\n"


@pytest.fixture(autouse=True)
def network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text(LINKS.format("B"))


def test_a_late_failure_replaces_no_output(run, monkeypatch):
    def fail(*_, **__):
        raise gfgen.GfgenError("no picture")

    monkeypatch.setattr(plots, "draw_map", fail)
    Path("out.csv").write_text("earlier")
    for output in ("out.csv", "new/out.csv"):
        result = run("solve", "links.csv", "--demands", 1, "-o", output, "--plot", "map.png")
        assert result.exit_code == 2 and "no picture" in result.stderr
    assert Path("out.csv").read_text() == "earlier"
    assert sorted(os.listdir()) == ["links.csv", "out.csv"]


@pytest.mark.parametrize("command", [("show", "--graph"), ("solve", "--plot")])
def test_no_picture_replaces_an_input(run, command):
    Path("links.svg").symlink_to("links.csv")
    result = run(command[0], "links.csv", "--demands", 1, command[1], "links.svg")
    assert result.exit_code == 2 and "different files" in result.stderr
    assert Path("links.csv").read_text() == LINKS.format("B")


def test_a_suffix_means_its_format(run):
    assert run("solve", "links.csv", "--demands", 1, "-o", "new/out.TSV").exit_code == 0
    (row,) = csv.DictReader(Path("new/out.TSV").read_text().splitlines(), delimiter="\t")
    assert row["class"] == "A>B calls"
    for command, *options in [("solve", "a.xls"), ("build", "a.json")]:
        assert run(command, "links.csv", "--demands", 1, "-o", *options).exit_code == 2
    assert sorted(os.listdir()) == ["links.csv", "new"]


def test_a_sweep_that_overfills_a_sheet_does_not_start(run, monkeypatch):
    monkeypatch.delattr("gfgen.sweeps.sweep")
    result = run("sweep", "links.csv", "--demands", 1, "--over", "growth=1:2:1048576", "-o", "out.xlsx")
    assert result.exit_code == 2 and "rows" in result.stderr


def test_a_workbook_keeps_every_character(run):
    names = ["a\u200db", "no\u00a0break", "bell\x07\r", "_x0041_", " two\nlines"]
    classes = f"[JobClass(name, {{'link': 1}}, Poisson(1)) for name in {names!a}]"
    Path("model.py").write_text(f"from gfgen import *\nmodel = Model({{'link': 3}}, {classes})")
    assert run("solve", "model.py", "-o", "out.xlsx").exit_code == 0
    titles, *rows = openpyxl.load_workbook("out.xlsx").worksheets[0].values
    assert [unescape(row[titles.index("class")]) for row in rows] == names


def test_a_picture_says_that_its_font_lacks_letters(run):
    Path("links.csv").write_text(LINKS.format("東"), "utf-8")
    result = run("solve", "links.csv", "--demands", 1, "--plot", "map.svg")
    assert result.exit_code == 0 and result.stderr.count("the font lacks the letters 東") == 1
    assert "The font lacks" in Path("map.svg").read_text("utf-8")
