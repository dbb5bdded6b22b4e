"""Every format of a graph gives the same model."""

import json

import networkx as nx
import pytest
from reading.samples import DEMANDS, GML, GRAPH, GRAPHML, NATIVE, NET2PLAN, XML, assert_is_the_sample

import gfgen

from oracles import erlang_b


@pytest.mark.parametrize("text", [NATIVE, XML], ids=["native", "xml"])
def test_sndlib(saved, text, capsys):
    assert_is_the_sample(gfgen.read(saved("network.dat", text)))
    assert "3 nodes, 2 links, 2 demands that add up to 19.5" in capsys.readouterr().err


@pytest.mark.parametrize("text", [GML, GRAPHML], ids=["gml", "graphml"])
def test_graphs_pool_parallel_links(saved, text):
    assert_is_the_sample(gfgen.read(saved("network.dat", text), demands=saved("demands.csv", DEMANDS)))


def test_net2plan(saved):
    assert gfgen.solve(gfgen.read(saved("a.n2p", NET2PLAN))).blocking == pytest.approx({"A>B calls": erlang_b(10, 6)})


@pytest.mark.parametrize(
    ("links_of_route", "resources"),
    [("5 6", ["A->C", "C->B"]), ("6 5", ["A->B"]), ("5", ["A->B"]), ("5 99", ["A->B"])],
    ids=["whole", "out-of-order", "stops-short", "unknown-link"],
)
def test_net2plan_keeps_a_route_only_if_it_is_whole(saved, links_of_route, resources):
    text = f"""<network><node id="1" name="A"/><node id="2" name="B"/><node id="3" name="C"/><layer>
    <link id="4" originNodeId="1" destinationNodeId="2" capacity="10"/>
    <link id="5" originNodeId="1" destinationNodeId="3" capacity="20"/>
    <link id="6" originNodeId="3" destinationNodeId="2" capacity="20"/>
    <demand id="7" ingressNodeId="1" egressNodeId="2" offeredTraffic="6"/>
    <route demandId="7" currentPath="{links_of_route}"/></layer></network>"""
    (job,) = gfgen.read(saved("routed.n2p", text)).classes
    assert sorted(job.needs) == resources


def test_an_attribute_without_a_name_is_no_capacity(saved):
    edge = '<edge source="A" target="B"><data>7</data></edge>'
    path = saved("bare.graphml", f'<graphml><graph><node id="A"/><node id="B"/>{edge}</graph></graphml>')
    with pytest.raises(gfgen.ModelError, match="1 of 1 links have no capacity"):
        gfgen.read(path, demands=1)


def test_sndlib_keeps_its_modules(saved):
    offer = "<additionalModules><addModule><capacity>40</capacity><cost>3</cost></addModule></additionalModules>"
    for text in (NATIVE, XML.replace("</link>", f"{offer}</link>", 1)):
        edges = gfgen.read(saved("network.dat", text)).fixed().topology.edges
        assert {name: edge.modules for name, edge in edges.items()} == {"Ås--Bø": ((40, 3),), "Bø--Moi": ()}


@pytest.mark.parametrize(
    "text",
    [NATIVE.replace("1 7.00", "3 7.00"), XML.replace("<demandValue>7", "<routingUnit>3</routingUnit><demandValue>7")],
    ids=["native", "xml"],
)
def test_a_routing_unit_is_the_size_of_a_call(saved, text):
    path = saved("network.dat", text)
    job = gfgen.read(path).fixed().job_class("Bø>Moi calls")
    assert (dict(job.needs), job.arrivals.rate) == ({"Bø--Moi": 3}, 7)
    job = gfgen.read(path, services=[gfgen.Service("calls")]).fixed().job_class("Bø>Moi calls")
    assert (dict(job.needs), job.arrivals.rate) == ({"Bø--Moi": 1}, 21)


