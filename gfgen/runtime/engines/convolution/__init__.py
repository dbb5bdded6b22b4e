"""Convolution over occupancy: along a tree of resources, or in the several dimensions of a small mesh."""
