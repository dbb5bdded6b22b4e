"""Inversion in several variables, one for each resource that binds. The first axis of an array counts the points.

The normalization constant is a contour integral of the generating function. One contour, shared by all the classes,
gives that constant and every sum that is not tiny. Read the files in this order.

The problem:
    routes.py        which classes use which resources
    system.py        the laws of all the classes under one tilt, and the region of usages to sum over

Choosing a contour:
    tilting.py       its radii
    windows.py       the usages that matter, and so the resources that bind and the periods of their circles
    centring.py      better radii and windows for a resource that has many full neighbours
    contour_plan.py  those three steps together, and the retry with wider windows

Summing on it:
    contour.py       the sum, and the record of its result, with kernels.py, lattice.py and projection.py
    runs.py          the choice between the nodes of grid/ and of ellipsoids/, or the error of refusal.py

The answer:
    reading.py       the sums of every class from one inversion
    equilibrium.py   the inversion on the shared contour, and what it leaves for tiny values
    tiny/            the sums that are too small to be read off it
    guesses.py       what the engine assumes about costs and blocking before it has inverted anything
    engine.py        the bid and the run
"""
