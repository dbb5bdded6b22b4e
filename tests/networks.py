"""Networks of a given shape, with Poisson calls of one and of two units on every route."""

import itertools

from gfgen import JobClass, Model, Poisson

LEAF_CAPACITY = 20
LEAF_LOAD = 9


def on_routes(capacities, routes, load):
    """On each route, which is a tuple of links, each of the two classes offers `load` units."""
    classes = [
        JobClass(f"{'+'.join(route)} x{need}", dict.fromkeys(route, need), Poisson(load / need))
        for route in routes
        for need in (1, 2)
    ]
    return Model(capacities, classes)


def line(count, capacity=lambda index: 20, load=3, closed=False):
    """Links in a row, or in a ring if `closed`, with a route on each link and on each pair of neighbours."""
    links = [f"l{index}" for index in range(count)]
    routes = [(link,) for link in links]
    routes += itertools.pairwise(links)
    if closed:
        routes.append((links[-1], links[0]))
    capacities = {link: capacity(index) for index, link in enumerate(links)}
    return on_routes(capacities, routes, load)


def tree(leaves, root):
    """So many equal leaves, each with a route through one shared link of the capacity `root`."""
    links = [f"l{index}" for index in range(leaves)]
    capacities = {"root": root} | dict.fromkeys(links, LEAF_CAPACITY)
    return on_routes(capacities, [("root", link) for link in links], LEAF_LOAD)
