"""Capacities, demands and calls are brought to one unit, or are refused."""

import json

import pytest

import gfgen

from oracles import erlang_b


@pytest.fixture
def one_link(saved):
    """Read one link and one demand. Each is given as its heading, a line break, and its cells."""

    def read(capacity, demand, /, **options):
        links = saved("links.csv", "source,target," + capacity.replace("\n", "\nP,Q,"))
        demands = saved("demands.csv", "source,target," + demand.replace("\n", "\nP,Q,"))
        return gfgen.read(links, demands, **options)

    return read


@pytest.mark.parametrize(
    ("capacity", "demand", "options", "trunks", "load"),
    [
        ("capacity (Gbit/s)\n0.1", "demand_mbps\n90", {}, 100, 90),
        ("capacity\n100 Mb/s", "demand,unit\n0.09,Gbps", {}, 100, 90),
        ("capacity\n100M", "demand\n11.25 MB/s", {}, 100, 90),
        ("capacity\n1", "demand (Mbit/s)\n900", {"units": {"capacity": "Gbit/s"}, "services": "calls:50"}, 20, 18),
        ("capacity (Mbit/s)\n2.048", "demand (kbit/s)\n1280", {"services": "calls:64kbit/s:100%:3min"}, 32, 20),
        ("capacity (E1)\n1", "erlangs\n20", {"units": {"capacity": "2048kbit/s"}, "services": "calls:64kbps"}, 32, 20),
        ("trunks\n10", "traffic (CCS)\n180", {}, 10, 5),
        ("capacity\n1", "demand (Mbit/s)\n15", {"capacity": "0.02 Gbit/s"}, 20, 15),
    ],
)
def test_conversions(one_link, capacity, demand, options, trunks, load):
    solution = gfgen.solve(one_link(capacity, demand, **options))
    assert solution.blocking["P>Q calls"] == pytest.approx(erlang_b(trunks, load))


def test_the_account_gives_the_conversion_and_the_size_of_a_call(one_link, capsys):
    one_link("capacity (Gbit/s)\n1", "demand (Mbit/s)\n900")
    account = capsys.readouterr().err
    assert "1 Gbit/s is 1,000 Mbit/s" in account
    assert "One call is taken to be 1 Mbit/s" in account


@pytest.mark.parametrize(
    ("capacity", "demand", "options", "message"),
    [
        ("capacity (Gbit/s)\n1", "demand (Erl)\n9", {}, "--services calls:64kbit/s"),
        ("capacity (slots)\n80", "demand (Gbit/s)\n9", {}, "do not fit together.*--unit"),
        ("capacity\n80", "demand (km)\n9", {}, "no traffic"),
        ("capacity\n1 Gbit/s\n100 Mbit/s", "demand\n9", {}, "--unit demand="),
        ("capacity\n1 Gbit/s\n100", "demand (Mbit/s)\n9", {}, "line 3.*--unit capacity="),
        ("capacity\n80", "demand\n9", {"services": "calls:64kbit/s"}, "--unit capacity="),
        ("capacity (Mbit/s)\n80", "demand\n9", {"services": "calls:2GB"}, "do not fit together"),
    ],
)
def test_units_that_do_not_fit(one_link, capacity, demand, options, message):
    with pytest.raises(gfgen.ModelError, match=message):
        one_link(capacity, demand, **options)


def test_a_graph_states_units_too(run, saved):
    graph = (
        'graph [\nnode [ id 0 label "P" ]\nnode [ id 1 label "Q" ]\nedge [ source 0 target 1 LinkSpeedRaw 1.0E9 ]\n]'
    )
    options = ["--demands", "800Mbit/s", "--services", "calls:0.1Gbit/s", "--format", "json"]
    result = run("solve", saved("zoo.gml", graph), *options)
    assert json.loads(result.stdout)["blocking"]["P>Q calls"] == pytest.approx(erlang_b(10, 8))
