"""Correlated load: an approximation for networks that are too wide for the exact engines."""
