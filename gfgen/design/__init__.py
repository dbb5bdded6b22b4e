"""What to buy: the cheapest capacities that meet the targets, and the policies that protect classes from each other.

`dimensioning` and `protecting` hold the two public functions, and `result` what they return. Each states a
`problem.Problem`, from a price list (`prices`), bounds on the traffic (`loads`) and `scenarios`. The problem judges a
choice of modules through `staged`, which alone calls a solver. `ample` finds a first choice that meets the targets.
`descent` makes it cheap by the `slopes` of blocking, and `search` by single modules. `policies`, `surges` and
`policy_search` add limits and guarantees.
"""

from gfgen.design.dimensioning import dimension
from gfgen.design.protecting import protect
from gfgen.design.result import Design

__all__ = ["Design", "dimension", "protect"]
