"""Answers to any number of digits, in mpmath. Nothing here uses the planner or the solver's numerics."""

from gfgen.reference.runner import METHODS, Reference, reference

__all__ = ["METHODS", "Reference", "reference"]
