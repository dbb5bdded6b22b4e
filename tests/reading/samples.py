"""One small network in each format: Ås to Bø to Moi, with two demands that share the second link."""

import networkx as nx
import pytest

import gfgen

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
XML = """<network xmlns="http://sndlib.zib.de/network">
<networkStructure>
  <nodes><node id="Ås"/><node id="Bø"/><node id="Moi"/></nodes>
  <links>
    <link>
      <source>Ås</source><target>Bø</target><preInstalledModule><capacity>1200.5</capacity></preInstalledModule>
    </link>
    <link>
      <source>Bø</source><target>Moi</target><preInstalledModule><capacity>30</capacity></preInstalledModule>
    </link>
  </links>
</networkStructure>
<demands>
  <demand><source>Ås</source><target>Moi</target><demandValue>12.5</demandValue></demand>
  <demand><source>Bø</source><target>Moi</target><demandValue>7</demandValue></demand>
</demands>
</network>"""

# Here the second link is two parallel ones.
GRAPH = nx.MultiGraph(
    [("Ås", "Bø", {"capacity": 1200.5}), ("Bø", "Moi", {"capacity": 10.0}), ("Bø", "Moi", {"capacity": 20.0})]
)
GML = "\n".join(nx.generate_gml(GRAPH))
GRAPHML = "\n".join(nx.generate_graphml(GRAPH))

# Net2Plan's links are one-way, so its sample is a different network: a single link.
NET2PLAN = """<network version="5"><node id="1" name="A" xCoord="0" yCoord="0"/>
<node id="2" name="B" xCoord="1" yCoord="1"/>
<layer id="3" isDefaultLayer="true"><link id="4" originNodeId="1" destinationNodeId="2" capacity="10"/>
<demand id="5" ingressNodeId="1" egressNodeId="2" offeredTraffic="6"/></layer></network>"""


def assert_is_the_sample(model):
    """The first link never fills, so both demands see Erlang's formula for the second."""
    assert sorted(map(float, model.resources.values())) == [30, 1200.5]
    blocking = gfgen.solve(model, growth=2).blocking
    assert blocking == pytest.approx(dict.fromkeys(["Ås>Moi calls", "Bø>Moi calls"], erlang_b(30, 39)))
