"""Truncation for a lone resource: the arcs of its circle on which the integrand can matter.

G(y) / G(|y|) is a characteristic function, and such a function changes no faster than its law's standard deviation
allows. So a large decay at one node rules out its neighbours too, and no peak can hide among the nodes skipped.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from gfgen.reference.inversion.integrand import Integrand
from gfgen.reference.precision import Complex, Real, mp

DEVIATION_MARGIN = 1.01
"""A safety margin, since the variance comes from differences."""
DOUBLE_ROUNDING = 1e-15
"""A few roundings of a double. It keeps the arguments of logarithms above zero."""
FIRST_ARC_LENGTH = 4
"""Where nothing can be skipped, nodes are taken in arcs that grow by a quarter from this length, so that the bound
is not worked out at every node. It is the least length that a whole quarter of it can grow."""


class _Envelope(NamedTuple):
    """What one node tells of a class's |G(y) / G(|y|)| near it."""

    need: int
    copies: int
    pieces: float
    """Of one copy, as in `Formulas.pieces`."""
    deviation: float
    """The standard deviation of the jobs of all the copies."""
    log_modulus: float
    """ln |G(y) / G(|y|)| of one copy, at the node."""

    def log_bound(self, angle: float) -> float:
        """A bound on the log modulus of all the copies, while y stays within an angle of the node.

        For an infinitely divisible law, sqrt(-ln modulus) changes by at most deviation / sqrt(2) a radian. Otherwise
        take one piece, with modulus q. Both q and sqrt(1 - q ** 2) change by at most that piece's deviation a radian,
        and the better of the two bounds is used. One piece is left out, since a numerator takes its place.
        """
        if self.pieces == math.inf:
            root = math.sqrt(-self.copies * self.log_modulus) - self.deviation * angle / math.sqrt(2)
            return -(max(root, 0) ** 2)
        all_pieces = self.copies * self.pieces
        log_q = self.log_modulus / self.pieces
        drift = self.deviation * angle / math.sqrt(all_pieces)
        least_gap = math.sqrt(-math.expm1(2 * log_q)) - drift
        least_gap = min(max(least_gap, 0), 1 - DOUBLE_ROUNDING)
        by_gap = math.log1p(-least_gap * least_gap) / 2
        by_modulus = math.log(math.exp(log_q) + drift + DOUBLE_ROUNDING)
        return (all_pieces - 1) * min(by_gap, by_modulus)


def arcs_that_matter(
    integrands: list[Integrand], resource: str, log_radius: Real, node_count: int, digits: int
) -> Iterator[range]:
    """The nodes of the upper half circle to sum over. The rest add less than 10 ** -digits of the peak, in all."""
    deviations = []
    for integrand in integrands:
        variance = integrand.moments(integrand.stream.needs[resource] * log_radius).variance
        deviations.append(DEVIATION_MARGIN * math.sqrt(variance))
    log_negligible = -digits * math.log(10) - math.log(node_count)

    end = node_count // 2 + 1
    node = 0
    arc_length = FIRST_ARC_LENGTH
    while node < end:
        log_z = mp.mpc(log_radius, 2 * mp.pi * node / node_count)
        envelopes = [
            _envelope_at(log_z, integrand, resource, deviation) for integrand, deviation in zip(integrands, deviations)
        ]
        skipped = _nodes_ruled_out(envelopes, node_count, log_negligible)
        if skipped:
            arc_length = FIRST_ARC_LENGTH
            node += skipped
        else:
            arc_length += arc_length // 4
            yield range(node, min(node + arc_length, end))
            node += arc_length


def _envelope_at(log_z: Complex, integrand: Integrand, resource: str, deviation: float) -> _Envelope:
    need = integrand.stream.needs[resource]
    log_y = need * log_z
    ratio = integrand.factor(integrand.w(log_y)) / integrand.factor(integrand.w(log_y.real))
    log_modulus = min(float(mp.log(abs(ratio))), 0.0)
    return _Envelope(need, integrand.stream.copies, integrand.formulas.pieces, deviation, log_modulus)


def _nodes_ruled_out(envelopes: list[_Envelope], node_count: int, log_negligible: float) -> int:
    """How many nodes from here on are surely negligible. The count shrinks by quarters until the bound holds."""
    count = node_count
    while count:
        log_bound = sum(envelope.log_bound(envelope.need * count * 2 * math.pi / node_count) for envelope in envelopes)
        if not log_bound > log_negligible:
            break
        count = count * 3 // 4
    return count
