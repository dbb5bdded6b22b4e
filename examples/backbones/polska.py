"""The Polish backbone "polska", with its demands on shortest paths. It needs gfgen's extra [topology].

The graph and the demands are from SNDlib (Orlowski and others), through the topohub package. The services and the
capacities are invented. Every link can fill, so an exact solve is refused: give `gfgen solve` --method auto.
"""

import networkx as nx
import topohub

from gfgen import Parameter, Service, from_topology, plan

graph = nx.node_link_graph(topohub.get("sndlib/polska", use_names=True), edges="edges")
services = [Service("voice", units=1, share=0.5), Service("video", units=4, share=0.5)]
growth = Parameter("growth", 1)
demands = {
    (source, target): growth * demand / 10
    for source, row in graph.graph["demands"].items()
    for target, demand in row.items()
}

# Route first, then give each link 15% more than it is offered today.
routed = from_topology(graph, demands, services, capacity=0, weight="dist")
for link, load in plan(routed).loads.items():
    graph.edges[link.split("--")]["capacity"] = round(1.15 * load.mean)
model = from_topology(graph, demands, services, weight="dist")
