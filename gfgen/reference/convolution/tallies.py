"""Convolution across routes: one pass forward and one back give the tally of every class.

The forward pass finds the weight with which the routes so far reach each state. The backward pass finds the weight of
all that the later routes can add to it. Together they give, for each route, the weight of the rest of the network
beside each of its usages.
"""

from __future__ import annotations

from typing import NamedTuple

from gfgen.reference.convolution.lines import Arithmetic, Line, RouteLines, lines_of
from gfgen.reference.convolution.routes import Route, State
from gfgen.reference.precision import Real
from gfgen.reference.problem import Tally
from gfgen.reference.streams import Stream

Layer = dict[State, Real]
"""Weights by state, between one route and the next."""

OPERATIONS_PER_MOVE = 2
"""A rough count, for each of the two passes."""
MOST_PAIRS_PER_USAGE = 20
"""With more pairs than this for each usage, nearly every usage occurs, and listing them is not worth its time."""


class _Stage(NamedTuple):
    """One route's step in the passes."""

    route: Route
    lines: RouteLines
    usages: list[int]
    """The usages at which the rest of the network is needed, in ascending order."""


class _StepBack(NamedTuple):
    onward: Layer
    """For each state before the route, the weight of all that this route and the later ones can add."""
    rest: Line
    """For each usage of the route, the weight of the states of all the other routes that leave space for it."""


def tallies_of(routes: list[Route], arithmetic: Arithmetic) -> dict[str, Tally]:
    """The tally of each class, by name."""
    stages = []
    for route in routes:
        lines = lines_of(route, arithmetic)
        stages.append(_Stage(route, lines, _usages_needed(route, lines, arithmetic)))

    empty_network = (0,) * len(routes[0].direction)
    layers: list[Layer] = [{empty_network: 1}]
    for stage in stages:
        layers.append(_step_forward(stage, layers[-1], arithmetic))

    tallies = {}
    onward: Layer = dict.fromkeys(layers.pop(), 1)
    for stage in reversed(stages):
        onward, rest = _step_back(stage, layers.pop(), onward, arithmetic)
        for stream, neighbours in zip(stage.route.streams, stage.lines.without_one):
            tallies[stream.name] = _tally(stream, neighbours, rest, arithmetic)
    return tallies


def _usages_needed(route: Route, lines: RouteLines, arithmetic: Arithmetic) -> list[int]:
    """The usages that the route's classes can have, or would have with one more job."""
    most_usage = route.most_usage()
    usages = set()
    for stream, neighbours in zip(route.streams, lines.without_one):
        table_length = len(arithmetic.weights[stream.name])
        of_one_copy = {stream.usage(jobs) for jobs in range(table_length + 1)}
        if len(of_one_copy) * len(neighbours) > MOST_PAIRS_PER_USAGE * most_usage:
            return list(range(most_usage + 1))
        usages |= {a + b for a in of_one_copy for b in neighbours if a + b <= most_usage}
    return sorted(usages)


def _step_forward(stage: _Stage, reached: Layer, arithmetic: Arithmetic) -> Layer:
    """The layer after a route, from the one before it.

    A state that only one more job would reach has no weight. It is kept, since what could follow it is needed.
    """
    line = stage.lines.whole
    layer: Layer = {}
    for state, weight in reached.items():
        for usage, following in stage.route.moves(state, stage.usages):
            added = weight * line[usage] if usage in line else 0
            layer[following] = layer.get(following, 0) + added
        arithmetic.advance(OPERATIONS_PER_MOVE * len(line))
    return layer


def _step_back(stage: _Stage, reached: Layer, later: Layer, arithmetic: Arithmetic) -> _StepBack:
    """Go back over a route. `reached` is the forward layer before it, and `later` the backward layer after it."""
    line = stage.lines.whole
    onward: Layer = {}
    rest: Line = dict.fromkeys(stage.usages, 0)
    for state, weight in reached.items():
        moves = [(usage, later[following]) for usage, following in stage.route.moves(state, stage.usages)]
        onward[state] = arithmetic.dot([(line[usage], beyond) for usage, beyond in moves if usage in line])
        for usage, beyond in moves:
            rest[usage] += weight * beyond
        arithmetic.advance(OPERATIONS_PER_MOVE * len(line))
    return _StepBack(onward, rest)


def _tally(stream: Stream, neighbours: Line, rest: Line, arithmetic: Arithmetic) -> Tally:
    """The tally of one copy, given the line of its neighbours on the route, and the rest of the network.

    With u(n) the usage of n jobs,

        present[n] = f(n) sum_s neighbours[s] rest[u(n) + s],
        blocked[n] = f(n) sum_s neighbours[s] (rest[u(n) + s] - rest[u(n + 1) + s]).

    That difference is the only place where digits can cancel.
    """
    tally = Tally(present=[], blocked=[])
    for jobs, weight in enumerate(arithmetic.weights[stream.name]):
        usage = stream.usage(jobs)
        next_usage = stream.usage(jobs + 1)
        present_terms = []
        blocked_terms = []
        for beside, neighbours_weight in neighbours.items():
            if usage + beside not in rest:
                continue
            holding = rest[usage + beside]
            admitting = rest.get(next_usage + beside, 0)
            present_terms.append((neighbours_weight, holding))
            if holding != admitting:
                blocked_terms.append((neighbours_weight, holding - admitting))
        present = weight * arithmetic.dot(present_terms)
        tally.present.append(present)
        tally.blocked.append(present if jobs == stream.ceiling else weight * arithmetic.dot(blocked_terms))
        arithmetic.advance(len(present_terms))
    return tally
