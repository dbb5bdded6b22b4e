"""A light link whose neighbours are all light fills as if it stood alone. With Poisson classes, all go in one batch.

Its classes are independent of those on the other links, so the rest of the network cancels from the ratio. What
remains is the chance that a second light link fills too, and Chernoff bounds charge that to the error.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Array, Floats, Ints
from gfgen.runtime.base.options import Options
from gfgen.runtime.engines.inversion.network.system import System
from gfgen.runtime.engines.inversion.poisson_link import poisson_by_inversion
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.poisson import PoissonPart

_SHARES = np.array([0.2, 0.4, 0.7, 1.0])  # Of a link's own exponent, to try when a neighbour is full as well.


class LightLinks:
    """The links at one point, under the tilt of a contour whose scaled constant is at least `constant`."""

    def __init__(self, system: System, capacity: Floats, constant: float) -> None:
        self.routes = routes = system.routes
        self.capacity, self.constant, self.needs = capacity, constant, routes.direction * routes.step[:, None]
        self.loads = (system.copies * system.laws[0].mean / routes.step).T
        edge, self.tilt = np.maximum(capacity - routes.largest_need, 0.3), np.zeros(len(capacity))
        for _ in range(8):  # Any exponent gives a bound.
            work = self.loads * self.needs * (1 + self._growth(self.tilt))
            mean, variance = self._by_link([work, work * self.needs]) + 1e-300
            self.tilt = np.clip(self.tilt + np.log(edge / mean) * mean / variance, 0, 300 / routes.largest_need)
        self.growths = np.array([self._growth(own * self.tilt) for own in _SHARES])
        self.tails = self._by_link(self.loads * self.growths)
        self.tails -= np.outer(_SHARES, self.tilt * (capacity - routes.largest_need))
        self.light = (system.tilt[0] == 0) & (np.exp(self.tails[-1]) < 1e-13 * constant)
        self.remote = routes.nearby(1.0 * ~self.light[None])[0] == 0

    def _growth(self, tilt: Floats) -> Floats:
        return np.expm1(tilt[self.routes.hop_resource] * self.needs)

    def _by_link(self, rows: Any) -> Array:
        return self.routes.total_by_hop(np.asarray(rows))[..., 0]

    def _with_a_neighbour(self) -> Array:
        """By link, a bound on the chance that it fills together with one that shares a class with it."""
        where, count, used = self.routes.hop_resource, len(self.capacity), self.needs > 0
        job, one, other = np.nonzero(used[:, :, None] & used[:, None] & (where[:, :, None] != where[:, None]))
        pairs, pair = np.unique(where[job, one] * count + where[job, other], return_inverse=True)
        raised = (self.loads * self.growths[-1])[job, one]
        shared = [np.bincount(pair, raised * growth[job, other]) for growth in self.growths]
        logs = self.tails[-1, pairs // count] + (self.tails[:, pairs % count] + shared).min(axis=0)
        return np.bincount(pairs // count, np.exp(logs), count)

    def shortage(self, resources: Ints, needs: Array, options: Options) -> Floats:
        """By row, the chance that a remote resource has less than `needs` free, and its error."""
        used = (self.needs > 0) & self.remote[self.routes.hop_resource]
        steps, column = np.unique(self.needs[used], return_inverse=True)
        loads = np.zeros((len(self.capacity), len(steps)))
        np.add.at(loads, (self.routes.hop_resource[used], column), self.loads[used.nonzero()[0], 0])
        links, link = np.unique(resources, return_inverse=True)
        layout = Layout(["link"], {(step,): {"link": step} for step in steps.tolist()})
        sums = poisson_by_inversion(PoissonPart(layout, self.capacity[links, None], loads[links]), options).sums
        value, error = sums.at(0, link, np.searchsorted(steps, needs))
        others = 3 * value * np.exp(self.tails[-1, self.light]).sum() + self._with_a_neighbour()[resources]
        return np.array([value, error + others / self.constant])
