"""Summation over job counts, for few routes on many resources."""
