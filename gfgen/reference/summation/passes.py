"""The two passes of the summation. Weights are Python's integers in NumPy arrays, so nothing here is rounded.

A move is a state together with a usage of the next route that fits beside it. With w(u) the weight of a usage,

    reaching(next state) = sum over the moves to it of reaching(state) w(u)
    onward(state) = sum_u w(u) onward(next state)
    rest(u) = sum over the states of reaching(state) onward(next state).

The last route has no moves. Its `onward` is one look-up in a running total of w.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfgen.reference.contract import Advance
from gfgen.reference.summation.frontiers import Counts, Frontier

Integers = NDArray[np.object_]

FEWEST_KEYS_TO_MERGE = 2**20
"""Keys are gathered until there are this many before their repeats are removed. It trades memory for sorting."""


class Stage(NamedTuple):
    """One route's step in the passes."""

    frontier: Frontier
    weights: dict[int, int]
    """w(u), in ascending order of usage. It is 0 for a usage at which only `rest` is wanted."""
    operations_per_move: float


class _Layer(NamedTuple):
    """The states that can be reached at a frontier."""

    keys: Counts
    """In ascending order."""
    reaching: Integers


class _Moves(NamedTuple):
    """All the moves with one usage."""

    usage: int
    starts: NDArray[np.intp]
    """Positions in the layer."""
    next_keys: Counts


class _StepBack(NamedTuple):
    onward: Integers
    """By state before the route."""
    rest: dict[int, int]


def rests_of(stages: Sequence[Stage], advance: Advance) -> list[dict[int, int]]:
    """For each route and each of its usages, the weight of the states of all other routes that leave space for it."""
    layers = [_Layer(keys=np.zeros(1, np.int64), reaching=np.ones(1, object))]
    for stage, following in itertools.pairwise(stages):
        layers.append(_step_forward(stage, layers[-1], following.frontier, advance))

    step = _last_step(stages[-1], layers[-1])
    rests = [step.rest]
    for index in reversed(range(len(stages) - 1)):
        next_keys = layers.pop().keys
        step = _step_back(stages[index], layers[-1], stages[index + 1].frontier, next_keys, step.onward, advance)
        rests.insert(0, step.rest)
    return rests


def _moves_from(stage: Stage, layer: _Layer, following: Frontier) -> Iterator[_Moves]:
    """The states are sorted by the space that they leave, so those that a usage fits beside come first."""
    free = stage.frontier.free_in(layer.keys)
    most_usage = stage.frontier.most_usage(free)
    roomiest_first = np.argsort(-most_usage, kind="stable")
    free = free[:, roomiest_first]
    for usage in stage.weights:
        fitting = np.count_nonzero(most_usage >= usage)
        if not fitting:
            break
        yield _Moves(usage, roomiest_first[:fitting], following.keys_after(free[:, :fitting], usage))


def _keys_reached(stage: Stage, layer: _Layer, following: Frontier) -> Counts:
    gathered = [np.zeros(0, np.int64)]
    unmerged = 0
    for moves in _moves_from(stage, layer, following):
        gathered.append(moves.next_keys)
        unmerged += len(moves.next_keys)
        if unmerged > max(FEWEST_KEYS_TO_MERGE, len(gathered[0])):
            gathered = [np.unique(np.concatenate(gathered))]
            unmerged = 0
    return np.unique(np.concatenate(gathered))


def _step_forward(stage: Stage, layer: _Layer, following: Frontier, advance: Advance) -> _Layer:
    keys = _keys_reached(stage, layer, following)
    reaching = np.zeros(len(keys), object)
    for usage, starts, next_keys in _moves_from(stage, layer, following):
        np.add.at(reaching, np.searchsorted(keys, next_keys), layer.reaching[starts] * stage.weights[usage])
        advance(len(starts) * stage.operations_per_move / 2)
    return _Layer(keys, reaching)


def _last_step(stage: Stage, layer: _Layer) -> _StepBack:
    usages = np.array(list(stage.weights), np.int64)
    most_usage = stage.frontier.most_usage(stage.frontier.free_in(layer.keys))
    fitting = np.searchsorted(usages, most_usage, side="right")  # By state, how many of the usages fit.
    running_total = np.cumsum(np.array([0, *stage.weights.values()], object))

    by_fitting = np.zeros(len(usages) + 1, object)
    np.add.at(by_fitting, fitting, layer.reaching)
    at_least = np.cumsum(by_fitting[::-1])[::-1]
    return _StepBack(onward=running_total[fitting], rest=dict(zip(stage.weights, at_least[1:])))


def _step_back(
    stage: Stage, layer: _Layer, following: Frontier, keys: Counts, onward_after: Integers, advance: Advance
) -> _StepBack:
    """`keys` and `onward_after` are by state of the following frontier."""
    onward = np.zeros(len(layer.keys), object)
    rest = dict.fromkeys(stage.weights, 0)
    for usage, starts, next_keys in _moves_from(stage, layer, following):
        beyond = onward_after[np.searchsorted(keys, next_keys)]
        onward[starts] += beyond * stage.weights[usage]
        rest[usage] = np.dot(layer.reaching[starts], beyond)
        advance(len(starts) * stage.operations_per_move / 2)
    return _StepBack(onward, rest)
