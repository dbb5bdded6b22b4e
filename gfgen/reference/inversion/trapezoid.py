"""One inversion: the trapezoid rule on a circle for each variable, nested.

With N = 2 l K nodes z_k = r exp(2 pi i k / N), the coefficient of z ** K in G(z) = prod_j G_j(z) / (1 - z) is

    g(K) = r ** -K / N * sum_k G(z_k) exp(-2 pi i k K / N),

apart from aliases, which are the coefficients at K + N, K + 2N, ... times r ** N, r ** 2N, ... The radius is
r = alpha 10 ** (-gamma / N), which puts them near 10 ** -gamma. Every measure is a ratio of two such sums, so the
factor before the sum is left out.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from gfgen.reference.contract import Advance
from gfgen.reference.inversion.arcs import arcs_that_matter
from gfgen.reference.inversion.formulas import Formulas, Numerator
from gfgen.reference.inversion.integrand import Integrand
from gfgen.reference.inversion.nesting import Level, nesting_of
from gfgen.reference.precision import Complex, Real, mp
from gfgen.reference.problem import Answer, Problem
from gfgen.reference.streams import Stream

ROUNDING_DIGITS = 15
"""A safety margin for the rounding of the factors and their sums."""
MOST_NODES_UNTRUNCATED = 1000
"""A lone circle with more nodes than this is searched for the arcs that matter. A smaller one is cheap to sum whole."""
MOST_REMEMBERED_VALUES = 50_000
"""Bounds the memory that the classes' values take."""
OPERATIONS_PER_CLASS_AND_NODE = 100
"""A rough count, for a few complex exponentials and powers."""


def nodes_on_circle(capacity: int, oversampling: int) -> int:
    """N = 2 l K, where `oversampling` is the paper's l."""
    return 2 * oversampling * max(capacity, 1)


class _Sums(NamedTuple):
    """A product of the factors of some classes, or a sum of such products over nodes."""

    plain: Complex
    replaced: dict[tuple[str, Numerator], Complex]
    """By class and numerator, the same with that numerator in place of the factor of one copy."""


