"""The numerics that every generated solver carries.

The modules are pasted into one file in the order of `SECTIONS`, so they import only NumPy, the standard library
and earlier sections, and no two define the same name. The first axis of an array counts the points of a sweep.
"""

SECTIONS = (
    "basics",
    "table_law",
    "closed_law",
    "routes",
    "system",
    "tilting",
    "windows",
    "nodes",
    "schedule",
    "correlation",
    "elimination",
    "folding",
    "grid",
    "contour",
    "shared",
    "centring",
    "convolution",
    "expectation",
    "overflowing",
    "measures",
    "reporting",
    "parts",
    "marginals",
    "sensitivity",
    "arguments",
    "solution",
    "solver",
)

__all__: list[str] = []
