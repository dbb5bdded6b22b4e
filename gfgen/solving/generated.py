"""A generated solver of any release, behind the same interface as a model and a method."""

from __future__ import annotations

import inspect
import types
from typing import Any

from gfgen.errors import GfgenError
from gfgen.methods.description import QUESTIONS, Method
from gfgen.methods.registry import EXACT, INVERSION
from gfgen.methods.results import adopted
from gfgen.methods.runner import Reply
from gfgen.solving.interface import Shipment, Solver
from gfgen.solving.quiet import attempted


class GeneratedSolver(Solver):
    """Its errors and warnings are the module's own, which the caller may be catching. Its solutions are gfgen's."""

    has_product_form = True
    takes_arrays = True
    is_budgeted = True

    def __init__(self, module: types.ModuleType, method: Method) -> None:
        self._module = module
        self._keywords = _method_keywords(module, method)
        self.method = method
        self.RESOURCES = module.RESOURCES
        self.CLASSES = module.CLASSES
        self.PARAMETERS = module.PARAMETERS
        self.SolverError = module.SolverError
        self.BudgetError = module.BudgetError
        self.AccuracyWarning = module.AccuracyWarning

    @property
    def GRIDS(self) -> dict[str, tuple[float, int]]:
        return self._module.GRIDS

    @property
    def questions(self) -> tuple[str, ...]:
        """The first release had fewer questions."""
        return tuple(name for name in QUESTIONS if name in self.method.questions and hasattr(self._module, name))

    def attempt(self, question: str, /, *subject: Any, **parameters: Any) -> Reply:
        if question != "solve" and question not in self.questions:
            raise GfgenError(f"this solver does not answer {question!r} by the method {self.method.name!r}")
        if not callable(parameters.get("progress")):  # A generated solver reports to a function, or not at all.
            parameters.pop("progress", None)
        result, method, notes = attempted(self._module, self._keywords | parameters, question, subject)
        if question == "solve":
            result = adopted(result)
        return Reply(result, method, list(notes))

    def accepts(self, /, **parameters: Any) -> Any:
        return self._module.accepts(**parameters)

    def shipment(self) -> Shipment:
        """A solver that was built in memory holds its standalone text. One that was imported has a file."""
        source = getattr(self._module, "__source__", None) or inspect.getsource(self._module)
        return Shipment(source, dict(self._keywords), f"{self.method.name}\n{source}")


def is_generated(candidate: object) -> bool:
    return hasattr(candidate, "GRIDS")


def needs_the_model(name: object) -> GfgenError:
    return GfgenError(f"the method {name!r} needs the gfgen.Model, not a generated solver")


def _method_keywords(module: types.ModuleType, method: Method) -> dict[str, Any]:
    """The keywords that ask a generated solver for a method."""
    if method is EXACT:
        return {}
    if not hasattr(module, "attempt"):  # The first release took no method, and always inverted.
        if method is INVERSION:
            return {}
        raise needs_the_model(method.name)
    if not method.is_engine:
        raise needs_the_model(method.name)
    if not method.exact and len(module.RESOURCES) < 2:  # One resource needs no approximation, and holds none.
        return {}
    return {"method": method.name}
