"""Inversion in several variables. The first axis of an array counts the points of a sweep."""
