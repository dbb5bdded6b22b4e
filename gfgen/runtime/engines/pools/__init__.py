"""Pools: the classes on one route, taken together. Summation and the convolutions are built on them."""
