"""Data files: every format gives the same model, however it was saved, and bad ones give a clear error."""

import json
import random

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import gfgen

import cases
from oracles import erlang_b

LINKS = "source,target,capacity\nÅs,Bø,1200.5\nBø,Moi,30\n"
DEMANDS = "source,target,demand\nÅs,Moi,12.5\nBø,Moi,7\n"
NATIVE = """?SNDlib native format; type: network; version: 1.0
NODES (
  Ås ( 10.8 59.7 )
  Bø ( 9.1 59.4 )
  Moi ( 6.5 58.5 )
)
LINKS (
  L1 ( Ås Bø ) 1200.50 0.00 0.00 0.00 ( 40.00 3.00 )
  L2 ( Bø Moi ) 30.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( Ås Moi ) 1 12.50 UNLIMITED
  D2 ( Bø Moi ) 1 7.00 UNLIMITED
)
"""
ENDS = "<source>{}</source><target>{}</target>"
LINK = f"<link>{ENDS}<preInstalledModule><capacity>{{}}</capacity></preInstalledModule></link>"
DEMAND = f"<demand>{ENDS}<demandValue>{{}}</demandValue></demand>"
XML = f"""<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="Ås"/><node id="Bø"/><node id="Moi"/></nodes>
<links>{LINK.format("Ås", "Bø", 1200.5)}{LINK.format("Bø", "Moi", 30)}</links></networkStructure>
<demands>{DEMAND.format("Ås", "Moi", 12.5)}{DEMAND.format("Bø", "Moi", 7)}</demands></network>"""
NET2PLAN = """<network version="5"><node id="1" name="A" xCoord="0" yCoord="0"/>
<node id="2" name="B" xCoord="1" yCoord="1"/>
<layer id="3" isDefaultLayer="true"><link id="4" originNodeId="1" destinationNodeId="2" capacity="10"/>
<demand id="5" ingressNodeId="1" egressNodeId="2" offeredTraffic="6"/></layer></network>"""
GRAPH = nx.MultiGraph(
    [("Ås", "Bø", {"capacity": 1200.5}), ("Bø", "Moi", {"capacity": 10.0}), ("Bø", "Moi", {"capacity": 20.0})]
)
GML, GRAPHML = "\n".join(nx.generate_gml(GRAPH)), "\n".join(nx.generate_graphml(GRAPH))


@pytest.fixture
def saved(tmp_path):
    def save(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def check(model):
    assert sorted(map(float, model.resources.values())) == [30, 1200.5]
    blocking = gfgen.solve(model, growth=2).blocking
    assert blocking == pytest.approx(dict.fromkeys(["Ås>Moi calls", "Bø>Moi calls"], erlang_b(30, 39)))


@pytest.mark.parametrize("text", [NATIVE, XML], ids=["native", "xml"])
def test_sndlib(saved, text, capsys):
    check(gfgen.read(saved("network.dat", text)))
    assert "3 nodes, 2 links, 2 demands that add up to 19.5" in capsys.readouterr().err


@pytest.mark.parametrize("text", [GML, GRAPHML], ids=["gml", "graphml"])
def test_graphs_pool_parallel_links(saved, text):
    check(gfgen.read(saved("network.dat", text), demands=saved("demands.csv", DEMANDS)))


def test_net2plan(saved):
    assert gfgen.solve(gfgen.read(saved("a.n2p", NET2PLAN))).blocking == pytest.approx({"A>B calls": erlang_b(10, 6)})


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
)
def test_tables_as_people_save_them(saved, links, demands, encoding):
    check(gfgen.read(saved("links.csv", links, encoding), demands=saved("demands.csv", demands, encoding)))