TRIANGLE = """<network version="6"><node id="1" name="A"/><node id="2" name="B"/><node id="3" name="C"/><layer>
<link id="4" originNodeId="1" destinationNodeId="2" capacity="10"/>
<link id="5" originNodeId="1" destinationNodeId="3" capacity="20"/>
<link id="6" originNodeId="3" destinationNodeId="2" capacity="20"/>
<demand id="7" ingressNodeId="1" egressNodeId="2" offeredTraffic="12"/>{}</layer>
<srg><node id="1"/><link id="4"/></srg></network>"""
ROUTE = """<route id="{}" demandId="7" currentPath="{}" currentCarriedTrafficIfNotFailing="{}"
    currentLinksAndResourcesOccupationIfNotFailing="{}" backupRoutes="{}"/>"""
RULE = '<forwardingRule demandId="7" linkId="{}" splittingRatio="{}"/>'


@pytest.mark.parametrize(
    ("routing", "links"),
    [
        ('<route demandId="7" seqLinks="5 6" carriedTraffic="12" occupiedCapacity="-1"/>', [(20, 12)]),
        (ROUTE.format(8, 4, 1, 1, "") + ROUTE.format(9, "5 6", 3, "3 3", ""), [(10, 3), (20, 9)]),
        (ROUTE.format(8, 4, 12, 12, 9) + ROUTE.format(9, "5 6", 12, "12 12", ""), [(10, 12)]),
        (ROUTE.format(8, "5 6", 3, "4 4", ""), [(5, 4)]),
        (RULE.format(4, 0.25) + RULE.format(5, 0.75) + RULE.format(6, 1), [(10, 3), (20, 9)]),
        (RULE.format(5, 1), [(10, 12)]),
    ],
    ids=["version-4", "two-routes", "backup", "occupation", "forwarding", "dead-end"],
)
def test_net2plan_routes(saved, routing, links):
    """Each path has links of its own, so it is one Erlang system, of so many calls and so much load."""
    blocking = gfgen.solve(gfgen.read(saved("a.n2p", TRIANGLE.format(routing)))).blocking
    assert list(blocking.values()) == pytest.approx([erlang_b(calls, load) for calls, load in links])


def test_net2plan_refuses_an_occupation_that_varies_along_a_route(saved):
    with pytest.raises(gfgen.ModelError, match="same capacity on each"):
        gfgen.read(saved("a.n2p", TRIANGLE.format(ROUTE.format(8, "5 6", 3, "4 2", ""))))


def test_net2plan_version_1(saved):
    link = '<link originNodeId="{}" destinationNodeId="{}" linkCapacityInErlangs="{}" linkLengthInKm="{}"/>'
    links = link.format(0, 1, 10, 1) + link.format(0, 2, 20, 1) + link.format(2, 1, 20, 1)
    path = saved(
        "a.n2p",
        f"""<network><physicalTopology><node name="A"/><node name="B"/><node name="C"/>{links}</physicalTopology>
        <demandSet><demandEntry ingressNodeId="0" egressNodeId="1" offeredTrafficInErlangs="9"/></demandSet>
        <routingInfo><route demandId="0" carriedTrafficInErlangs="9"><linkEntry id="1"/><linkEntry id="2"/></route>
        </routingInfo></network>""",
    )
    assert gfgen.solve(gfgen.read(path)).blocking == pytest.approx({"A>B calls": erlang_b(20, 9)})
    assert gfgen.solve(gfgen.read(path, weight="lengthInKm")).blocking == pytest.approx({"A>B calls": erlang_b(10, 9)})


@pytest.mark.parametrize(("names", "pair"), [("xyz", "C>B"), ("CBA", "A>B"), ("xyzw", None)])
def test_a_net2plan_matrix_goes_by_name_or_else_by_position(saved, names, pair):
    nodes = "".join(f'<node id="{number}" name="{name}"/>' for number, name in enumerate(names))
    demand = '<demand id="0" ingressNodeId="2" egressNodeId="1" offeredTraffic="6"/>'
    files = saved("a.n2p", TRIANGLE.format("")), saved("b.n2p", f"<network>{nodes}<layer>{demand}</layer></network>")
    if pair is None:
        with pytest.raises(gfgen.ModelError, match="4 nodes and the network 3"):
            gfgen.read(*files)
    else:
        assert [job.name for job in gfgen.read(*files).classes] == [f"{pair} calls"]


