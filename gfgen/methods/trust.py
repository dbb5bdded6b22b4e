"""How far `auto` trusts correlated load on a model, and the guide that it states.

The method's own guide is a share of its distance from reduced load, so it misses whatever both get wrong. That is
told from the model here. The constants are fitted to random networks (`benchmarks.auto_coverage`), and none is derived.
"""

from __future__ import annotations

import numpy as np

from gfgen.model import JobClass, Model, Poisson
from gfgen.model.parameter import number
from gfgen.runtime.call.solution import ByName, Solution

# The least guide, as a share of blocking, by what a class meets on its route. The first two need no check.
POISSON_SHARE = 0.01
MANY_LUMPS_SHARE = 0.025
OTHER_TRAFFIC_SHARE = 0.045
LUMPY_SHARE = 0.15
PINNED_SHARE = 0.75

MULTIPLE_OF_MEDIAN_SHARE = 1.5
"""One class's correction may vanish by chance, so no guide is a smaller share than this times the median class's."""

# With few classes, each ties its resources closely, and the error was up to three times the median guide. The guide is
# then widened that much, and so is too wide sooner.
FEW_CLASSES = 50
MULTIPLE_FOR_FEW_CLASSES = 3.3
WIDE_FOR_FEW_CLASSES = 0.015

# A large correction leaves more than its usual share behind. A guide that is the share s of blocking is multiplied by
# 1 + GROWTH * s, up to MOST_GROWTH.
GROWTH = 35
MOST_GROWTH = 10

WIDE_RATIO = 2
"""A class is wide beside another if it needs at least this many times the units."""

# A wide class is a lump on a resource if few of its jobs fit there, or if it is so often blocked that its number of
# jobs is pinned at what fits somewhere.
FEW_JOBS = 16
PINNING_BLOCKING = 0.3

# Lumps matter once they make this share of the variance of a resource's usage. Many lumps on different routes, as on a
# backbone, average out. They do not if one of them makes that share alone, or if hardly any of their jobs fit.
LUMP_SHARE_OF_VARIANCE = 0.3
HARDLY_ANY_JOBS = 4

PINNED_SHARE_OF_VARIANCE = 0.6
"""A pinned class that seems to make this much of the variance hides the true law of the free units altogether."""

MOST_DOUBTFUL_CLASSES = 1 / 8
"""The share of the classes that may be in doubt without a check. Their wide guides hold for most of them."""

# The method's own guide is too wide if its share of blocking is above these, at the median or for one class in ten.
WIDE_AT_MEDIAN = 0.025
WIDE_AT_NINTH_DECILE = 0.1

RARE_BLOCKING = 1e-3
"""Sampling is slow to beat a guide for rarer blocking, so such classes have no say in whether it is too wide."""


class Trust:
    """The judgement of one solution by correlated load, at the model's defaults."""

    def __init__(self, model: Model, approximation: Solution) -> None:
        self._approximation = approximation
        self._blocking = approximation.blocking
        self._own_guide = approximation.guide or {}
        self._has_few_classes = len(model.classes) <= FEW_CLASSES
        self._least_shares = _least_shares(model, approximation)

    @property
    def needs_check(self) -> bool:
        """Whether the iteration did not settle, or its guide is wide, or may be falsely narrow."""
        doubtful = np.mean([share > MANY_LUMPS_SHARE for share in self._least_shares.values()])
        if not self._approximation.converged or doubtful > MOST_DOUBTFUL_CLASSES:
            return True
        median, ninth_decile = self._own_shares()
        wide_at_median = WIDE_FOR_FEW_CLASSES if self._has_few_classes else WIDE_AT_MEDIAN
        return median > wide_at_median or ninth_decile > WIDE_AT_NINTH_DECILE

    @property
    def guide(self) -> ByName:
        """By class, the method's own guide, widened to what such models have shown."""
        median, _ = self._own_shares()
        multiple = MULTIPLE_FOR_FEW_CLASSES if self._has_few_classes else MULTIPLE_OF_MEDIAN_SHARE
        guide = {}
        for name, own_guide in self._own_guide.items():
            blocking = self._blocking[name]
            growth = min(1 + GROWTH * own_guide / blocking, MOST_GROWTH) if blocking > own_guide else MOST_GROWTH
            least_share = max(self._least_shares[name], multiple * median)
            guide[name] = min(max(growth * own_guide, least_share * blocking), 1.0)
        return guide

    def _own_shares(self) -> tuple[float, float]:
        """The median and the ninth decile of the method's own guide, as a share of blocking that is not rare."""
        shares = [
            guide / self._blocking[name]
            for name, guide in self._own_guide.items()
            if self._blocking[name] > RARE_BLOCKING
        ]
        median, ninth_decile = np.quantile(shares or [0.0], [0.5, 0.9])
        return float(median), float(ninth_decile)


def _least_shares(model: Model, approximation: Solution) -> dict[str, float]:
    """By class, the share of its blocking that the worst resource on its route leaves in doubt."""
    traffic_shares = {job.name: _share_for_traffic(job) for job in model.classes}
    shares = dict(traffic_shares)
    for resource, users in model.users.items():
        if not users:
            continue
        share = max(_share_for_needs(model, resource, approximation), *(traffic_shares[job.name] for job in users))
        for job in users:
            shares[job.name] = max(shares[job.name], share)
    return shares


def _share_for_traffic(job: JobClass) -> float:
    """A queue's length has a long tail, and is as far from a normal law as the usage of a few wide jobs."""
    if job.servers is not None or job.service_rates is not None:
        return LUMPY_SHARE
    has_bounds = job.limit is not None or job.guaranteed != 0 or job.guaranteed_units is not None
    return POISSON_SHARE if isinstance(job.traffic, Poisson) and not has_bounds else OTHER_TRAFFIC_SHARE


def _share_for_needs(model: Model, resource: str, approximation: Solution) -> float:
    """A narrow class feels the jumps that wide jobs make in a resource's usage, which a normal law smooths away."""
    users = model.users[resource]
    needs = np.array([number(job.needs[resource]) for job in users])
    is_wide = needs >= WIDE_RATIO * needs.min()
    if not is_wide.any():
        return POISSON_SHARE

    capacity = number(model.resources[resource])
    blocking = np.array([approximation.blocking[job.name] for job in users])
    is_pinned = is_wide & (blocking > PINNING_BLOCKING)
    is_lump = is_pinned | (is_wide & (capacity < FEW_JOBS * needs))
    is_huge = is_wide & (capacity < HARDLY_ANY_JOBS * needs)

    # The variance of a Poisson number of jobs is its mean.
    jobs = np.array([number(job.copies) * approximation.mean_jobs.get(job.name, 0.0) for job in users])
    variances = needs**2 * jobs
    if variances[is_pinned].max(initial=0) > PINNED_SHARE_OF_VARIANCE * variances.sum():
        return PINNED_SHARE
    telling_variance = LUMP_SHARE_OF_VARIANCE * variances.sum()
    if max(variances[is_lump].max(initial=0), variances[is_huge].sum()) > telling_variance:
        return LUMPY_SHARE
    return MANY_LUMPS_SHARE if variances[is_lump].sum() > telling_variance else POISSON_SHARE