class Inversion:
    """One run, with the paper's l (`oversampling`) and gamma."""

    def __init__(
        self,
        problem: Problem,
        formulas: list[Formulas],
        log_scales: Mapping[str, Real],
        oversampling: int,
        gamma: int,
        advance: Advance,
    ) -> None:
        self.problem = problem
        self.advance = advance
        self.node_counts = {name: nodes_on_circle(size, oversampling) for name, size in problem.capacities.items()}

        # Damping shrinks the wanted coefficient by r ** K, which costs gamma / 2l digits for each variable.
        self.needed_digits = gamma + math.ceil(len(self.node_counts) * gamma / (2 * oversampling))
        # A power as high as N multiplies a rounding error by N.
        power_digits = len(str(max(self.node_counts.values())))
        self.digits = self.needed_digits + ROUNDING_DIGITS + power_digits

        with mp.workdps(self.digits):
            self.integrands = [Integrand(of_class) for of_class in formulas]
            self.log_radii = {
                name: log_scales[name] - gamma * mp.ln10 / count for name, count in self.node_counts.items()
            }
        self._class_values: dict[tuple[str, Fraction], _Sums] = {}
        self._kernels: dict[tuple[str, int], Complex] = {}

    def answers(self) -> dict[str, Answer]:
        """Run the inversion."""
        with mp.workdps(self.digits):
            sums = self._invert(nesting_of(self.problem), outer_nodes={})
            return {stream.name: _answer_of(stream, sums) for stream in self.problem.streams}

    def arcs(self, resource: str) -> list[range]:
        """The nodes that can matter, if this is the only resource."""
        log_radius = self.log_radii[resource]
        node_count = self.node_counts[resource]
        with mp.workdps(self.digits):
            return list(arcs_that_matter(self.integrands, resource, log_radius, node_count, self.needed_digits))

    def _invert(self, level: Level, outer_nodes: dict[str, int]) -> _Sums:
        """The sum over one variable and all those within it, with the outer ones held at the given nodes."""
        resource = level.resource
        is_outermost = not outer_nodes
        fixed = {*outer_nodes, resource}
        # A class is multiplied in at the level that fixes the last of its variables.
        completed = [
            integrand
            for integrand in self.integrands
            if resource in integrand.stream.needs and fixed.issuperset(integrand.stream.needs)
        ]
        plain = mp.zero
        replaced: dict[tuple[str, Numerator], Complex] = {}
        for node in self._nodes(resource, is_outermost):
            nodes = outer_nodes | {resource: node}
            factors = [self._class_at(integrand, nodes) for integrand in completed]
            factors += [self._invert(inner, nodes) for inner in level.inner]
            term = _product(self._kernel(resource, node, is_outermost), factors)
            plain += term.plain
            for key, value in term.replaced.items():
                replaced[key] = replaced.get(key, 0) + value
            self.advance(OPERATIONS_PER_CLASS_AND_NODE * len(self.integrands))
        return _Sums(plain, replaced)

    def _nodes(self, resource: str, is_outermost: bool) -> Iterable[int]:
        """The nodes to sum over. On the outermost circle, the lower half is the conjugate of the upper."""
        count = self.node_counts[resource]
        if not is_outermost:
            return range(count)
        if len(self.node_counts) == 1 and count > MOST_NODES_UNTRUNCATED:
            return itertools.chain.from_iterable(self.arcs(resource))
        return range(count // 2 + 1)

    def _kernel(self, resource: str, node: int, is_outermost: bool) -> Complex:
        """exp(-2 pi i k K / N) / (1 - z_k), doubled if the node also stands for its conjugate."""
        if (resource, node) not in self._kernels:
            count = self.node_counts[resource]
            z = mp.exp(self.log_radii[resource]) * mp.expjpi(mp.mpf(2 * node) / count)
            phase_steps = node * self.problem.capacities[resource] % count
            kernel = mp.expjpi(mp.mpf(-2 * phase_steps) / count) / (1 - z)
            is_on_real_axis = 2 * node % count == 0
            if is_outermost and not is_on_real_axis:
                kernel *= 2
            self._kernels[resource, node] = kernel
        return self._kernels[resource, node]

    def _class_at(self, integrand: Integrand, nodes: dict[str, int]) -> _Sums:
        """All the copies of a class at a point.

        The value depends only on the angle of y, which many points share, so it is remembered by that angle in
        turns. It repeats after one turn, or after d turns if the guarantee is a fraction with the denominator d.
        """
        stream = integrand.stream
        turns = sum(Fraction(need * nodes[name], self.node_counts[name]) for name, need in stream.needs.items())
        turns = Fraction(turns) % stream.guarantee.denominator
        key = (stream.name, turns)
        if key not in self._class_values:
            if len(self._class_values) > MOST_REMEMBERED_VALUES:
                self._class_values.clear()
            angle = 2 * mp.pi * turns.numerator / turns.denominator
            w = integrand.w(mp.mpc(integrand.log_y(self.log_radii), angle))
            one_copy = mp.mpmathify(integrand.factor(w))
            other_copies = one_copy ** (stream.copies - 1)
            replaced = {
                (stream.name, name): other_copies * numerator(w) for name, numerator in integrand.numerators.items()
            }
            self._class_values[key] = _Sums(other_copies * one_copy, replaced)
            self.advance(integrand.formulas.terms)
        return self._class_values[key]


def _product(kernel: Complex, factors: list[_Sums]) -> _Sums:
    """The kernel times factors that have no class in common.

    Running products from each end give the product of all but each factor. Dividing would fail where one is zero.
    """
    before = [kernel]
    for factor in factors:
        before.append(before[-1] * factor.plain)
    plain = before.pop()

    replaced = {}
    after = mp.one
    for factor in reversed(factors):
        others = before.pop() * after
        for key, value in factor.replaced.items():
            replaced[key] = others * value
        after *= factor.plain
    return _Sums(plain, replaced)


def _answer_of(stream: Stream, sums: _Sums) -> Answer:
    """A class's measures. The real parts are taken because only half of the outermost circle was summed."""

    def coefficient(numerator: Numerator) -> Real:
        return sums.replaced[stream.name, numerator].real

    time_blocking = coefficient("time_blocked") / sums.plain.real
    mean_jobs = coefficient("jobs") / sums.plain.real if stream.most_jobs else mp.zero
    if (stream.name, "lost") in sums.replaced:
        return Answer(coefficient("lost") / coefficient("offered"), time_blocking, mean_jobs)
    return Answer(time_blocking, time_blocking, mean_jobs)
