"""Lists and matrices of links and demands are found and read, however they are laid out, or are refused by name."""

import re
import zipfile

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import gfgen

LINKS = "source,target,capacity\nP,Q,15\nQ,R,20\n"
DEMANDS = "source,target,demand\nP,Q,3\nP,R,12\nQ,R,7\n"
MATRIX = ",Q,R\nP,3,12\nQ,,7\n"
CAPACITIES = {"P--Q": 15, "Q--R": 20}
LOADS = {"P>Q calls": 3, "P>R calls": 12, "Q>R calls": 7}
FRAME = pd.DataFrame({"source": ["P", "P", "Q"], "target": ["Q", "R", "R"], "demand": [3, 12, 7]})


def capacities(model):
    return {name: float(capacity) for name, capacity in model.resources.items()}


def loads(model):
    """The offered loads: all that is carried, divided by the share that is admitted."""
    solution = gfgen.solve(model)
    return {name: pytest.approx(jobs / (1 - solution.blocking[name])) for name, jobs in solution.mean_jobs.items()}


@pytest.fixture
def workbook(tmp_path):
    def save(sheets, edit=None):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, text in sheets.items():
            sheet = book.create_sheet(title)
            for line in text.splitlines():
                sheet.append([int(cell) if cell.isdigit() else cell or None for cell in line.split(",")])
        if edit:
            edit(book)
        book.save(tmp_path / "plan.xlsx")
        return tmp_path / "plan.xlsx"

    return save


LAYOUTS = {
    "pandas-index": FRAME.to_csv(),
    "pandas-series": FRAME.set_index(["source", "target"]).demand.rename(None).to_csv(),
    "pandas-pivot": FRAME.pivot(index="source", columns="target").to_csv(),
    "pandas-pivot-of-targets": FRAME.pivot(index="target", columns="source", values="demand").to_csv(),
    "pandas-pivot-reset": FRAME.pivot(index="source", columns="target", values="demand").reset_index().to_csv(),
    "pandas-margins": FRAME.pivot_table("demand", "source", "target", "sum", margins=True).to_csv(),
    "r-list": '"source" "target" "demand"\n"1" "P" "Q" 3\n"2" "P" "R" 12\n"3" "Q" "R" 7\n',
    "r-matrix": '"Q" "R"\n"P" 3 12\n"Q" NA 7\n',
    "excel-cross": "Sum of x,Column Labels,,\nRow Labels,Q,R,Grand Total\nP,3,12,15\nQ,,7,7\nGrand Total,3,19,22\n",
    "excel-tabular": "from,to,Sum of load\nP,Q,3\n,R,12\nP Total,,15\nQ,R,7\nQ Total,,7\nGrand Total,,22\n",
    "banners": ",,From,\n,,P,Q\nTo,Q,3,\n,R,12,7\n",
    "no-headings": "P Q 3\nP\tR  12 # new\n\n# the south\nQ R 7\n",
    "pages": DEMANDS.replace("Q,R,7", "\nPage 2\nsource,target,demand\nQ,R,7"),
    "groups": DEMANDS.replace("Q,R,7", "\nSouth\nQ,R,7\n#Q,P,99\n\nChecked by,Kim"),
    "blank-after-gap": DEMANDS.replace("Q,R,7", "\nR,P,\nQ,R,7"),
    "quoted-lines": 'source,target,demand,note\nP,Q,3,"two,\nlines"\nP,R,12,\nQ,R,7,\n',
    "markdown": "| from | to | load |\n|---|---|---|\n| P | Q | 3 |\n| P | R | 12 |\n| Q | R | 7 |\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_demands(saved, layout):
    assert loads(gfgen.read(saved("links.csv", LINKS), saved("demands.csv", LAYOUTS[layout]))) == LOADS


@pytest.mark.parametrize(
    "frame",
    [FRAME.set_index(["source", "target"]), FRAME.pivot(index="source", columns="target")],
    ids=["index", "pivot"],
)
def test_merged_cells_as_pandas_saves_them(saved, tmp_path, frame):
    frame.to_excel(tmp_path / "demands.xlsx")
    assert loads(gfgen.read(saved("links.csv", LINKS), tmp_path / "demands.xlsx")) == LOADS


@pytest.mark.parametrize(
    "text",
    [
        f"LINKS\n{LINKS}\nNODES\nname,lon,lat\nP,1,2\nQ,3,4\n\nDEMANDS\n{DEMANDS}",
        DEMANDS + LINKS,
        f"{LINKS}\n{MATRIX}",
        f"{LINKS}\nDistances\n{MATRIX.replace('12', '99')}\nTraffic\n{MATRIX}",
        "source,target,capacity,,source,target,demand\nP,Q,15,,P,Q,3\nQ,R,20,,P,R,12\n,,,,Q,R,7\n",
    ],
    ids=["sections", "no-gap", "matrix", "titled-matrices", "side-by-side"],
)
def test_several_tables_in_one_file(saved, text):
    model = gfgen.read(saved("plan.csv", text))
    assert (capacities(model), loads(model)) == (CAPACITIES, LOADS)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Box1,Box2,Pipe\nP,Q,15\nQ,R,20\n", {"columns": {"source": "box1", "target": 2, "capacity": "Pipe"}}),
        ("Plan\n\nBox1,Box2,Pipe\nP,Q,15\nQ,R,20\n", {"columns": {"source": 1, "target": 2, "capacity": 3}}),
        ("# A remark, and more\n3\n2\nP Q 15\nQ R 20\n", {"columns": {"capacity": 3}}),
        ("3 2\nP Q 15\nQ R 20\n", {"columns": {"capacity": "3"}}),
        ("7 P Q 15\n8 Q R 20\n", {"columns": {"source": 2, "target": 3, "capacity": 4}}),
        ("from,to,x,y,cap\n1,2,P,Q,15\n1,2,Q,R,20\n", {"columns": {"links.source": 3, "links.target": 4}}),
        ("source,target,speed,capacity\nP,Q,#REF!,15\nQ,R,?,20\n", {"columns": {"ignore": "speed"}}),
        ("source\ttarget\tcapacity\nP\tQ\t15,000\nQ\tR\t20,000\n", {"decimal": "comma"}),
        ("\n".join(nx.generate_edgelist(nx.Graph([("P", "Q", {"capacity": 15}), ("Q", "R", {"capacity": 20})]))), {}),
    ],
    ids=["headings", "positions", "counts", "counts-in-a-row", "numbered", "overruled", "ignored", "mark", "networkx"],
)
def test_the_user_settles_the_columns(saved, text, options):
    model = gfgen.read(saved("links.txt", text), saved("demands.csv", DEMANDS), **options)
    assert (capacities(model), loads(model)) == (CAPACITIES, LOADS)


