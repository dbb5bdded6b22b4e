"""The sums of classes of any kind become their measures, each inside its range."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Bools, Estimate, joined_estimates
from gfgen.runtime.base.ranges import within
from gfgen.runtime.traffic.blocks import Block
from gfgen.runtime.traffic.sums import Measures, Sum

TRAFFIC_ROUNDING = 8 * EPSILON  # A margin over the few roundings in the rate, the difference and the ratio of (6.4).


def mixed_measures(blocks: Sequence[Block], places: Sequence[slice], sums: Estimate) -> Measures:
    """`sums` has the shape (kinds of `Sum`, points, classes), and `places` says which classes are in each block."""
    stopped = sums.at(Sum.STOPPED)
    offered = sums.at(Sum.OFFERED)
    lost_share = _ratio_of(sums.at(Sum.LOST), offered)  # (4.6)
    # If no call ever arrives, one that did would meet the time blocking.
    blocking = within(_either(_is_surely_zero(offered), stopped, lost_share), 1.0)
    mean_jobs = []
    traffic_blocking = []
    mean_wait = []
    abandoned = []
    for block, place in zip(blocks, places):
        block_sums = sums.at(slice(None), slice(None), place)
        mean_jobs.append(within(block_sums.at(Sum.MEAN_JOBS), block.max_jobs))
        traffic_blocking.append(_traffic_blocking(block, block_sums, blocking.at(slice(None), place)))
        mean_wait.append(_mean_wait(block, block_sums))
        abandoned.append(_abandoned(block, block_sums))
    return Measures(
        blocking=blocking,
        time_blocking=within(stopped, 1.0),
        mean_jobs=joined_estimates(mean_jobs, axis=1),
        traffic_blocking=joined_estimates(traffic_blocking, axis=1),
        mean_wait=joined_estimates(mean_wait, axis=1),
        arrival_rate=offered,
        abandoned=joined_estimates(abandoned, axis=1),
    )


def _traffic_blocking(block: Block, sums: Estimate, blocking: Estimate) -> Estimate:
    """The share of the offered traffic that is not carried, for classes that arrive at the rate alpha + beta n.

    That is 1 - E n (mu - beta) / alpha by (6.4). Jobs are admitted as fast as they leave, which turns it into
    (lost - overshoot) / alpha, where nothing cancels. With beta or alpha at zero it is the call blocking.
    """
    if block.form.slope is None:
        return Estimate(np.full(block.max_jobs.shape, np.nan), np.full(block.max_jobs.shape, np.nan))
    alpha, service = block.first_rates()
    beta = np.broadcast_to(block.form.slope(*block.constants), (*alpha.shape, 1))[..., 0]
    not_carried = _difference_of(sums.at(Sum.LOST), sums.at(Sum.OVERSHOOT))
    value = not_carried.value / alpha
    share = Estimate(np.minimum(value, 1), not_carried.error / alpha + TRAFFIC_ROUNDING * np.abs(value))
    share = _either(np.isfinite(share.value) & np.isfinite(share.error) & (beta != 0), share, blocking)
    is_stable = beta < service
    return Estimate(np.where(is_stable, share.value, np.inf), np.where(is_stable, share.error, 0.0))


def _mean_wait(block: Block, sums: Estimate) -> Estimate:
    """By Little's law, the mean jobs that wait over the rate at which jobs pass through.

    That rate is both the rate of admission and that of leaving, served or not. Each holds a difference, so the better
    one is taken.
    """
    if block.form.servers is None:
        return Estimate(np.zeros(block.max_jobs.shape), np.zeros(block.max_jobs.shape))
    service = block.first_rates().service
    waiting = sums.at(Sum.WAITING)
    in_service = _difference_of(sums.at(Sum.MEAN_JOBS), waiting)
    giving_up = _giving_up(block, sums)
    leaving = Estimate(in_service.value * service + giving_up.value, in_service.error * service + giving_up.error)
    admitted = _difference_of(sums.at(Sum.OFFERED), sums.at(Sum.LOST))
    throughput = _either(admitted.error < leaving.error, admitted, leaving)
    wait = _either(_is_surely_zero(waiting), waiting, _ratio_of(waiting, throughput))
    return within(wait, block.max_jobs / service)


def _giving_up(block: Block, sums: Estimate) -> Estimate:
    """The jobs that give up in unit time."""
    waiting = sums.at(Sum.WAITING)
    rate = block.abandonment_rate()
    return Estimate(waiting.value * rate, waiting.error * rate)


def _abandoned(block: Block, sums: Estimate) -> Estimate:
    """The share of all arrivals that give up."""
    none = Estimate(np.zeros(block.max_jobs.shape), np.zeros(block.max_jobs.shape))
    if block.form.patience is None:
        return none
    offered = sums.at(Sum.OFFERED)
    return within(_either(offered.value == 0, none, _ratio_of(_giving_up(block, sums), offered)), 1.0)


def _ratio_of(above: Estimate, below: Estimate) -> Estimate:
    value = above.value / below.value
    least_below = np.maximum(below.value - below.error, 0)
    return Estimate(value, (above.error + np.abs(value) * below.error) / least_below)


def _difference_of(first: Estimate, second: Estimate) -> Estimate:
    return Estimate(first.value - second.value, first.error + second.error)


def _either(condition: Bools, where_true: Estimate, where_false: Estimate) -> Estimate:
    value = np.where(condition, where_true.value, where_false.value)
    return Estimate(value, np.where(condition, where_true.error, where_false.error))


def _is_surely_zero(estimate: Estimate) -> Bools:
    return (estimate.value == 0) & (estimate.error == 0)
