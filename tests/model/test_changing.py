"""Models made from other models."""

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from gfgen import JobClass, Poisson
from gfgen.model.changing import groups_of

RESOURCES = st.sampled_from("abcdefghij")


@given(routes=st.lists(st.sets(RESOURCES, min_size=1, max_size=3), max_size=8), dropped=st.sets(RESOURCES))
def test_groups_are_the_components_of_the_sharing_graph(routes, dropped):
    classes = [JobClass(f"c{place}", dict.fromkeys(route, 1), Poisson(1)) for place, route in enumerate(routes)]
    graph = nx.empty_graph(len(routes))
    for first in graph:
        for second in range(first):
            if (routes[first] & routes[second]) - dropped:
                graph.add_edge(first, second)
    assert groups_of(classes, dropped) == sorted(sorted(places) for places in nx.connected_components(graph))


def test_an_alternative_route_joins_groups():
    overflowing = JobClass("overflowing", {"a": 1}, Poisson(1), alternatives=[{"c": 1}])
    classes = [overflowing, JobClass("apart", {"b": 1}, Poisson(1)), JobClass("direct", {"c": 1}, Poisson(1))]
    assert groups_of(classes) == [[0, 2], [1]]
