"""Solves a model on a grid of parameter values, here or on a cluster."""

from gfgen.sweeps.grid import Sweep, sweep

__all__ = ["Sweep", "sweep"]
