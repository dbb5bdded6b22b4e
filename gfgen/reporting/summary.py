"""A solution in a sentence or two, for a reader who did not run it."""

from __future__ import annotations

import functools

import numpy as np

from gfgen.display import per_cent
from gfgen.methods.registry import caveats_of
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import Solution

LEAD_DIGITS = 3
"""Enough for a headline. The tables have the rest."""


def worst_losses(solution: Solution) -> tuple[dict[str, float], str]:
    """By class, the greatest share of its arrivals that is never served, and what to call that."""
    shares = {name: float(np.max(_never_served(solution, name))) for name in solution.blocking}
    blocked = "blocked" if solution.lost_for_good is None else "blocked for good"
    return shares, f"arrivals that are {blocked}{' or give up' if any_give_up(solution) else ''}"


def _never_served(solution: Solution, name: str) -> Floats | float:
    """The share of a class's callers who are blocked or give up.

    With retries, the blocking B and the abandoned share A are shares of attempts. A share L of callers is lost for
    good. Each of the others is admitted just once, and then gives up with the chance A / (1 - B). The share is thus
    L + (1 - L) A / (1 - B).
    """
    if solution.lost_for_good is None:
        return solution.blocking[name] + solution.abandoned[name]
    lost = solution.lost_for_good[name]
    admitted = 1 - solution.blocking[name]
    giving_up = solution.abandoned[name] / np.where(admitted > 0, admitted, 1)
    return lost + (1 - lost) * giving_up


def any_give_up(solution: Solution) -> bool:
    return any(np.any(share) for share in solution.abandoned.values())


def worst_waits(solution: Solution) -> dict[str, float]:
    """By class, its greatest mean wait."""
    return {name: float(np.max(wait)) for name, wait in solution.mean_wait.items()}


@functools.singledispatch
def answer_of(solution: Solution) -> str:
    """The class that loses the most, or if no loss is found, the one that waits the longest.

    A loss of zero may have underflowed, or have escaped a simulation, so this never says that nothing is lost. A
    subclass of `Solution` that has another headline registers its own.
    """
    about = "" if solution.exact else "about "
    at_worst = "At worst, the" if np.ndim(next(iter(solution.blocking.values()))) else "The"
    losses, _ = worst_losses(solution)
    name = max(losses, key=losses.__getitem__)
    if losses[name] > 0:
        share = per_cent(losses[name], LEAD_DIGITS)
        others = ", and no class loses more" if len(losses) > 1 else ""
        counting = ", counting those that give up" if np.any(solution.abandoned[name]) else ""
        return f"{at_worst} class \u201c{name}\u201d loses {about}{share} of its arrivals{counting}{others}."
    waits = worst_waits(solution)
    name = max(waits, key=waits.__getitem__)
    if waits[name] > 0:
        return f"{at_worst} class \u201c{name}\u201d has a mean wait of {about}{waits[name]:.{LEAD_DIGITS}g}."
    return "Any loss is too small for the method to tell from zero."


def trust_in(solution: Solution) -> list[str]:
    """Paragraphs on the method and its errors."""
    if solution.exact:
        paragraphs = [f"The method is {solution.method}, which is exact for this model."]
    else:
        paragraphs = [f"The method is {solution.method}, which is not exact: {'; '.join(caveats_of(solution.method))}."]
    if solution.error is not None:
        largest = max(float(np.max(error)) for error in solution.error.blocking.values())
        paragraphs.append(f"The largest error that it states for a blocking probability is {largest:.1e}.")
    if not solution.converged:
        paragraphs.append("It fell short of its tolerance.")
    return [*paragraphs, "No error allows for a difference between the model and the real traffic."]
