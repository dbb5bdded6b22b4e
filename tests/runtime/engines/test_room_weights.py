"""The room weights from a summation's pass, and from a mesh's masses, are those of a list of all states."""

import itertools
import math

import numpy as np
import pytest

from gfgen.runtime.engines.convolution.arms import open_resources
from gfgen.runtime.engines.convolution.masses import (
    MeshPool,
    empty_mass,
    mass_of_other_arms,
    room_weights_between,
    with_pool_added,
)
from gfgen.runtime.engines.summation.contraction import Contraction
from gfgen.runtime.engines.summation.passes import SummationPass
from gfgen.runtime.engines.summation.slices import SpanSlicing, sum_in_slices
from gfgen.runtime.engines.summation.spans import UsageSpan

CAPACITY = [7, 6, 8]
NEEDS = [((0, 1), (1, 2)), ((1, 1), (2, 1)), ((0, 2), (2, 3)), ((0, 1),), ((2, 1),)]
CEILINGS = [min(CAPACITY[resource] // need for resource, need in route) for route in NEEDS]


def poisson_weights(load):
    return [np.array([load**n / math.factorial(n) for n in range(ceiling + 1)]) for ceiling in CEILINGS]


def listed_room_weights(pool, weights):
    others = [other for other in range(len(NEEDS)) if other != pool]
    result = np.zeros(CEILINGS[pool] + 1)
    for usages in itertools.product(*[range(CEILINGS[other] + 1) for other in others]):
        free_units = list(CAPACITY)
        for other, usage in zip(others, usages):
            for resource, need in NEEDS[other]:
                free_units[resource] -= need * usage
        if min(free_units) >= 0:
            room = min(free_units[resource] // need for resource, need in NEEDS[pool])
            result[room] += math.prod(weights[other][usage] for other, usage in zip(others, usages))
    return result


# At the light load, small rooms are so rare that a difference would leave none of their digits.
LOADS_AND_WAYS = pytest.mark.parametrize(("load", "subtract"), [(1.5, True), (1.5, False), (1e-9, False)])
WITH_AND_WITHOUT_TILTS = pytest.mark.parametrize("tilts", [{}, {0: 0.7, 1: 0.2, 2: 1.3}])


def tilted_spans(weights, tilts):
    spans = []
    for route, pool_weights in zip(NEEDS, weights):
        tilt = sum(need * tilts.get(resource, 0) for resource, need in route)
        spans.append(UsageSpan(0, pool_weights * np.exp(-tilt * np.arange(len(pool_weights))), tilt))
    return spans


@LOADS_AND_WAYS
@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (3, 4, 0, 1, 2), (4, 2, 1, 3, 0)])
@WITH_AND_WITHOUT_TILTS
def test_a_pass_in_any_order(order, load, subtract, tilts):
    weights = poisson_weights(load)
    spans = tilted_spans(weights, tilts)
    with np.errstate(all="ignore"):
        logs = SummationPass(Contraction(NEEDS, order), CAPACITY, spans, tilts).room_weights(subtract)
    for pool in range(len(NEEDS)):
        np.testing.assert_allclose(np.exp(logs[pool]), listed_room_weights(pool, weights), rtol=1e-10)


@LOADS_AND_WAYS
@pytest.mark.parametrize("widths", [{3: 1}, {3: 3}, {3: 4}, {3: 3, 1: 2}, {1: 4, 2: 1, 3: 2}])
@WITH_AND_WITHOUT_TILTS
def test_slices_add_up_to_the_whole_sum(widths, load, subtract, tilts):
    weights = poisson_weights(load)
    spans = tilted_spans(weights, tilts)
    slicing = SpanSlicing(work=0, memory=0, widths=widths)
    with np.errstate(all="ignore"):
        summed = sum_in_slices(Contraction(NEEDS, range(5)), CAPACITY, spans, tilts, slicing, subtract, progress=None)
    for pool, logs in enumerate(summed.room_weights):
        np.testing.assert_allclose(np.exp(logs), listed_room_weights(pool, weights), rtol=1e-10)


def test_a_star_is_summed_over_its_shared_route_alone():
    needs = [((0, 1),), ((1, 1),), ((2, 1),), ((0, 1), (1, 1), (2, 1))]
    tree = Contraction(needs, range(4))
    assert [leaf.pool for leaf in tree.leaves if leaf.is_walked] == [3]
    assert set(tree.axes) == {(3,), ()}


def test_a_resource_is_open_from_its_first_route_to_its_last():
    chain = [NEEDS[pool] for pool in (3, 0, 2, 1, 4)]
    assert open_resources([chain]) == [[(), (0,), (0, 1), (1, 2), (2,), ()]]


@LOADS_AND_WAYS
@WITH_AND_WITHOUT_TILTS
def test_the_room_between_two_masses(load, subtract, tilts):
    weights = poisson_weights(load)
    pools = [MeshPool(dict(route), span.weights, 0.0) for route, span in zip(NEEDS, tilted_spans(weights, tilts))]
    before = with_pool_added(empty_mass(tilts), pools[3], (0,), CAPACITY)
    before = with_pool_added(before, pools[0], (0, 1), CAPACITY)
    after = with_pool_added(empty_mass(tilts), pools[4], (2,), CAPACITY)
    after = with_pool_added(after, pools[1], (1, 2), CAPACITY)
    with np.errstate(all="ignore"):
        logs = room_weights_between(before, after, pools[2].needs, CEILINGS[2], CAPACITY, subtract)
    np.testing.assert_allclose(np.exp(logs), listed_room_weights(2, weights), rtol=1e-10)


def test_two_arms_meet_on_the_resource_that_they_share():
    weights = poisson_weights(1.5)
    pools = [MeshPool(dict(route), pool_weights, 0.0) for route, pool_weights in zip(NEEDS, weights)]
    first = with_pool_added(empty_mass({}), pools[0], (0, 1), CAPACITY)
    second = with_pool_added(empty_mass({}), pools[1], (1, 2), CAPACITY)
    joined = mass_of_other_arms([first, second], (0, 2), CAPACITY)

    expected = np.zeros((CAPACITY[0] + 1, CAPACITY[2] + 1))
    for a, b in itertools.product(range(CEILINGS[0] + 1), range(CEILINGS[1] + 1)):
        if 2 * a + b <= CAPACITY[1]:
            expected[a, b] = weights[0][a] * weights[1][b]
    np.testing.assert_allclose(joined.values * math.exp(joined.log_scale), expected, rtol=1e-12)
