"""What to buy: the cheapest capacities that meet the targets, and the policies that protect classes from each other.

`dimensioning` and `protecting` hold the two public functions, and `result` what they return. Each states a
`problem.Problem`. That of one model is a `model_problem`, made from a price list (`prices`), bounds on the traffic
(`loads`) and any `scenario_table`, and it judges a choice of modules through `staged`. `joint` ties several
together, one for each of the `cases`. `ample` finds a first choice that meets the targets. `descent` makes it cheap by
the `slopes` of blocking, `search` by single modules, and `mixing` by a catalogue's `mixes`. `confirming` samples the
result. `policies`, `surges` and `policy_search` add limits and guarantees. A timeline has a plainer search of its own,
in `over_time`.
"""

from gfgen.design.dimensioning import dimension
from gfgen.design.protecting import protect
from gfgen.design.result import Design

__all__ = ["Design", "dimension", "protect"]
