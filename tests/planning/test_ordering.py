"""The order in which variables are eliminated."""

import itertools
import random

import networkx as nx
import pytest

from gfgen.planning import ordering


@pytest.mark.parametrize("seed", range(8))
def test_small_graphs_get_the_best_order(seed):
    drawn = nx.gnp_random_graph(6, 0.5, seed)
    graph = ordering.graph_of(drawn.nodes, drawn.edges)
    generator = random.Random(seed)
    lengths = {variable: generator.choice([8, 30, 500]) for variable in graph}

    def cost(order):
        return ordering.cost(order, ordering.remaining(graph, order), lengths)

    assert cost(ordering.best_order(graph, lengths)) == min(map(cost, itertools.permutations(graph)))


def test_the_hub_of_a_large_star_leaves_no_wide_step():
    graph = ordering.graph_of(range(50), [(0, leaf) for leaf in range(1, 50)])
    order = ordering.best_order(graph, dict.fromkeys(graph, 10))
    assert max(map(len, ordering.remaining(graph, order))) == 1


def test_components_keep_the_order_of_the_graph():
    graph = ordering.graph_of("abcdef", ["fd", "eb", "da", "c"])
    assert ["".join(piece) for piece in ordering.components(graph)] == ["adf", "be", "c"]
