"""One call for any model: it picks among the exact solver, the approximations and the stochastic methods."""

from gfgen.solving.adapter import METHODS, as_solver, solve
from gfgen.solving.approximation import approximate
from gfgen.solving.results import overall_loss

__all__ = ["METHODS", "approximate", "as_solver", "overall_loss", "solve"]
