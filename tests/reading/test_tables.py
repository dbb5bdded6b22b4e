"""A table gives the same model, however it was saved."""

import openpyxl
import pytest
from reading.samples import DEMANDS, LINKS, assert_is_the_sample

import gfgen

from oracles import erlang_b


@pytest.mark.parametrize(
    ("links", "demands", "encoding"),
    [
        (LINKS, DEMANDS, "utf-8-sig"),
        (LINKS.replace(",", "\t"), DEMANDS.replace("\n", "\r\n"), "utf-16"),
        (
            "Links\n\n FROM ;To;Capacity (Mbit/s)\nÅs;Bø;1.200,5\n;;\nbø ;Moi;30\n",
            "from;to;load\nÅs;Moi;12,5\nBø;Moi;7",
            "cp1252",
        ),
        (LINKS.replace("1200.5", '"1,200.5"'), ",Moi,Bø\nBø,7,-\nÅs,12.5,\n", "utf-8"),
        (LINKS.replace("city\n", "city\n,,Mbit/s\n").replace("30", "３０"), "Moi,Bø,\n7,,Bø\n12.5,0,Ås\n", "utf-8"),
        (LINKS, ",Moi,Bø,Remarks\nBø,7,0,new\nÅs,12.5,0,checked\n", "utf-8"),
    ],
    ids=["byte-order-mark", "tabs", "title-and-decimal-commas", "matrix", "units-and-names-at-right", "remarks"],
)
def test_tables_as_people_save_them(saved, links, demands, encoding):
    assert_is_the_sample(
        gfgen.read(saved("links.csv", links, encoding), demands=saved("demands.csv", demands, encoding))
    )


@pytest.mark.parametrize(
    ("text", "capacities"),
    [
        ('source,target,capacity\nA,B,"1,200"\n', [1200]),
        ("source;target;capacity\nA;B;1,200\n", [1.2]),
        ("source;target;capacity\nA;B;1,200\nB;C;2.5\n", [2.5, 1200]),
        ("source;target;capacity\nA;B;12,34,567\nB;C;1 200\nC;D;1'300\n", [1200, 1300, 1234567]),
    ],
    ids=["by-commas", "by-semicolons", "by-another-number", "groups"],
)
def test_what_a_mark_in_a_number_means(saved, text, capacities):
    model = gfgen.read(saved("links.csv", text), demands=1)
    assert sorted(map(float, model.resources.values())) == capacities


def test_a_number_with_two_values_is_refused(saved):
    with pytest.raises(gfgen.ModelError, match=r"may mean 1200 or 1\.2"):
        gfgen.read(saved("links.tsv", "source\ttarget\tcapacity\nA\tB\t1,200\n"), demands=1)


def test_a_workbook_holds_links_and_demands(tmp_path):
    book = openpyxl.Workbook()
    for name, text in (("links", LINKS), ("demands", DEMANDS)):
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "plan.xlsx")
    assert_is_the_sample(gfgen.read(tmp_path / "plan.xlsx"))


def test_a_name_like_a_formula_stays_text_in_a_workbook_of_results(run, saved, tmp_path):
    classes = saved("classes.csv", "class,rate,trunk\n=1+1,3,1\ncapacity,,5\n")
    assert run("solve", classes, "-o", "out.xlsx").exit_code == 0
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "out.xlsx") for row in sheet for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=1+1"] == ["s"]
    assert pytest.approx(erlang_b(5, 3)) in [cell.value for cell in cells]