@pytest.mark.parametrize(
    ("links", "demands", "options", "message"),
    [
        ("Box1,Box2,Pipe\nP,Q,15\n", DEMANDS, {}, "--column source=.*'Box1', 'Box2', 'Pipe'"),
        ("from,to,Pipe\nP,Q,15\n", DEMANDS, {}, "--capacity.*'from', 'to', 'Pipe'"),
        (LINKS, DEMANDS, {"columns": {"capacity": "Pipe"}}, "'Pipe'.*'source', 'target', 'capacity'"),
        (LINKS, DEMANDS, {"columns": {"size": "Pipe"}}, "unknown role 'size'"),
        ("7 P Q 15\n8 Q R 20\n", DEMANDS, {}, "source=POSITION.*'7', 'P'"),
        (LINKS, "from,to,May,June\nP,Q,1,2\n", {}, "--column demand=HEADING.*'May', 'June'"),
        (LINKS, "0,1,2\n3,0,4\n5,6,0\n", {}, "names of the nodes"),
        (LINKS, DEMANDS.replace("P,R", ",R"), {}, "line 3, column 1: the source is missing"),
        (LINKS, DEMANDS.replace("P,R", "#REF!,R"), {}, "line 3, column 1.*error #REF!"),
        (LINKS, MATRIX.replace("12", "#DIV/0!"), {}, "line 2, column 3.*error"),
        (LINKS, MATRIX.replace(",R", ",S"), {}, "unknown node 'S'"),
        (LINKS, DEMANDS.replace("Q,R,7", "\nRegion,South\nQ,R,7\nQ,R,x"), {}, "line 7.*'x'"),
        (LINKS.replace("Q,R", "Q.,R"), DEMANDS, {}, "no path.*look alike: 'Q.' and 'Q'"),
        ("P Q 15\nQ R 20\n", DEMANDS, {}, "no capacity.*--column capacity="),
        (LINKS, "To" + MATRIX, {}, "demands.source=1"),
        (LINKS, 'from,to,load,note\nP,Q,3,"\nP,R,12,"\n', {}, "line 2: a quote"),
        (LINKS, f"May\n{DEMANDS}\nJune\n{DEMANDS}", {}, "'May', 'June'.*--sheet demands="),
        ("from;to;cap;item\nP;Q;1.200;1.1\n", DEMANDS, {}, "may mean.*--decimal"),
        (LINKS + "Q,P,15\nR,Q,20\n", DEMANDS, {"links": "duplex"}, "--links one-way"),
    ],
)
def test_refusals_name_the_cause_and_the_option(saved, links, demands, options, message):
    with pytest.raises(gfgen.ModelError, match=message):
        gfgen.read(saved("links.csv", links), saved("demands.csv", demands), **options)


