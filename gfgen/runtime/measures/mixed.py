"""An engine's sums become the measures, each inside its range."""

from __future__ import annotations

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Floats
from gfgen.runtime.base.ranges import within
from gfgen.runtime.engines.interface import Answer
from gfgen.runtime.features import SERVERS
from gfgen.runtime.traffic.blocks import LOST, MEAN, OFFERED, OVERSHOOT, STOPPED, WAITING, Block
from gfgen.runtime.traffic.mixed import MixedPart

BLOCKING, TIME_BLOCKING, MEAN_JOBS, TRAFFIC_BLOCKING, MEAN_WAIT, ARRIVAL_RATE = range(6)
_LESS = np.array([-1.0, 1.0])[:, None, None]  # Values are subtracted, and errors add up.


def _ratio(above: Floats, below: Floats) -> Floats:
    value = above[0] / below[0]
    return np.array([value, (above[1] + np.abs(value) * below[1]) / np.maximum(below[0] - below[1], 0)])


def mixed_measures(part: MixedPart, answer: Answer) -> Answer:
    """A class without traffic blocking gets NaN for it, and one that would grow without end gets 1 with no error."""
    sums, found = answer.sums, np.zeros(answer.sums.shape)
    silent = (sums[:, OFFERED] == 0).all(axis=0)  # If no call ever arrives, one that did would meet time blocking.
    found[:, BLOCKING] = np.where(silent, sums[:, STOPPED], _ratio(sums[:, LOST], sums[:, OFFERED]))  # (4.6)
    found[:, TIME_BLOCKING], found[:, ARRIVAL_RATE] = sums[:, STOPPED], sums[:, OFFERED]
    found[:, :MEAN_JOBS] = within(found[:, :MEAN_JOBS], 1.0)
    for law, place in zip(part.laws, part.places):
        block, own, into = law.block, sums[..., place], found[..., place]
        into[:, MEAN_JOBS] = within(own[:, MEAN], block.max_jobs)
        into[:, TRAFFIC_BLOCKING] = np.nan if block.form.slope is None else _traffic(block, own, into[:, BLOCKING])
        if SERVERS and block.form.servers is not None:  # Little's law. Jobs are admitted as fast as they leave.
            service = block.rates(np.zeros(1))[1][..., 0]
            leaving, admitted = (
                (own[:, MEAN] + own[:, WAITING] * _LESS) * service,
                own[:, OFFERED] + own[:, LOST] * _LESS,
            )
            leaving = np.where(admitted[1] < leaving[1], admitted, leaving)
            wait = np.where((own[:, WAITING] == 0).all(axis=0), 0.0, _ratio(own[:, WAITING], leaving))
            into[:, MEAN_WAIT] = within(wait, block.max_jobs / service)
    return answer._replace(sums=found)


def _traffic(block: Block, sums: Floats, blocking: Floats) -> Floats:
    """(6.4). Flow balance makes it a ratio in which nothing cancels."""
    (alpha, service), beta = block.rates(np.zeros(1)), block.form.slope(*block.constants)
    both = (sums[:, LOST] + sums[:, OVERSHOOT] * _LESS) / alpha[..., 0]
    both = np.array([np.minimum(both[0], 1), both[1] + 8 * EPSILON * np.abs(both[0])])
    both = np.where(np.isfinite(both).all(axis=0) & np.any(beta != 0, axis=-1), both, blocking)
    return np.where((beta < service)[..., 0], both, [[[1.0]], [[0.0]]])
