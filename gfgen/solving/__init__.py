"""The one door to every method. `solver` gives any model and method the functions of a generated solver.

`interface` says what callers may rely on. `model_solver` provides that for a `Model`, and `generated` for a solver
that was built already.
"""

from gfgen.methods.registry import METHODS
from gfgen.solving.door import approximate, as_solver, search_solver, solve, solver
from gfgen.solving.interface import Solver
from gfgen.solving.loss import overall_loss

__all__ = ["METHODS", "Solver", "approximate", "as_solver", "overall_loss", "search_solver", "solve", "solver"]
