"""Net2Plan's .n2p files. Links are one-way, and a demand keeps its route if the file gives it exactly one."""

from __future__ import annotations

import itertools
from xml.etree.ElementTree import Element

from gfgen.reading.content import Content, Demand, Link, amount_of, end_of, named_nodes, place_of, value_of


def read_net2plan(root: Element) -> Content:
    content, layers = Content("Net2Plan", directions="one-way"), root.findall("layer")
    layer = next((own for own in layers if own.get("isDefaultLayer") == "true"), layers[0] if layers else root)
    content.notes += [f"Left out: all layers but {layer.get('name')!r}."] * (len(layers) > 1)
    nodes = {node.get("id", str(index)): node for index, node in enumerate(root.iter("node"))}
    names = named_nodes(
        content, [(key, own.get("name"), place_of(own.get("xCoord"), own.get("yCoord"))) for key, own in nodes.items()]
    )
    down, hops = {names[key] for key, node in nodes.items() if node.get("isUp") == "false"}, {}
    for index, link in enumerate(layer.iter("link")):
        key, where = link.get("id", str(index)), f"link {link.get('id', index)}"
        source, target = (end_of(names, link.get(end), where) for end in ("originNodeId", "destinationNodeId"))
        if link.get("isUp") == "false" or down & {source, target}:
            content.notes.append(f"Left out: the link from {source} to {target}, which is down.")
            continue
        given = {own.get("key", ""): own.get("value") for own in link.findall("attribute")}
        given |= {
            name: link.get(name) for name in ("capacity", "linkCapacityInErlangs", "lengthInKm") if name in link.attrib
        }
        values = {name.replace("linkCapacityInErlangs", "capacity"): value_of(text) for name, text in given.items()}
        content.links.append(Link(source, target, values, where))
        hops[key] = source, target
    routes: dict[str | None, list[list[str]]] = {}
    for route in layer.iter("route"):
        routes.setdefault(route.get("demandId"), []).append(route.get("currentPath", "").split())
    for index, demand in enumerate(layer.iter("demand")):
        where, own = f"demand {demand.get('id', index)}", routes.get(demand.get("id", str(index)), [])
        source, target = (end_of(names, demand.get(end), where) for end in ("ingressNodeId", "egressNodeId"))
        path = (source, *(hops[key][1] for key in own[0] if key in hops)) if len(own) == 1 else ()
        whole = path[-1:] == (target,) and list(itertools.pairwise(path)) == [hops.get(key) for key in own[0]]
        amount = amount_of(
            demand.get("offeredTraffic", demand.get("offeredTrafficInErlangs")), f"{where}: the offered traffic"
        )
        content.demands.append(Demand(source, target, amount, where, path if whole else ()))
    content.notes += ["Left out: the multicast demands."] * (layer.find(".//multicastDemand") is not None)
    return content
