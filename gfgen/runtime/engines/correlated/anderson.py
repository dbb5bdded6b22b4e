"""Anderson's method for a fixed point x = F(x). It knows nothing of networks.

The residual of a state is F(x) - x. Plain iteration steps along the last residual, and crawls or swings where the links
are tightly coupled. Anderson's method takes the mixture of the last few states whose mixed residual is least, by least
squares, and steps from there. For a linear F that is much like GMRES.

The constants were found by trial. They bear on how soon the iteration settles, and not on where.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats

MOST_ROUNDS = 500
ANDERSON_MEMORY = 12  # The states that are mixed.
ANDERSON_RCOND = 1e-10  # Directions in which the residuals differ by less than this share are left out as rounding.
LONGEST_EXTRAPOLATION = 1.0  # The mixing moves no entry of the state by more than this.

# The share of the residual that a step takes: at first, its factor at each setback, and at the least.
FIRST_DAMPING = 0.6
DAMPING_AFTER_SETBACK = 0.7
LEAST_DAMPING = 0.05
SETBACK_GROWTH = 3  # A residual so many times the least since the last setback is another setback.

# On large links, rounding may keep the state moving by nearly ROUNDING_RESIDUAL. A residual below that is accepted
# once it has not halved for so many rounds.
ROUNDING_RESIDUAL = 1e-4
STALLED_ROUNDS = 20


class Settling(NamedTuple):
    """Where an iteration ended. The function was last called at this state."""

    state: Floats
    converged: bool


class _Iterate(NamedTuple):
    state: Floats
    residual: Floats
    distance: float  # The largest entry of the residual, in size.


def settle(function: Callable[[Floats], Floats], start: Floats, tolerance: float) -> Settling:
    """Iterate until no entry of the residual is as large as the tolerance, or for MOST_ROUNDS."""

    def iterate_at(state: Floats) -> _Iterate:
        residual = function(state) - state
        return _Iterate(state, residual, np.abs(residual).max())

    latest = iterate_at(start)
    history = deque([latest], maxlen=ANDERSON_MEMORY)
    damping = FIRST_DAMPING
    least_distance = np.inf
    distance_when_halved = np.inf
    rounds_since_halved = 0
    for _ in range(MOST_ROUNDS):
        if latest.distance < distance_when_halved / 2:
            distance_when_halved = latest.distance
            rounds_since_halved = 0
        else:
            rounds_since_halved += 1
        is_at_rounding = rounds_since_halved >= STALLED_ROUNDS and latest.distance < ROUNDING_RESIDUAL
        if latest.distance < tolerance or is_at_rounding:
            return Settling(latest.state, converged=True)

        least_distance = min(least_distance, latest.distance)
        if not latest.distance < SETBACK_GROWTH * least_distance:  # Start afresh from the best state, more gently.
            best = history[int(np.nanargmin([iterate.distance for iterate in history]))]
            history = deque([best], maxlen=ANDERSON_MEMORY)
            damping = max(damping * DAMPING_AFTER_SETBACK, LEAST_DAMPING)
            least_distance = np.inf if np.isnan(latest.distance) else latest.distance
        latest = iterate_at(_mixed_step(history, damping))
        history.append(latest)
    return Settling(latest.state, converged=False)


def _mixed_step(history: deque[_Iterate], damping: float) -> Floats:
    """The next state: the damped step from the last one, less the differences that best cancel its residual."""
    residuals = np.array([iterate.residual for iterate in history])
    stepped = np.array([iterate.state for iterate in history]) + damping * residuals
    if len(history) == 1:
        return stepped[-1]
    weights = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=ANDERSON_RCOND)[0]
    extrapolation = weights @ np.diff(stepped, axis=0)
    return stepped[-1] - np.clip(extrapolation, -LONGEST_EXTRAPOLATION, LONGEST_EXTRAPOLATION)
