"""Stage 3: the factors become a `Plan`, which says what is dropped, what the parts are, and how each is solved.

Start at `planner`. `plans` and `engine_plans` hold the result. `trees`, `summation` and `meshes` each find the plan of
one engine, from the view of a part that `routes` gives.
"""

from gfgen.planning.loads import Load, loads
from gfgen.planning.planner import plan, plan_of
from gfgen.planning.plans import Part, Plan, Step
from gfgen.planning.simplify import Merged

__all__ = ["Load", "Merged", "Part", "Plan", "Step", "loads", "plan", "plan_of"]
