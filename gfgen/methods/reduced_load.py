"""Reduced load: each resource is solved alone, and is offered the traffic that the other resources let through."""

from __future__ import annotations

from gfgen.methods.fixed_point import FixedPoint


class ReducedLoad(FixedPoint):
    """For Poisson jobs of one unit this is the Erlang fixed point. Its solutions have no `guide`."""

    correlated = False
