"""The window, the sums and the error bound for Poisson classes on one circle. `kernels` explains the method.

Classes that need a_j units and offer rho_j erlangs have G(z) = exp(sum_j rho_j z^a_j). Under a tilt t they are still
Poisson, with m_j = rho_j exp(t a_j) jobs on average. So with turn_j = exp(i angle a_j) - 1, the characteristic function
is exp(sum_j m_j turn_j).

The arrays of `poisson_link` and the floats of `one_point` both use this module, so its formulas serve either.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Complexes, Estimate, Floats, Numbers
from gfgen.runtime.engines.inversion.kernels import WINDOW_TAILS, LinkKernels

# Bernstein's bound has 2 here. The tenth more covers a mean that is a third of a deviation away from the capacity.
BERNSTEIN_VARIANCE_FACTOR = 2.2
# The error of a sum over the blocked states, in units of exp(-depth), for each state and at its greatest weight. The
# two tails and the nodes that are left out give 1 each, and the fourth is a margin.
BLOCKED_TAILS = 4
# The relative rounding error of one term, in units of EPSILON. The multiples are margins, and the forms are these:
TERM_ROUNDINGS = 20  # A term is the product of a dozen or so factors.
PHASE_ROUNDINGS = 8  # Times sqrt(K): the phase is near K angle, and the angles that count are near 1 / sqrt(K).
SCALE_ROUNDINGS = 4  # Times t K: under a positive tilt, the scale is the exponential of a difference of such terms.
SMALLEST_DOUBLE = 5e-324


def poisson_half_window(variance: Numbers, largest_need: int, depth: float) -> Numbers:
    """How far from the capacity the window must reach.

    By Bernstein's bound, a usage is further than sqrt(2 depth variance) + (2/3) depth a from its mean, on either side,
    with a chance below exp(-depth). Here a is the largest need, and one more a takes in the blocked states.
    """
    return (BERNSTEIN_VARIANCE_FACTOR * depth * variance) ** 0.5 + largest_need * (1 + depth / 1.5)


def nodes_beside_peak(jobs: float, need: int, size: int, depth: float) -> int:
    """How many nodes count on one side of a peak, with the peak's own, judging by one class with this mean of jobs.

    That class alone keeps the characteristic function below exp(-jobs (1 - cos(angle need))).
    """
    arc = math.acos(max(1 - depth / max(jobs, 1), -1))
    return min(int(arc / (2 * math.pi) * size / need) + 2, size // 2 + 1)


class NodeSums(NamedTuple):
    """Sums over the nodes of each kernel times the characteristic function. Their sizes are the sums of the moduli."""

    pole: Numbers
    pole_size: Numbers
    window: Numbers
    window_size: Numbers


def node_sums(jobs: Floats, turns: Complexes, kernels: LinkKernels) -> NodeSums:
    """From `jobs` by point and class, and `turns` by class and node. A single point needs no axis.

    The last axis of each result has the sum with every term times turn_j, for each class j, and then the plain sum.
    """
    terms = np.dot(jobs, turns.view(float)).view(complex)  # A real product, on both halves of each number at once.
    np.exp(terms, out=terms)
    terms *= kernels.pole
    factors = np.empty((turns.shape[1], len(turns) + 1), complex)
    factors[:, :-1] = turns.T
    factors[:, -1] = 1
    moduli = np.abs(factors)
    pole = np.dot(terms, factors).real
    pole_size = np.dot(np.abs(terms), moduli)
    terms *= kernels.window_factor
    return NodeSums(pole, pole_size, np.dot(terms, factors).real, np.dot(np.abs(terms), moduli))


class PoissonCircle:
    """It turns sums over the nodes into shares with errors. Numbers are floats, or broadcast to (points, classes).

    A load is light if its tilt is positive. Then g is G(1) less the states above the capacity, and `scale` is
    G(exp(t)) exp(-t K) / G(1). Otherwise g is the window's sum times G(exp(t)) exp(-t K), and `scale` is 1.
    `total` is g in the unit that this implies, and `relative_error` is its error.
    """

    def __init__(self, capacity: Numbers, tilt: Numbers, scale: Numbers, depth: float, plain: NodeSums) -> None:
        is_light = tilt > 0
        self.plain = plain
        self.light_tilt = tilt * is_light
        self.tail = math.exp(-depth)
        roundings = TERM_ROUNDINGS + PHASE_ROUNDINGS * capacity**0.5 + SCALE_ROUNDINGS * self.light_tilt * capacity
        self.rounding = EPSILON * roundings
        self.total = is_light + scale * plain.window
        self.to_share = scale / self.total
        self.relative_error = abs(self.to_share) * (self.rounding * plain.window_size + WINDOW_TAILS * self.tail)

    def blocked(self, need: Numbers, growth: Numbers, turned: NodeSums) -> Estimate:
        """The blocked share of a class, from growth = exp(t a) - 1 and the sums with its turn.

        Its kernel is the pole's times z^a - 1, which is growth + (1 + growth) turn.
        """
        share = self.to_share * (growth * self.plain.pole + (1 + growth) * turned.pole)
        size = abs(growth) * self.plain.pole_size + (1 + growth) * turned.pole_size
        greatest_weight = math.e ** (self.light_tilt * (need - 1))
        sum_error = self.rounding * size + BLOCKED_TAILS * self.tail * need * greatest_weight
        underflow = SMALLEST_DOUBLE * greatest_weight  # The scale may underflow where the share does not.
        return Estimate(share, abs(self.to_share) * sum_error + self.relative_error * abs(share) + underflow)

    def admitted_if_heavy(self, damping: Numbers, turned: NodeSums) -> Estimate:
        """The admitted share under a negative tilt, where it may be tiny, from damping = exp(t a).

        Its kernel is the window's times z^a, which is damping (1 + turn).
        """
        share = damping * (self.plain.window + turned.window) / self.total
        return Estimate(share, self.relative_error * (damping + abs(share)))