def test_a_workbook_in_and_out(run, tmp_path):
    book = openpyxl.Workbook()
    for name, text in (("links", LINKS), ("demands", DEMANDS)):
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "plan.xlsx")
    check(gfgen.read(tmp_path / "plan.xlsx"))
    (tmp_path / "classes.csv").write_text("class,rate,trunk\n=1+1,3,1\ncapacity,,5\n")
    assert run("solve", "classes.csv", "-o", "out.xlsx").exit_code == 0
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "out.xlsx") for row in sheet for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=1+1"] == ["s"]
    assert pytest.approx(erlang_b(5, 3)) in [cell.value for cell in cells]


def test_a_frame_is_matched_by_its_labels():
    frame = pd.DataFrame({"Moi": {"Bø": 7, "Ås": 12.5}, "Ås": {"Bø": 0, "Ås": 0}})
    blocking = gfgen.solve(gfgen.from_topology(GRAPH, frame)).blocking
    assert blocking == pytest.approx(dict.fromkeys(["Ås>Moi calls", "Bø>Moi calls"], erlang_b(30, 19.5)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target\nA,B\nB,C\n", "2 of 2 links have no capacity.*--capacity"),
        ("source,target,capacity\nA,B,ten\n", "line 2.*ten"),
        ("source,target,capacity\nA,B,1,5\n", "line 2.*decimal comma"),
        ("source,target,capacity\nA,B,1\nB,A,1\nB,C,1\n", "--links"),
        ('<!DOCTYPE g [<!ENTITY e SYSTEM "other.txt">]><graphml>&e;</graphml>', "entit"),
        ("<graphml>" + "<a>" * 500, "deep|nest"),
        ("graph [ " + "a [ " * 500, "deep|nest"),
        ("import os\nos.remove('bad.csv')\n", "found no links"),
    ],
    ids=range(8),
)
def test_bad_files(saved, text, message):
    with pytest.raises(gfgen.GfgenError, match=f"bad.csv.*({message})"):
        gfgen.read(saved("bad.csv", text), demands=1)


SAMPLES = [LINKS, NATIVE, XML, NET2PLAN, GML, GRAPHML, (cases.EXAMPLES / "data" / "host.csv").read_text()]
PIECES = [*'()[]<>",;\t\n-0.\0', "1e999", "nan", "-1", "9" * 5000, "", "é", "node", "id", "1/0", "capacity"]


def mutated(rng, text):
    for _ in range(rng.randint(1, 3)):
        start, source = rng.randrange(len(text) + 1), rng.randrange(len(text) + 1)
        piece = rng.choice([rng.choice(PIECES), text[source : source + rng.randint(1, 40)]])
        text = text[:start] + piece + text[start + rng.choice([0, 1, 3, 20]) :]
    return text


@pytest.mark.parametrize("sample", range(len(SAMPLES)))
def test_any_input_gives_a_model_or_an_error(saved, sample):
    rng, kinds = random.Random(sample), set()
    for _ in range(150):
        path = saved("fuzz.dat", mutated(rng, SAMPLES[sample]))
        try:
            kinds.add(type(gfgen.read(path, demands=None if "demand" in SAMPLES[sample].lower() or sample == 6 else 1)))
        except gfgen.GfgenError:
            kinds.add(gfgen.GfgenError)
    assert kinds == {gfgen.Model, gfgen.GfgenError}


def test_one_command_gives_an_answer_and_a_map(run, saved, tmp_path):
    result = run("solve", saved("network.txt", NATIVE), "--format", "json", "--plot", "map.svg")
    assert json.loads(result.stdout)["blocking"]["Bø>Moi calls"] == pytest.approx(erlang_b(30, 19.5))
    assert "Moi" in (tmp_path / "map.svg").read_text(encoding="utf-8")


def test_an_attribute_without_a_name_is_no_capacity(saved):
    edge = '<edge source="A" target="B"><data>7</data></edge>'
    path = saved("bare.graphml", f'<graphml><graph><node id="A"/><node id="B"/>{edge}</graph></graphml>')
    with pytest.raises(gfgen.ModelError, match="1 of 1 links have no capacity"):
        gfgen.read(path, demands=1)
