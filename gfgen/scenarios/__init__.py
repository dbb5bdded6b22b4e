"""Several models over the same resources, such as a network in each busy hour, or after each failure.

`collection` holds them, and `failing` makes one for each failure. `solver` solves them all, into a `solution`.
`report` and `maps` write and draw that, and register themselves with the code that does so for one model.
"""

from gfgen.scenarios import maps, report
from gfgen.scenarios.collection import Scenarios
from gfgen.scenarios.failing import failures
from gfgen.scenarios.solution import ScenarioSolution

__all__ = ["ScenarioSolution", "Scenarios", "failures", "maps", "report"]
