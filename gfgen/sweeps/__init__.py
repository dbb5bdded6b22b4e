"""Solves a model on a grid of parameter values, here or on a cluster.

`grid` cuts the points into chunks, `remote` solves one chunk, and `joining` puts their results together. `cluster`
runs the chunks on Dask, and `resuming` keeps those that were finished when a cluster is lost.
"""

from gfgen.sweeps.grid import Sweep, sweep

__all__ = ["Sweep", "sweep"]
