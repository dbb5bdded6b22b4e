"""Folds a resource into the one long route that it lies on, as with a leaf of a tree whose calls run to the root.

What the inversion of that resource leaves depends only on the sum of the route's other angles. So it is one more
factor of a shorter route, and no tensor over those resources is needed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import TINY, Array
from gfgen.runtime.engines.inversion.network.grid.correlation import scatter
from gfgen.runtime.engines.inversion.network.grid.elimination import Elimination
from gfgen.runtime.traffic.parts import Route


class Fold(NamedTuple):
    """Invert `resource` in the factors of its `own` route, if any, and the `long` one, into that of the `target`."""

    resource: int
    own: int | None
    long: int
    target: int


def find_folds(routes: Sequence[Route], counts: dict[int, int], size: int) -> tuple[list[Route], list[Fold]]:
    """The routes with the new targets added, and the folds that cost less than a tensor of `counts` nodes."""
    numbers, folds = {route: number for number, route in enumerate(routes)}, []
    lying: dict[int, list[Route]] = {resource: [] for resource in counts}
    for route in routes:
        for resource, _ in route:
            lying[resource].append(route)
    waiting = list(counts)
    while waiting:
        resource = waiting.pop()
        *own, long = sorted(lying[resource], key=len) or [()]
        if len(long) < 3 or sum(map(len, own)) > 1 or math.prod([counts[other] for other, _ in long]) < 30 * size:
            continue
        target, lying[resource] = tuple(pair for pair in long if pair[0] != resource), []
        for other, _ in target:
            lying[other] = [route for route in lying[other] if route not in (long, target)] + [target]
            waiting.append(other)
        numbers.setdefault(target, len(numbers))
        folds.append(Fold(resource, numbers[own[0]] if own else None, numbers[long], numbers[target]))
    return list(numbers), folds


class Folding:
    """One fold. Making it runs the forward pass, which changes the factors of `sums`."""

    def __init__(self, sums: Elimination, fold: Fold, nodes: Array) -> None:
        self.sums, self.fold, self.span, lattice = sums, fold, sums.spans[fold.resource], sums.lattice
        own = nodes[self.span]
        self.places = dict(sums.routes[fold.long])[fold.resource] % lattice.size * own % lattice.size
        self.own: Any = 1.0
        if fold.own is not None:
            self.index = lattice.index(sums.routes[fold.own], {fold.resource: own})
            self.own = sums.factors[:, fold.own].take(self.index, axis=1)
        self.transform = np.fft.fft(scatter(sums.kernels[:, self.span] * self.own, self.places, lattice.size))
        self.law = np.fft.ifft(lattice.whole(sums.factors[:, fold.long]))
        result = np.fft.fft(self.transform * self.law).take(np.append(lattice.angles, -lattice.angles), axis=1)
        self.scale = np.abs(result).max(axis=1, keepdims=True) + TINY
        self.before, self.result = sums.factors[:, fold.target].copy(), result / self.scale
        sums.factors[:, fold.target] *= self.result
        sums.log_value += np.log(self.scale[:, 0])

    def backward(self) -> None:
        sums, fold, lattice = self.sums, self.fold, self.sums.lattice
        gradient = sums.factor_gradient[:, fold.target] * self.before / self.scale
        sums.factor_gradient[:, fold.target] *= self.result
        sums.exposure[:, self.span] = np.linalg.norm(gradient, axis=1, keepdims=True)
        incoming = np.fft.fft(lattice.whole(gradient))
        sums.factor_gradient[:, fold.long] = lattice.part(np.fft.ifft(incoming * self.transform))
        by_node = np.fft.fft(incoming * self.law).take(self.places, axis=1)
        sums.kernel_gradient[:, self.span] = by_node * self.own
        if fold.own is not None:
            sums.factor_gradient[:, fold.own] = scatter(
                by_node * sums.kernels[:, self.span], self.index, len(gradient.T)
            )
