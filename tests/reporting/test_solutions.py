"""The forms of a solution."""

import json

import openpyxl
import pytest

import gfgen
from gfgen.reporting import solutions
from gfgen.reporting.output import Output, output_to


def separate_links(count, rate=3):
    """Link i has i + 1 units and a class of its own, so the first classes are blocked most."""
    resources = {f"link {index}": index + 1 for index in range(count)}
    classes = [gfgen.JobClass(f"={name}", {name: 1}, gfgen.Poisson(rate)) for name in resources]
    return gfgen.Model(resources, classes)


@pytest.mark.parametrize(
    ("path", "style", "settled"),
    [(None, None, "table"), ("a.JSON", None, "json"), ("a.txt", None, "csv")],
)
def test_a_suffix_gives_the_format(path, style, settled):
    assert output_to(path, style) == Output(path, settled)


def test_a_format_that_is_named_wins_with_a_warning():
    with pytest.warns(UserWarning, match="the name says json, but it is written as table"):
        assert output_to("a.json", "table") == Output("a.json", "table")


def test_a_workbook_needs_a_file():
    with pytest.raises(gfgen.GfgenError, match="needs a file"):
        output_to(None, "xlsx")


def test_a_brief_report_keeps_the_worst_classes():
    solution = gfgen.solve(separate_links(solutions.MANY_ROWS + 1))
    *_, notice, classes, resources = solutions.blocks_of(solution, brief=True)
    assert notice.startswith("These are the 10 worst of 31 classes")
    assert [row[0] for row in classes.rows] == [f"=link {index}" for index in range(10)]
    assert len(resources.rows) == 10
    *_, classes, _ = solutions.blocks_of(solution)
    assert len(classes.rows) == 31


@pytest.mark.parametrize(("name", "title"), [("mean_jobs", "parameter mean_jobs"), ("guide", "guide")])
def test_no_two_columns_share_a_title(name, title):
    solution = gfgen.solve(separate_links(1, gfgen.Parameter(name, 3)))
    titles = solutions.rows_of(solution).columns
    assert titles[0] == title
    assert len(set(titles)) == len(titles)


def test_json_starts_with_the_facts(tmp_path):
    path = tmp_path / "result.json"
    solutions.write_solution(Output(str(path), "json"), gfgen.solve(separate_links(1)), facts={"value": 7})
    document = json.loads(path.read_text())
    assert list(document)[:3] == ["format", "value", "method"]
    assert document["blocking"] == {"=link 0": pytest.approx(3 / 4)}


def test_a_workbook_holds_names_as_text(tmp_path):
    path = tmp_path / "result.xlsx"
    solutions.write_solution(Output(str(path), "xlsx"), gfgen.solve(separate_links(1)))
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["classes", "resources", "about"]
    name = book["classes"]["A2"]
    assert (name.value, name.data_type) == ("=link 0", "s")
