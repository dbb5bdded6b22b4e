"""Prints a model's own module in portable Python: its parameters, its rates, its pools, and its loops."""

from gfgen.targets.description.module import Description, described

__all__ = ["Description", "described"]
