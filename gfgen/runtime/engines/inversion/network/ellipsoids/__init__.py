"""Inversion on only the nodes near the peaks of the integrand, which lie inside ellipsoids."""
