"""Stage 3: the factors become a `Plan`, which says what is dropped and in which order the rest is inverted."""

from gfgen.planning.loads import Load, loads
from gfgen.planning.planner import plan, plan_of
from gfgen.planning.plans import Part, Plan, Step
from gfgen.planning.simplify import Merged

__all__ = ["Load", "Merged", "Part", "Plan", "Step", "loads", "plan", "plan_of"]
