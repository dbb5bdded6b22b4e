"""Retries, by the fixed point of extended Erlang B, around any other method.

A retry is taken to come so late that it is like a fresh call. A class whose blocked callers try again with chance r
then makes f = 1 / (1 - r B) attempts for each fresh call, where B is its blocking when every class's traffic is
multiplied by its own f. The unknowns here are the logarithms of those factors.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize

from gfgen.errors import GfgenError
from gfgen.methods.description import Method, Options
from gfgen.methods.registry import RETRIES, joined_labels
from gfgen.methods.results import default_parameters
from gfgen.methods.runner import Outcome, Point, PreparedModel, Runner, runner_for
from gfgen.model import Model
from gfgen.model.changing import fresh_parameters, with_traffic_times
from gfgen.model.parameter import number
from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import Solution

MOST_ROUNDS = 300

# The iteration has settled when no logarithm moves by more than this. Each is a little above the noise of its kind
# of inner method, below which the steps would never fall.
EXACT_TOLERANCE = 1e-11
APPROXIMATE_TOLERANCE = 1e-6
RANDOM_TOLERANCE = 2e-3

# Plain rounds crawl when nearly everyone retries, so a root finder is tried now and then. It waits until the steps
# are small, because it might otherwise jump to another fixed point than the one that the rounds are heading for.
ROUNDS_BETWEEN_JUMPS = 10
SMALL_STEP = 0.02

# The settings of SciPy's spectral residual method. With `sigma_0` at -1, its first step is one plain round.
JUMP_OPTIONS = {"fatol": EXACT_TOLERANCE / 10, "ftol": 0, "maxfev": 40, "sigma_0": -1.0}

LARGEST_JUMP_LOG = 20
"""A jump to more than exp(20) attempts for each call has not found a root. It has run off to where the gap is flat."""

LARGEST_LOG = 40
"""Factors are held below exp(40), about 2e17, so that the inner model's loads stay within what a solver takes."""

LEAST_ENDING_CHANCE = 1e-18
"""A floor under 1 - r B, which keeps its logarithm finite. That is then just beyond `LARGEST_LOG`."""


class Retries(Runner):
    """Its `method` is the one that solves the model at each round."""

    @property
    def questions(self) -> tuple[str, ...]:
        return RETRIES.questions

    def solve(self, point: Point, options: Options) -> Outcome:
        attempts = _Attempts(point.model, self.method, options)
        outcome, settled = _iterate(attempts)
        notes = list(outcome.notes)
        if not settled:
            if (attempts.retry_chances == 1).any():
                raise GfgenError(
                    "callers who always retry offer more than can be carried, so their attempts grow without end"
                )
            notes.append(f"the retries did not settle in {MOST_ROUNDS} rounds")
        return Outcome(_with_retry_measures(point.model, outcome.solution, converged=not notes), notes)


class _Attempts:
    """The model without its retries, in which a parameter multiplies the traffic of each class that had them."""

    def __init__(self, model: Model, method: Method, options: Options) -> None:
        retrying = [job for job in model.classes if job.retry != 0]
        self.retry_chances = np.array([number(job.retry) for job in retrying])
        parameters = fresh_parameters(model, "attempts", [1] * len(retrying))
        self._factors = {job.name: parameter for job, parameter in zip(retrying, parameters)}
        classes = [
            with_traffic_times(replace(job, retry=0), self._factors[job.name]) if job.retry != 0 else job
            for job in model.classes
        ]
        self._model = Model(model.resources, classes)
        self._runner = runner_for(method, PreparedModel(self._model), smooth=True)
        self._options = options

    def solve(self, logs: Floats) -> Outcome:
        """`logs` is (retrying classes,). A class with no arrivals has lost its factor, which is then not passed."""
        factors = np.exp(np.clip(logs, 0, LARGEST_LOG)).tolist()
        values = {
            parameter.name: factor
            for parameter, factor in zip(self._factors.values(), factors)
            if parameter.name in self._model.parameters
        }
        return self._runner.solve(Point(self._model, values), self._options)

    def step(self, logs: Floats, solution: Solution) -> Floats:
        """-ln(1 - r B) - logs, by retrying class. It is zero at the fixed point."""
        blocking = np.array([solution.blocking[name] for name in self._factors])
        ending_chances = np.maximum(1 - self.retry_chances * blocking, LEAST_ENDING_CHANCE)
        return -np.log(ending_chances) - logs

    def step_from(self, logs: Floats) -> Floats:
        return self.step(logs, self.solve(logs).solution)


def _iterate(attempts: _Attempts) -> tuple[Outcome, bool]:
    """The last solution, and whether the factors had settled.

    Starting with no retries leads to the state that a network reaches as its traffic builds up.
    """
    logs = np.zeros(len(attempts.retry_chances))
    for round_number in range(1, MOST_ROUNDS + 1):
        outcome = attempts.solve(logs)
        step = attempts.step(logs, outcome.solution)
        step_size = np.abs(step).max()
        if step_size < _tolerance(outcome.solution):
            return outcome, True
        logs = logs + step
        if round_number % ROUNDS_BETWEEN_JUMPS == 0 and step_size < SMALL_STEP and not _is_random(outcome.solution):
            logs = _jump(attempts, logs, step_size)
    return outcome, False


def _jump(attempts: _Attempts, logs: Floats, step_size: float) -> Floats:
    """Where a root finder gets to from `logs`, if the step from there is below `step_size`. Otherwise `logs`."""
    root = optimize.root(attempts.step_from, logs, method="df-sane", options=dict(JUMP_OPTIONS)).x
    is_nearer = np.abs(attempts.step_from(root)).max() < step_size
    return root if is_nearer and root.max() < LARGEST_JUMP_LOG else logs


def _is_random(solution: Solution) -> bool:
    """Only a random method states errors without being exact."""
    return solution.error is not None and not solution.exact


def _tolerance(solution: Solution) -> float:
    if solution.exact:
        return EXACT_TOLERANCE
    return RANDOM_TOLERANCE if _is_random(solution) else APPROXIMATE_TOLERANCE


def _with_retry_measures(model: Model, solution: Solution, converged: bool) -> Solution:
    """The solution of the last round, with what the callers meet, and labelled as an approximation."""
    assert solution.offered is not None, "every method gives the offered rates"
    attempts = {job.name: solution.offered[job.name] / number(job.copies) for job in model.classes}
    lost = {job.name: _lost_for_good(solution.blocking[job.name], number(job.retry)) for job in model.classes}
    return solution.replace(
        attempts=attempts,
        lost_for_good=lost,
        parameters=default_parameters(model),
        method=joined_labels([solution.method, RETRIES.name]),
        exact=False,
        converged=converged,
        log_normalization=None,
    )


def _lost_for_good(blocking: float, retry_chance: float) -> float:
    """B (1 - r) / (1 - r B): the chance that a call is blocked and gives up, at whichever attempt."""
    if blocking >= 1:
        return 1.0
    return blocking * (1 - retry_chance) / (1 - retry_chance * blocking)
