"""Every format of a graph gives the same model."""

import pytest
from reading.samples import DEMANDS, GML, GRAPHML, NATIVE, NET2PLAN, XML, assert_is_the_sample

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
