"""The contract for a method's code, and how that code is found. A runner is one method at work on one model."""

from __future__ import annotations

import functools
import pkgutil
import types
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

from gfgen import compiler
from gfgen.methods.description import Method, Options
from gfgen.methods.registry import RETRIES
from gfgen.model import Model
from gfgen.runtime.call.solution import Solution


class Outcome(NamedTuple):
    """A solution, and the warnings that go with it. They are raised only at the end, if at all."""

    solution: Solution
    notes: list[str]
    errors_hold: bool = True
    """False if a random run was too short to forget its start, so that its errors may be too small."""


class Reply(NamedTuple):
    """The answer to any question, as a solver's `attempt` returns it. The type of `result` depends on the question."""

    result: Any
    method: str
    notes: list[str]


class PreparedModel:
    """A model, with what several methods can share, so that it is compiled at most once."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.features = frozenset(feature for job in model.classes for feature in job.beyond_product_form)
        """What takes the model out of product form. It is empty for a model that can be compiled."""

    @functools.cached_property
    def generated(self) -> types.ModuleType:
        return compiler.build_undescribed(self.model)


class Point:
    """One number for each of the parameters that the caller gave. The others keep their defaults."""

    def __init__(self, model: Model, values: Mapping[str, float]) -> None:
        self._general_model = model
        self.values = values

    @functools.cached_property
    def model(self) -> Model:
        """The model with these values as its defaults. Making it checks them."""
        return self._general_model.with_defaults(**self.values)


class Runner(ABC):
    """A subclass must define `solve`. It lives as long as its solver, so one point's work may serve the next.

    Each function gets only the options that the caller gave. `self.method.settings(options)` adds the defaults. It
    refuses with a `GfgenError`, which is a `TooLargeError` if the cause is the cost.
    """

    def __init__(self, method: Method, prepared: PreparedModel, smooth: bool) -> None:
        """`smooth` asks a method that has a choice to avoid random numbers, because a search is using it."""
        self.method = method
        self.prepared = prepared
        self.smooth = smooth

    @property
    def questions(self) -> tuple[str, ...]:
        """Those of the method's questions that it answers for this model."""
        return self.method.questions

    @property
    def stages(self) -> tuple[Method, ...]:
        """Engines that a long search should try in turn, in place of this method. Most methods name none."""
        return ()

    @abstractmethod
    def solve(self, point: Point, options: Options) -> Outcome:
        """The solution at one point."""

    def solve_arrays(self, parameters: Mapping[str, Any], options: Options) -> Outcome | None:
        """The solution at many points in one pass, or None if they are to be solved one by one."""
        return None

    def ask(
        self, question: str, subject: tuple[Any, ...], parameters: Mapping[str, Any], options: Options
    ) -> Reply | None:
        """Answer one of `questions` other than "solve" in one pass, or return None to be asked point by point.

        `subject` holds the question's positional arguments.
        """
        return None

    def ask_at(self, question: str, subject: tuple[Any, ...], point: Point, options: Options) -> Reply:
        """Answer at one point. A method with such questions defines either this or `ask`."""
        reply = self.ask(question, subject, point.values, options)
        if reply is None:
            raise NotImplementedError(f"the method {self.method.name!r} declares {question!r}, and has no code for it")
        return reply


def runner_for(method: Method, prepared: PreparedModel, smooth: bool) -> Runner:
    """Import a method's code and set it to work. If some class retries, the fixed point of retries runs around it."""
    home = RETRIES.runner if "retry" in prepared.features else method.runner
    runner_class: type[Runner] = pkgutil.resolve_name(home)
    return runner_class(method, prepared, smooth)
