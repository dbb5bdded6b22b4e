"""Correlated load: the fixed point of reduced load, corrected for the covariance between resources."""

from __future__ import annotations

from gfgen.methods.fixed_point import FixedPoint


class CorrelatedLoad(FixedPoint):
    """Its solutions have a `guide`, which comes from the size of the correction."""

    correlated = True
