"""Usages add up, pass room weights back down, and bound what they leave out, as a list of all states says."""

import itertools
import math

import numpy as np
import pytest

from gfgen.runtime.engines.convolution.subtrees import BranchUsage, Subtree, TrimmedTooFar, sum_of_subtrees
from gfgen.runtime.engines.pools.poisson import PoissonPools, PoissonUsage
from gfgen.runtime.engines.pools.routes import group_into_pools, pool_ceilings
from gfgen.runtime.engines.pools.scaling import LOG_TENSOR_PEAK
from gfgen.runtime.engines.pools.usage import NEGLIGIBLE_USAGE_DEPTH, Usage, sum_of_usages
from gfgen.runtime.engines.summation.spans import dropped_share, likely_span
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.poisson import PoissonPart
from gfgen.runtime.traffic.sums import Share


@pytest.fixture(autouse=True)
def logarithms_of_zero_are_allowed():
    with np.errstate(all="ignore"):
        yield


def states(steps, loads, capacity):
    """The units that each class uses, and the weight, of every state of Poisson classes on one link."""
    for jobs in itertools.product(*[range(capacity // step + 1) for step in steps]):
        units = [step * count for step, count in zip(steps, jobs)]
        if sum(units) <= capacity:
            yield units, math.prod(load**count / math.factorial(count) for load, count in zip(loads, jobs))


def test_classes_on_one_route_share_a_pool_and_its_unit():
    needs = {("x",): {"a": 4, "b": 8}, ("y",): {"a": 1}, ("z",): {"a": 6, "b": 12}}
    layout = Layout(["a", "b"], needs)
    shared, lone = group_into_pools(layout, offsets=())
    assert (shared.columns, shared.unit, shared.needs, shared.widest_step) == ([0, 2], 2, ((0, 2), (1, 4)), 3)
    assert pool_ceilings([shared, lone], [11, 19]) == [4, 11]
    assert group_into_pools(layout, offsets=(0, 0, 3))[0].unit == 1


def test_only_negligible_weights_beyond_the_peak_are_dropped():
    usage = Usage(np.array([-2000.0, 5.0, -np.inf, -700.0, -800.0]), 1.0, widest_step=2)
    assert usage.log_weights.tolist() == [-2005.0, 0.0, -np.inf, -705.0]
    assert (usage.log_scale, usage.rounding, usage.room_count) == (6.0, 2005.0, 6)


@pytest.mark.parametrize("load", [1e-3, 4.0, 3000.0])
def test_the_recursion_of_a_pool_ends_only_where_weights_are_negligible(load):
    usage = PoissonUsage([1], [load], capacity=10**6)
    exact = [count * math.log(load) - math.lgamma(count + 1) for count in range(len(usage.log_weights) + 1)]
    np.testing.assert_allclose(usage.log_weights + usage.log_scale, exact[:-1], rtol=1e-12, atol=1e-10)
    assert exact[-1] - max(exact) < -NEGLIGIBLE_USAGE_DEPTH


def test_one_pass_down_gives_every_usage_its_room_weights():
    steps = [1, 2, 3]
    loads = [2.0, 1.5, 0.5]
    capacity = 9
    usages = [PoissonUsage([step], [load], capacity) for step, load in zip(steps, loads)]
    sum_of_usages(usages, capacity).receive_capacity(capacity)

    for index, usage in enumerate(usages):
        expected = np.zeros(usage.room_count)
        for units, weight in states(steps, loads, capacity):
            if units[index] == 0:
                expected[min(capacity - sum(units), usage.room_count - 1)] += weight
        received = np.exp(usage.room_weights)
        np.testing.assert_allclose(received / received.sum(), expected / expected.sum(), rtol=1e-12)


def test_the_shares_of_a_pool_with_a_job_wider_than_the_link():
    steps = [1, 3, 20]
    loads = [2.0, 1.5, 0.5]
    capacity = 8
    layout = Layout(["link"], {(str(step),): {"link": step} for step in steps})
    pools = PoissonPools(PoissonPart(layout, np.array([[capacity]], float), np.array([loads])))
    pools.usage(range(3), 1, capacity).receive_capacity(capacity)
    shares = pools.sums(relative_error=0.0).value[:, 0]

    listed = list(states(steps, loads, capacity))
    total = sum(weight for _, weight in listed)
    blocked = [sum(weight for units, weight in listed if sum(units) + step > capacity) / total for step in steps]
    assert shares[Share.BLOCKED] == pytest.approx(blocked, rel=1e-13)
    assert shares[Share.BLOCKED] + shares[Share.ADMITTED] == pytest.approx(1, rel=1e-13)


def test_a_branch_stretches_its_usage_and_gathers_its_rooms():
    inner = PoissonUsage([1], [1.0], capacity=5)
    branch = BranchUsage(inner, capacity=2, stride=3, capacity_above=10)
    assert np.exp(branch.log_weights) == pytest.approx([1, 0, 0, 1, 0, 0, 0.5])
    branch.receive(np.zeros(branch.room_count))
    assert np.exp(inner.room_weights) == pytest.approx([3, 3, 4, 0, 0, 0, 0])


def test_trimming_leaves_out_no_more_than_it_says():
    """Four loads of 100 weigh exp(400) in all. At so small a depth, what is left out shows in their total."""
    leaves = [Subtree(PoissonUsage([1], [100.0], capacity=2000)) for _ in range(4)]
    whole = sum_of_subtrees(leaves, capacity=2000, depth=8)
    missing = 1 - math.exp(whole.usage.log_total() - 400)
    assert whole.least > 300
    assert 1e-6 < missing < math.exp(whole.log_left_out - 400) < 0.1


def test_trimming_says_when_no_likely_usage_fits():
    leaves = [Subtree(PoissonUsage([1], [100.0], capacity=250)) for _ in range(4)]
    with pytest.raises(TrimmedTooFar):
        sum_of_subtrees(leaves, capacity=250, depth=8)


@pytest.mark.parametrize("capacity", [400, 190, 160])
def test_spans_drop_no_more_than_they_say(capacity):
    """Two pools share one link. The more it is overloaded, the likelier are the low usages that were dropped."""
    depth = 12
    usage = PoissonUsage([1], [100.0], capacity)
    span = likely_span(usage, capacity, depth, tilt=0.0)
    weights = np.exp(usage.log_weights + LOG_TENSOR_PEAK)
    total = np.convolve(weights, weights)[: capacity + 1].sum()
    kept = np.convolve(span.weights, span.weights)[: capacity + 1 - 2 * span.first].sum()
    assert 0 < 1 - kept / total < dropped_share([usage, usage], [span, span], depth, math.log(kept))