def test_gml_strings_comments_and_groups(saved):
    text = """# a 19" rack [
    Creator "x" Version 2.1 graph [ comment "graph [ # ]"
      node [ id 01 label "Bay 1e3 &amp; &#197;s" ] node [ id 2 label 007 ] node [ id 3 isGroup 1 ]
      edge [ source 1 target 2 capacity 1e1 graphics [ width 2 ]]]"""
    blocking = gfgen.solve(gfgen.read(saved("a.gml", text), 6)).blocking
    assert blocking == pytest.approx({"Bay 1e3 & Ås>007 calls": erlang_b(10, 6)})


def graphml(body, encoding="utf-8"):
    key = '<key id="c" for="edge" attr.name="capacity"><default>4</default></key>'
    return f'<?xml version="1.0" encoding="{encoding}"?><graphml>{key}<graph>{body}</graph></graphml>'


@pytest.mark.parametrize(
    ("declared", "true"), [("EUC-JP", "euc-jp"), ("ISO-2022-JP", "iso-2022-jp"), ("ISO-8859-1", "utf-8")]
)
def test_the_encoding_of_xml(saved, declared, true):
    text = graphml('<node id="大阪"/><node id="B"/><edge source="大阪" target="B"/>', declared)
    assert list(gfgen.read(saved("a.xml", text, true), 1).resources) == ["大阪--B"]


def test_a_graphml_group_has_its_own_directions(saved):
    members = '<node id="A"/><node id="B"/><edge source="A" target="B"/><edge source="B" target="A"/>'
    text = graphml(f'<node id="west"><graph edgedefault="directed">{members}</graph></node>')
    assert [job.name for job in gfgen.read(saved("a.xml", text), 1).classes] == ["A>B calls", "B>A calls"]


@pytest.mark.parametrize("key", ["links", "edges"])
@pytest.mark.parametrize("named", [False, True])
def test_node_link_json(saved, key, named):
    graph = GRAPH.copy() if named else nx.convert_node_labels_to_integers(GRAPH, label_attribute="name")
    first, second, last = graph
    graph.graph["demands"] = {first: {last: 12.5}, second: {last: 7}}
    assert_is_the_sample(gfgen.read(saved("a.json", json.dumps(nx.node_link_data(graph, edges=key)))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"source": 1, "target": 2}]', "JSON is a list"),
        ('{"elements": {}}', "JSON has 'elements'"),
        ('{"nodes": [], "nodes": []}', "'nodes' twice"),
        ('{"nodes": [\n', "line 2: the JSON is broken"),
        ('graph [\nnode [ id 1 label "A ]\n]', "line 2: the GML is broken: a quote"),
        ("graph [ node [ id 1 ]", "ends before"),
        ("digraph net {\n a -> b;\n}", "Graphviz"),
        ("*Vertices 2\n*Edges\n1 2", "Pajek"),
        ("links:\n  - source: A\n    target: B", "YAML"),
        ("<gexf><graph/></gexf>", "GEXF"),
        ("<!DOCTYPE html>\n<p>Not found", "HTML"),
        ("\x1f\x8b\x08", "gzip"),
        ("?SNDlib native format; type: solution; version: 1.0", "SNDlib model or solution"),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]><graphml/>', "entities"),
        ("<graphml>" + "<a>" * 70 + "</a>" * 70 + "</graphml>", "nested more than"),
    ],
)
def test_a_refusal_names_the_format(saved, text, message):
    with pytest.raises(gfgen.GfgenError, match=message):
        gfgen.read(saved("a.dat", text, "latin-1"), 1)
