"""What a reference method promises.

To add a method, write one module that ends in `METHOD = Method(...)`, and list it in `registry.REGISTERED`. From then
on `gfgen.reference` and `gfgen check` know its name, "auto" weighs it against the others, and tests/reference compares
it with the sum over states.

A method computes in `precision.mp`, and imports nothing from `gfgen.runtime` or the planner. It calls no other method.
One that sums over states can take each class's weights from `Stream.table`, fill a `Tally`, and leave the measures to
`problem.answer_from`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gfgen.reference.problem import Answer, Problem

GUARD_DIGITS = 15
"""The working precision exceeds the digits asked for by this many. It is a margin for the rounding of long sums."""

Advance = Callable[[float], None]
"""Tells the progress bar that so many more operations are done."""


class Unresolved(Exception):
    """A method could not confirm its digits. The message says why, and the next method is tried."""


def takes_everything(problem: Problem) -> None:
    """The objection of a method that applies to every problem."""
    return None


@dataclass(frozen=True)
class Method:
    """One way to answer a `Problem`.

    Its functions are called at the working precision. Unless it asks for the whole problem, they are given one
    connected part, which has at least one class and at least one resource. Only `registry.WITHOUT_RESOURCES` is given
    parts that have none.
    """

    name: str

    cost: Callable[[Problem], float]
    """Estimates the operations of `solve`, where one is about a multiplication and an addition in mpmath. It is asked
    of hopeless problems too, so it must be quick and finite however large they are. It must be above zero."""

    solve: Callable[[Problem, Advance], dict[str, Answer]]
    """Answers for every class, by name. Each value is right to `mp.dps - GUARD_DIGITS` significant digits however
    small it is, and a true zero is exactly zero. It may raise the precision for a while to get there, and raises
    `Unresolved` if it cannot. What it passes to `Advance` should add up to about its cost."""

    objection: Callable[[Problem], str | None] = takes_everything
    """Says why the method does not apply, in words that can follow "does not apply: ", or gives None. If it objects,
    neither `cost` nor `solve` is called."""

    handicap: float = 1.0
    """Under "auto", methods are ranked by their cost times this. It is above 1 for one that may run several times."""

    worth_estimating_above: float = 0.0
    """If another method costs no more operations than this, "auto" does not ask this one. It is for a slow `cost`."""

    takes_whole_problem: bool = False
    """Whether the method, when asked for by name, is given the problem as it is, neither simplified nor split."""