def test_spellings_of_a_number_are_one_node(saved, capsys):
    model = gfgen.read(saved("links.csv", "from,to,cap\n1,2,5\n02,3,6\n3.0,1.10,7\n1.10,1.1,8\n"), 1)
    assert list(model.resources) == ["1--2", "2--3", "3--1.10", "1.10--1.1"]
    assert "'02' and '2'" in capsys.readouterr().err


def test_another_code_page(saved):
    path = saved("links.csv", LINKS.replace("P", "Омск"), "cp1251")
    assert "Омск--Q" in gfgen.read(path, 1, encoding="cp1251").resources
    with pytest.raises(gfgen.ModelError, match="line 2 is not text in the encoding 'ascii'"):
        gfgen.read(path, 1, encoding="ascii")


def test_sheets_are_chosen_by_name_or_position(workbook):
    path = workbook({"Now": LINKS.replace("15", "=A1"), "Plan": LINKS, "Km": MATRIX.replace("3", "9"), "Peak": MATRIX})
    with pytest.raises(gfgen.ModelError, match=r"'Now', 'Plan'.*--sheet links="):
        gfgen.read(path)
    with pytest.raises(gfgen.ModelError, match="--sheet demands="):
        gfgen.read(path, sheets={"links": "Plan"})
    with pytest.raises(gfgen.ModelError, match="cell C2: the formula =A1 has no saved result"):
        gfgen.read(path, 1, sheets={"links": "Now"})
    model = gfgen.read(path, sheets={"links": "plan", "demands": 4})
    assert (capacities(model), loads(model)) == (CAPACITIES, LOADS)


def test_a_broken_sheet_that_is_not_needed(workbook, tmp_path, capsys):
    with zipfile.ZipFile(workbook({"Links": LINKS, "Demands": DEMANDS, "Old": "x,1"})) as sound:
        members = {name: sound.read(name) for name in sound.namelist()}
    with zipfile.ZipFile(tmp_path / "broken.xlsx", "w") as broken:
        for name, data in members.items():
            broken.writestr(name, re.sub(b"</sheetData>", b"", data) if name.endswith("sheet3.xml") else data)
    assert loads(gfgen.read(tmp_path / "broken.xlsx")) == LOADS
    assert "'Old'" in capsys.readouterr().err


def test_only_filled_cells_count_against_the_limit(saved, workbook, monkeypatch):
    for module in ("formats.cells", "formats.delimited", "tables.sheets"):
        monkeypatch.setattr(f"gfgen.reading.{module}.MOST_ITEMS", 30)
    monkeypatch.setattr("gfgen.reading.tables.sheets._SMALL_SHEET", 10)

    def colour(book):
        for line in range(4, 100):
            book["Links"].cell(line, 16_384).fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF00")

    assert capacities(gfgen.read(workbook({"Links": LINKS, "Log": "1,2\n" * 50}, colour), 1)) == CAPACITIES
    assert capacities(gfgen.read(saved("links.csv", LINKS + '"", ,\n' * 99), 1)) == CAPACITIES
    for path in (saved("links.csv", LINKS + "P,Q,1\n" * 8), workbook({"Links": LINKS + "P,Q,1\n" * 8})):
        with pytest.raises(gfgen.TooLargeError, match="more than 30 cells"):
            gfgen.read(path, 1)


def test_a_format_may_show_the_unit(workbook):
    def show_units(book):
        book["Links"]["C2"].number_format = '0 "Gbit/s"'
        book["Links"]["C3"].number_format = '#,##0.0" Mbit/s"'

    model = gfgen.read(workbook({"Links": LINKS}, show_units), "1 Mbit/s")
    assert capacities(model) == {"P--Q": 15_000, "Q--R": 20}
