"""What the door returns. Sizing, design, sweeps and the command rely on nothing else about a method."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from gfgen.methods.description import Method
from gfgen.methods.runner import Reply
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call import solution

DERIVATIVE_RTOL = 1e-6
"""The default tolerance of derivatives, as in a generated solver."""


class Shipment(NamedTuple):
    """What another process needs in order to give the same answers as a solver."""

    solver: Solver | str
    """The text of a standalone solver, which needs only NumPy. Failing that, a solver to pickle, which needs gfgen."""

    keywords: dict[str, Any]
    """To be added to every call. They select the method, and keep it from showing progress."""

    fingerprint: str
    """A text that is the same in every run, and differs if the model or the method does."""


class Solver(ABC):
    """The functions and constants of a generated solver, by any method.

    Every function takes the model's parameters by keyword, and arrays of them broadcast. It also takes the options
    rtol, atol, max_memory, max_work, seed, time_limit and progress, which a method ignores if they do not apply to it.
    """

    RESOURCES: list[str]
    CLASSES: list[str]
    PARAMETERS: dict[str, float]
    """The default of each parameter."""

    SolverError: type[ValueError]
    """Raised for bad arguments, and for any other refusal."""
    BudgetError: type[ValueError]
    """The kind of `SolverError` that refuses work because of its cost."""
    AccuracyWarning: type[Warning]
    Solution = solution.Solution

    method: Method
    """The registry's description of the method."""

    @property
    @abstractmethod
    def GRIDS(self) -> dict[str, tuple[float, int]]:
        """For each parameter that counts something: its step, and the period of the sawtooth of blocking."""

    @property
    @abstractmethod
    def questions(self) -> tuple[str, ...]:
        """The questions that the method answers for this model."""

    @property
    @abstractmethod
    def has_product_form(self) -> bool:
        """Whether the model has no reserves, alternative routes or retries. Those make every point far dearer."""

    @property
    @abstractmethod
    def takes_arrays(self) -> bool:
        """Whether many points are tried in one pass, so that a search may ask for hundreds at a time."""

    @property
    @abstractmethod
    def is_budgeted(self) -> bool:
        """Whether one generated solver gives every answer.

        It then refuses at once what would pass `max_work`, with nothing to fall back on, and `atol` spares it work.
        """

    @abstractmethod
    def attempt(self, question: str, /, *subject: Any, **parameters: Any) -> Reply:
        """Call a function below by name. Returns its result, the method used, and its warnings, left unraised."""

    @abstractmethod
    def accepts(self, /, **parameters: Any) -> Any:
        """Whether the model makes sense at these parameters: a bool, or an array of them."""

    @abstractmethod
    def shipment(self) -> Shipment:
        """How to send this solver to a Dask worker."""

    def smooth(self) -> Solver:
        """The variant for a search. Where the method has a choice, it avoids answers that rest on random numbers."""
        return self

    def stages(self) -> list[Solver]:
        """The solvers for a search that takes thousands of points, the best first.

        Each but the last `is_budgeted`. A search gives it a `max_work`, and moves on for good once it raises its
        `BudgetError`. Most methods have one stage.
        """
        return [self]

    def held_to_targets(self, solved: solution.Solution) -> list[solution.Solution]:
        """The conditions within a solution, in each of which a target must hold. A model has one.

        Each has all of `CLASSES`, with values in the shape of the parameters.
        """
        return [solved]

    def held_overall(self, solved: solution.Solution) -> list[solution.Solution]:
        """The same for an `Overall` target, which may span several conditions."""
        return self.held_to_targets(solved)

    @property
    def has_service_levels(self) -> bool:
        """Whether `with_service_levels` can give any."""
        return "service_level" in self.questions

    def check_times(self, times: Mapping[str, float]) -> None:
        """Refuse targets of service levels before a search starts, if no value could be judged by them."""
        return None

    def with_service_levels(
        self, solved: solution.Solution, times: Mapping[str, float], keywords: Mapping[str, Any]
    ) -> solution.Solution:
        """A solution with the `service_level` of each class in `times`. It was solved with these `keywords`."""
        if not times:
            return solved
        levels = {name: self.attempt("service_level", name, t, **keywords).result for name, t in times.items()}
        return solved.replace(service_level=levels)

    def narrowed(self, conditions: Sequence[int]) -> Solver | None:
        """A solver of only these of the conditions that `held_to_targets` lists, or None if that would save no work."""
        return None

    def exemptions(self, classes: Collection[str]) -> list[str]:
        """A sentence for whatever `held_to_targets` leaves out of the targets of these classes."""
        return []

    def solve(self, /, **parameters: Any) -> solution.Solution:
        """The blocking, time blocking and mean jobs of every class."""
        return self.warned(self.attempt("solve", **parameters))

    def distribution(self, name: str, /, **parameters: Any) -> Floats:
        """P(X = 0), P(X = 1), ... along the last axis, for the number of jobs X of a class."""
        return self.warned(self.attempt("distribution", name, **parameters))

    def factorial_moment(self, name: str, k: int, /, **parameters: Any) -> Any:
        """E X (X - 1) ... (X - k + 1), for the number of jobs X of a class."""
        return self.warned(self.attempt("factorial_moment", name, k, **parameters))

    def derivatives(self, parameter: str, /, **parameters: Any) -> solution.ByName:
        """By class, the derivative of its blocking with respect to a continuous parameter."""
        parameters.setdefault("rtol", DERIVATIVE_RTOL)
        return self.warned(self.attempt("derivatives", parameter, **parameters))

    def occupancy(self, resource: str, /, **parameters: Any) -> Floats:
        """P(0 units are held), P(1), ... along the last axis."""
        return self.warned(self.attempt("occupancy", resource, **parameters))

    def waiting(self, name: str, t: Any, /, **parameters: Any) -> Any:
        """For a class with servers, the chance that an admitted job waits longer than t."""
        return self.warned(self.attempt("waiting", name, t, **parameters))

    def service_level(self, name: str, t: Any, /, **parameters: Any) -> Any:
        """The share of all arrivals of a class whose service starts within t."""
        return self.warned(self.attempt("service_level", name, t, **parameters))

    def warned(self, reply: Reply) -> Any:
        """Raise a reply's warnings, at the line that called this function's caller, and return its result."""
        for note in reply.notes:
            warnings.warn(note, self.AccuracyWarning, stacklevel=3)
        return reply.result
