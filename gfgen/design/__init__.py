"""What to buy: the cheapest capacities that meet the targets, and the policies that protect classes from each other."""

from gfgen.design.dimensioning import dimension
from gfgen.design.protecting import protect
from gfgen.design.result import Design

__all__ = ["Design", "dimension", "protect"]
