"""Inversion on a grid: every combination of the nodes of the resources, summed one resource at a time."""
