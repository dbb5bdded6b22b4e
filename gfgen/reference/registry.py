"""The list of reference methods, and the choice among them."""

from __future__ import annotations

from typing import NamedTuple

from gfgen.errors import GfgenError
from gfgen.reference import recursion, states
from gfgen.reference.contract import Method
from gfgen.reference.convolution import method as convolution
from gfgen.reference.inversion import method as inversion
from gfgen.reference.problem import Problem
from gfgen.reference.summation import method as summation

REGISTERED = (inversion.METHOD, convolution.METHOD, recursion.METHOD, states.METHOD, summation.METHOD)
BY_NAME = {method.name: method for method in REGISTERED}
METHODS = ("auto", *BY_NAME)
"""The names that `gfgen.reference` accepts."""

WITHOUT_RESOURCES = convolution.METHOD
"""The method for a class that only its own ceiling blocks. For it, the convolution is a single sum."""


class Bid(NamedTuple):
    """A method that applies to a part, and the operations that it expects to take."""

    method: Method
    cost: float


class Task(NamedTuple):
    """A part of a problem, and the methods to try on it, in order."""

    part: Problem
    bids: list[Bid]


def tasks_for(problem: Problem, name: str) -> list[Task]:
    """Divide a problem into the tasks of the method with this name, which may be "auto"."""
    requested = None if name == "auto" else BY_NAME[name]
    if requested is not None and requested.takes_whole_problem:
        return [Task(problem, [_bid_of(requested, problem)])]
    tasks = []
    for part in problem.parts():
        if not part.capacities:
            bids = [_bid_of(WITHOUT_RESOURCES, part)]
        elif requested is None:
            bids = _ranked_bids(part)
        else:
            bids = [_bid_of(requested, part)]
        tasks.append(Task(part, bids))
    return tasks


def _bid_of(method: Method, part: Problem) -> Bid:
    """The bid of a method that must be used."""
    objection = method.objection(part)
    if objection is not None:
        raise GfgenError(f"the method {method.name!r} does not apply: {objection}")
    return Bid(method, method.cost(part))


def _ranked_bids(part: Problem) -> list[Bid]:
    """The bids of the methods that apply, the most promising first."""
    bids: list[Bid] = []
    for method in sorted(REGISTERED, key=lambda method: method.worth_estimating_above):
        if any(bid.cost <= method.worth_estimating_above for bid in bids):
            break
        if method.objection(part) is None:
            bids.append(Bid(method, method.cost(part)))
    return sorted(bids, key=lambda bid: bid.cost * bid.method.handicap)
