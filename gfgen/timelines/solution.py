"""The answer for a timeline."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.reading.profiles import Profile
from gfgen.runtime.call.solution import ByName, Errors, Solution


class TimelineSolution(Solution):
    """A solution whose values have a last axis of intervals.

    `blocking` is the share of an interval's arrivals that is lost. `mean_jobs`, `time_blocking`, `offered` and
    `utilization` are averages over the interval. `mean_wait` is the waiting done in it, for each job admitted in it.
    """

    profile: Profile

    @classmethod
    def of(cls, solution: Solution, profile: Profile) -> TimelineSolution:
        adopted = object.__new__(cls)
        vars(adopted).update(vars(solution), profile=profile)
        return adopted

    @property
    def labels(self) -> list[str]:
        """What the profile calls each interval."""
        return self.profile.labels

    def during(self, interval: int) -> Solution:
        """One interval's solution."""

        def picked(table: ByName) -> ByName:
            return {name: values[..., interval][()] if np.ndim(values) else values for name, values in table.items()}

        by_class = {field: getattr(self, field) for field in Solution.BY_CLASS if field != "routed"}
        tables: dict[str, Any] = {field: picked(table) for field, table in by_class.items() if table is not None}
        return Solution(
            [picked(table) for table in (self.blocking, self.time_blocking, self.mean_jobs, self.traffic_blocking)],
            None if self.error is None else Errors(*map(picked, self.error)),
            method=self.method,
            converged=self.converged,
            exact=self.exact,
            parameters=picked(self.parameters),
            utilization=picked(self.utilization),
            routed={name: shares[..., interval, :] for name, shares in self.routed.items()},
            **tables,
        )

    def whole(self) -> Solution:
        """The solution over all the intervals. Blocking is the share of all of a class's arrivals that is lost."""
        offered = self.offered or {}

        def over_time(table: ByName) -> ByName:
            return {name: values.mean(axis=-1) for name, values in table.items()}

        def measures(of: Solution | Errors) -> list[ByName]:
            return [_weighted(of.blocking, offered), over_time(of.time_blocking), over_time(of.mean_jobs), {}]

        admitted = {name: offered[name] * (1 - lost) for name, lost in self.blocking.items()}
        return Solution(
            measures(self),
            None if self.error is None else Errors(*measures(self.error)),
            method=self.method,
            converged=self.converged,
            exact=self.exact,
            utilization=over_time(self.utilization),
            offered=over_time(offered),
            abandoned=_weighted(self.abandoned, offered),
            abandoned_error=_weighted(self.abandoned_error or {}, offered) or None,
            mean_wait=_weighted(self.mean_wait, admitted),
        )

    def to_frame(self) -> Any:
        """A pandas frame with a row for each class in each interval, under the profile's labels."""
        shape = np.shape(next(iter(self.blocking.values())))
        labels = {self.profile.title: np.broadcast_to(self.labels, shape)}
        return Solution.to_frame(self.replace(parameters=labels | self.parameters))


def _weighted(table: ByName, weights: ByName) -> ByName:
    """By class, the weighted mean over the intervals. Where all the weights are zero, the intervals count alike."""
    means = {}
    for name, values in table.items():
        has_weight = weights[name].any(axis=-1, keepdims=True)
        means[name] = np.average(values, axis=-1, weights=np.where(has_weight, weights[name], 1.0))
    return means
