"""Inversion on a grid: every combination of the nodes of the resources, summed one resource at a time.

`layout.py` makes a grid, from `nodes.py`, `schedule.py` and `slicing.py`. `summing.py` inverts on it and bounds the
error, with `folding.py` and `elimination.py` for the sums themselves.
"""
