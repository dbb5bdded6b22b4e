"""Solves every resource alone, with its occupancy weights multiplied by exp(-chi (x - centre) ** 2 / 2)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats, Ints, log_sum_exp
from gfgen.runtime.engines.correlated.hops import Hops, joined, tilted

SAMPLES = 512  # Of a resource so large that its tilted law is as good as normal.


class Tilted(NamedTuple):
    """The usage of each resource under a further tilt."""

    tilt: Floats
    laws: list[Any]
    mean: Floats
    variance: Floats
    log_value: Floats


class Links:
    """`found` holds logarithms by summand and pair: the odds that the need lacks, the shift W, and the mean."""

    def __init__(self, hops: Hops) -> None:
        self.hops, self.edge_tilt = hops, np.zeros(len(hops.capacity))

    def _at(self, tilt: Floats) -> Tilted:
        hops = self.hops
        laws = tilted(hops.laws, self.inputs + tilt[hops.link] * hops.multiplier)
        mean, variance, value = (joined(laws, name) for name in ("mean", "variance", "log_value"))
        moments = hops.by_link(mean * hops.multiplier) + 1e-200, hops.by_link(variance * hops.multiplier**2.0) + 1e-200
        return Tilted(tilt, laws, *moments, hops.by_link(value))

    def _settled(self, start: Floats, highest: Floats, target: Floats, chi: Any) -> Tilted:
        """The tilt at which mean + tilt / chi is the target, by Newton steps inside a bracket."""
        low, high, tilt = np.full(len(start), -np.inf), highest, np.minimum(start, highest - 1e-3 * np.abs(highest))
        for _ in range(60):
            found = self._at(tilt)
            gap, slope = target - found.mean - tilt / chi, found.variance + 1 / chi
            moving = (gap**2 > 1e-4 * slope) & (high - tilt > 1e-6 * (gap > 0) * np.abs(high)) | (tilt >= high)
            if not moving.any():
                break
            low, high = np.where(gap > 0, tilt, low), np.where(gap > 0, high, tilt)
            step = np.where(np.isinf(chi), np.log(target / found.mean) * found.mean, gap) / slope
            trial = tilt + np.clip(step, -2 - np.abs(tilt), 2 / self.hops.largest + np.abs(tilt))
            tilt = np.where(
                moving, np.where((low < trial) & (trial < high), trial, (np.maximum(low, tilt - 1) + high) / 2), tilt
            )
        return found

    def solve(self, inputs: Floats, chi: Floats, centre: Floats, summands: Sequence[Any]) -> None:
        """`inputs` are the tilts of the hops. One more tilt resolves the full states, and another the likely ones."""
        hops, self.chi, self.centre = self.hops, chi + 1e-300, centre
        self.inputs, highest = np.minimum(inputs, hops.highest), np.full(len(chi), 60.0)
        np.minimum.at(highest, hops.link, (hops.highest - self.inputs) / hops.multiplier)
        self.edge = self._settled(self.edge_tilt, highest, hops.capacity + 0.2, np.inf)
        self.edge_tilt = self.edge.tilt
        bulk = self._at(np.minimum(self._settled(0 * chi, highest, centre, self.chi).tilt, self.edge_tilt))
        self.variance = np.empty(len(chi))
        self.bulk, self.found = bulk, np.empty((len(summands), 3, len(hops.pair_link)))
        deviation = np.sqrt(bulk.variance)
        sizes = 2 ** np.ceil(np.log2(18 * deviation + 24 * hops.largest)).astype(np.int64)
        sizes[(deviation > 200) & (deviation > 12 * hops.largest)] = 0
        for size in np.unique(sizes).tolist():
            self._solve_alike(np.flatnonzero(sizes == size), size, summands)

    def _log_weights(self, law: Tilted, links: Ints, size: int, logs: Any, offsets: Any = 0.0) -> Any:
        """A function that gives ln q at a row of usages for each of `links`, less a constant for each resource."""
        capacity, mean, variance = (own[links, None] for own in (self.hops.capacity, law.mean, law.variance))
        level = (law.log_value - self.edge.log_value - (law.tilt - self.edge_tilt) * self.hops.capacity)[
            links
        ] + offsets
        masses = np.log(np.maximum(np.fft.irfft(np.exp(logs).conj()), 1e-300)) if size else None

        def at(usage: Floats) -> Floats:
            if masses is None:
                own = -0.5 * ((usage - mean) ** 2 / variance + np.log(2 * np.pi * variance))
            else:
                own = np.where(
                    np.abs(usage - mean) < 0.6 * size,
                    np.take_along_axis(masses, usage.astype(np.int64) % size, 1),
                    -700,
                )
            return np.where(usage >= 0, own + level[:, None] + law.tilt[links, None] * (capacity - usage), -np.inf)

        return at

    def _window(self, links: Ints, usage: Floats) -> Floats:
        return -0.5 * self.chi[links, None] * (usage - self.centre[links, None]) ** 2

    def _solve_alike(self, links: Ints, size: int, summands: Sequence[Any]) -> None:
        hops, bulk, capacity = self.hops, self.bulk, self.hops.capacity[links, None]
        mean, reach = bulk.mean[links, None], size / 2 or 8 * np.sqrt(bulk.variance[links, None])
        top = np.minimum(capacity, np.floor(mean + reach))
        fall = -(bulk.tilt + self.chi * (hops.capacity - self.centre))[links, None] * (top == capacity)
        span = np.minimum(top - mean + reach, 25 / np.maximum(fall, 1e-99))
        spacing = np.ones(top.shape) if size else np.maximum(span / SAMPLES, 1)
        usage = top + 0.5 - spacing * (np.arange(size or SAMPLES) + 0.5)
        spectra = [
            hops.spectra(law.laws, links, size) if size else np.zeros((len(links), 1)) for law in (bulk, self.edge)
        ]
        logs = self._log_weights(bulk, links, size, spectra[0])(usage) + self._window(links, usage)
        total = log_sum_exp(logs := np.where(usage >= mean - reach, logs, -np.inf))
        shares, depth = np.exp(logs - total[:, None]), top - usage
        self.variance[links] = (shares * (depth - (shares * depth).sum(axis=1, keepdims=True)) ** 2).sum(axis=1)
        pairs = np.flatnonzero(np.isin(hops.pair_link, links))
        own, rows = hops.pair_link[pairs], np.searchsorted(links, hops.pair_link[pairs])
        needs, usage, lowest = (
            np.minimum(hops.pair_need[pairs, None], capacity[rows] + 1),
            usage[rows],
            (mean - reach)[rows],
        )
        full, window = capacity[rows] - np.arange(needs.max()), self._window(own, usage)
        for index in range(len(summands)):
            found, weights = self.found[index], []
            for law, logs in zip((bulk, self.edge), spectra):
                offsets, changes = (
                    hops.biases(law.laws, pairs, size, summands[index]) if not hops.are_plain else (0.0, 0.0)
                )
                weights.append(self._log_weights(law, own, size, logs[rows] + changes, offsets))
            here, lower = (np.where(at >= lowest, weights[0](at), -np.inf) for at in (usage, usage - needs))
            lacks = log_sum_exp(
                np.where(full > capacity[rows] - needs, weights[1](full) + self._window(own, full), -np.inf)
            )
            fits, seen = (
                log_sum_exp(lower + self._window(own, usage - needs)) + np.log(spacing[rows, 0]),
                log_sum_exp(here + window),
            )
            found[:, pairs] = lacks - fits, log_sum_exp(lower + window) - seen, seen - total[rows]
