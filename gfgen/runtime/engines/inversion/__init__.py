"""Numerical inversion of the generating function. Its cost does not grow with capacity."""
