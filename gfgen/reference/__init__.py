"""Answers to any number of digits, in mpmath, against which the solvers are checked.

Nothing here may use the planner or `gfgen.runtime`: a fault that both shared would pass every check.

`runner` turns a model into a `problem`, splits it, and gives each part to a method from `registry`. `contract` says
what a method must do. The methods are `states`, `recursion`, `convolution`, `summation` and `inversion`.
"""

from gfgen.reference.registry import METHODS
from gfgen.reference.runner import Reference, reference

__all__ = ["METHODS", "Reference", "reference"]
