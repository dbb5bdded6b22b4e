"""Inversion on only the nodes near the peaks of the integrand, which lie inside ellipsoids.

Where resources move together, as processors and memory do, the ellipsoids are thin and hold few of a grid's nodes.
`layout.py` lays them out, from `periods.py` and `peaks.py`. `summing.py` inverts on the nodes that `rows.py` lists.
"""
