"""The one driver. A printed module passes it the model, and the function that answers each question for that model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import keep_freed_memory
from gfgen.runtime.base.errors import check_known
from gfgen.runtime.call.arguments import Arguments
from gfgen.runtime.call.call import Call
from gfgen.runtime.call.printed import PrintedModel

Question = Callable[..., Any]  # It takes the `Call`, and then its subject, such as the name of a class.


class Solver:
    keep_freed_memory()  # Once, as the solver is imported, so that it counts against no call's `max_memory`.

    def __init__(self, model: PrintedModel, questions: Mapping[str, Question]) -> None:
        self.model = model
        self.questions = questions

    def attempt(self, question: str, subject: Sequence[object], given: dict[str, Any]) -> tuple[Any, str, list[str]]:
        """The answer, the method that was used, and the warnings.

        The engines let NumPy overflow and divide by zero on purpose, and deal with what comes out.
        """
        if question not in self.questions:
            check_known("question", question, self.questions)
        with np.errstate(all="ignore"):
            call = Call(self.model, question, given)
            return self.questions[question](call, *subject), call.method, list(call.shortfalls)

    def accepts(self, given: dict[str, Any]) -> Any:
        """Whether the model makes sense at these parameters, point by point."""
        with np.errstate(all="ignore"):
            arguments = Arguments(self.model.defaults, given, 1)
            accepted = np.ones(arguments.count, bool)
            for _, _, holds in self.model.requirements(arguments.values):
                accepted &= holds
        return arguments.shaped(accepted)
