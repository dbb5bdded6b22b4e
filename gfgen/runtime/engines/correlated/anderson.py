"""Anderson's method for a fixed point x = F(x). It knows nothing of networks.

The residual of a state is r = F(x) - x. Plain iteration follows the flow dx/dt = r, and crawls or swings where the
links are tightly coupled. Anderson's method fits a linear model to the last few states, and jumps to where that model's
residual is least. But in heavy overload the residual may stay level over a long way, and the model then points
anywhere.

So the jump is an implicit Euler step of that flow, dx = dt r(x + dx), with dt chosen to move about LONGEST_JUMP. Far
from the fixed point this follows the flow. Near it dt grows without bound, which is Anderson's method itself.

The constants were found by trial on small networks at extreme loads. They bear on whether and how soon the iteration
settles, and not on where.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats

MOST_ROUNDS = 150
HOPELESS_ROUNDS = 40  # The iteration gives up if the residual has not halved for so many rounds.
# Rounding may keep the state moving by nearly ROUNDING_RESIDUAL. A residual below that is accepted once it has not
# halved for so many rounds.
ROUNDING_RESIDUAL = 1e-4
STALLED_ROUNDS = 10

ANDERSON_MEMORY = 8  # The states to which the model is fitted.
ANDERSON_RCOND = 1e-10  # Directions in which the residuals differ by less than this share are left out as rounding.
ANDERSON_DAMPING = 0.5  # The share that a step takes of the residual which the model does not explain.
LONGEST_JUMP = 2.0  # No entry moves by more than this, unless the residual is larger still.
SETBACK_GROWTH = 3  # If the residual grows so many times in one round, the older states are forgotten.
LEAST_FLOWING_RESIDUAL = 0.01  # Above this residual, a jump against the flow is not believed.


class Settling(NamedTuple):
    """The best state that an iteration found. The function was last called there."""

    state: Floats
    converged: bool


class _Iterate(NamedTuple):
    state: Floats
    residual: Floats
    distance: float  # The largest entry of the residual, in size. It is infinite if any is NaN.


def settle(function: Callable[[Floats], Floats], start: Floats, tolerance: float) -> Settling:
    """Iterate until no entry of the residual is as large as the tolerance, or until that looks hopeless."""

    def iterate_at(state: Floats) -> _Iterate:
        residual = function(state) - state
        distance = np.abs(residual).max()
        return _Iterate(state, residual, np.inf if np.isnan(distance) else distance)

    latest = best = iterate_at(start)
    if np.isinf(latest.distance):
        return Settling(start, converged=False)
    history = deque([latest], maxlen=ANDERSON_MEMORY)
    distance_when_halved = latest.distance
    rounds_since_halved = 0
    for _ in range(MOST_ROUNDS):
        enough = tolerance if rounds_since_halved < STALLED_ROUNDS else max(tolerance, ROUNDING_RESIDUAL)
        if best.distance < enough or rounds_since_halved >= HOPELESS_ROUNDS:
            break
        before = history[-1]
        if np.isinf(latest.distance):  # The last step went where the function fails, so try half of it.
            latest = iterate_at((before.state + latest.state) / 2)
        else:
            latest = iterate_at(before.state + _next_step(history))

        if latest.distance < best.distance:
            best = latest
        if latest.distance < distance_when_halved / 2:
            distance_when_halved = latest.distance
            rounds_since_halved = 0
        else:
            rounds_since_halved += 1
        if latest.distance > SETBACK_GROWTH * before.distance:
            _forget_all_but_last(history)
        if np.isfinite(latest.distance):
            history.append(latest)
    if best is not latest:
        function(best.state)
    return Settling(best.state, converged=bool(best.distance < enough))


def _next_step(history: deque[_Iterate]) -> Floats:
    """The step from the last state. If the model points against the flow, it is forgotten, and the step is plain.

    With the differences dX of the states and dR of the residuals, the model says that a step of -g dX leaves the
    residual r - g dR. The implicit Euler step wants that to equal -g dX / dt, and least squares gives the weights g.
    """
    last = history[-1]
    plain_step = ANDERSON_DAMPING * last.residual
    if len(history) == 1:
        return plain_step
    state_changes = np.diff([iterate.state for iterate in history], axis=0)
    residual_changes = np.diff([iterate.residual for iterate in history], axis=0)
    time_step = max(LONGEST_JUMP / last.distance, 1)
    euler_changes = residual_changes - state_changes / time_step
    weights = np.linalg.lstsq(euler_changes.T, last.residual, rcond=ANDERSON_RCOND)[0]
    unexplained = last.residual - weights @ euler_changes
    step: Floats = ANDERSON_DAMPING * unexplained - weights @ state_changes
    if last.distance > LEAST_FLOWING_RESIDUAL and step @ last.residual < 0:
        _forget_all_but_last(history)
        return plain_step
    longest = max(LONGEST_JUMP, last.distance)
    return step * (longest / max(np.abs(step).max(), longest))


def _forget_all_but_last(history: deque[_Iterate]) -> None:
    while len(history) > 1:
        history.popleft()
