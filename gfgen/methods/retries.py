"""Retries, by the fixed point of extended Erlang B, around any other method.

A retry is taken to come so late that it is like a fresh call. A class whose blocked callers try again with chance r
then makes f = 1 / (1 - r B) attempts for each fresh call, where B is its blocking when every class's traffic is
multiplied by its own f. The unknowns here are the logarithms of those factors.

With r = 1 nobody gives up, so the network must carry every fresh call. If it cannot, there is no fixed point. The steps
may still die away, because the carried traffic levels off or because 1 - B is lost in rounding or noise. So a fixed
point of such a class counts only once `_Attempts.is_saturated` has tested it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from gfgen.errors import GfgenError
from gfgen.methods.description import Method, Options
from gfgen.methods.registry import RETRIES, joined_labels
from gfgen.methods.results import default_parameters
from gfgen.methods.runner import Outcome, Point, PreparedModel, Reply, Runner, runner_for
from gfgen.model import Model
from gfgen.model.changing import fresh_parameters, with_traffic_times
from gfgen.model.parameter import number
from gfgen.runtime.base.arrays import Bools, Floats
from gfgen.runtime.call.solution import ByName, Solution

MOST_ROUNDS = 300

# The iteration has settled when no logarithm moves by more than this. Each is a little above the noise of its kind
# of inner method, below which the steps would never fall.
EXACT_TOLERANCE = 1e-11
APPROXIMATE_TOLERANCE = 1e-6
RANDOM_TOLERANCE = 2e-3

UNSTATED_ERROR = 1e-10
"""The rounding in B where a method states no error. B comes from logarithms of up to about 1e6, each good to 1e-16.

It matters only where nearly every attempt is blocked, since it is then a large part of 1 - B.
"""

# Plain rounds crawl when nearly everyone retries, so a root finder is tried now and then. It waits until the steps
# are small, because it might otherwise jump to another fixed point than the one that the rounds are heading for.
ROUNDS_BETWEEN_JUMPS = 10
SMALL_STEP = 0.02

# The settings of SciPy's spectral residual method. With `sigma_0` at -1, its first step is one plain round.
JUMP_OPTIONS = {"fatol": EXACT_TOLERANCE / 10, "ftol": 0, "maxfev": 40, "sigma_0": -1.0}

ENDLESS_LOG = 20
"""Beyond exp(20) attempts for each call, 1 - B has too few digits to find a root by. They count as endless."""

PROBE_LOG = math.log(2)
"""A fixed point is tested by doubling the attempts. Any factor would do that moves the step by more than its noise."""

LARGEST_LOG = 40
"""Factors are held below exp(40), about 2e17, so that the inner model's loads stay within what a solver takes."""

LEAST_ENDING_CHANCE = 1e-18
"""A floor under 1 - r B, which keeps its logarithm finite. That is then just beyond `LARGEST_LOG`."""


_ENDLESS = "callers who always retry offer more than can be carried, so their attempts grow without end"
_PERHAPS_ENDLESS = (
    "the intervals are too wide to tell whether the attempts of callers who always retry grow without end"
)


class Retries(Runner):
    """Its `method` is the one that solves the model at each round, and answers at the loads of the last."""

    @property
    def questions(self) -> tuple[str, ...]:
        return tuple(question for question in RETRIES.questions if question in self.method.questions)

    def solve(self, point: Point, options: Options) -> Outcome:
        last = _iterate(_Attempts(point.model, self.method, options))
        solution = _with_retry_measures(point.model, last.outcome.solution, converged=not last.notes)
        return Outcome(solution, last.notes, last.outcome.errors_hold)

    def ask_at(self, question: str, subject: tuple[Any, ...], point: Point, options: Options) -> Reply:
        attempts = _Attempts(point.model, self.method, options)
        last = _iterate(attempts)
        reply = attempts.ask(question, subject, last.logs)
        label = joined_labels([reply.method, RETRIES.name])
        return Reply(reply.result, label, list(dict.fromkeys(last.notes + reply.notes)))


class _LastRound(NamedTuple):
    logs: Floats
    outcome: Outcome
    doubt: str | None = None  # Why this may not be a fixed point.

    @property
    def notes(self) -> list[str]:
        return [*self.outcome.notes, self.doubt] if self.doubt else self.outcome.notes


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
        return self._runner.solve(self._point(logs), self._options)

    def ask(self, question: str, subject: tuple[Any, ...], logs: Floats) -> Reply:
        return self._runner.ask_at(question, subject, self._point(logs), self._options)

    def _point(self, logs: Floats) -> Point:
        """`logs` is (retrying classes,). A class with no arrivals has lost its factor, which is then not passed."""
        factors = np.exp(np.clip(logs, 0, LARGEST_LOG)).tolist()
        values = {
            parameter.name: factor
            for parameter, factor in zip(self._factors.values(), factors)
            if parameter.name in self._model.parameters
        }
        return Point(self._model, values)

    def _of_retrying(self, table: ByName | None) -> Floats:
        """A solution's table, by retrying class."""
        assert table is not None, "every method gives the offered rates"
        return np.array([table[name] for name in self._factors])

    def _ending_chances(self, solution: Solution) -> Floats:
        """1 - r B: the chance that an attempt is a call's last. It is 1 for a class that makes none."""
        chances = np.maximum(1 - self.retry_chances * self._of_retrying(solution.blocking), LEAST_ENDING_CHANCE)
        return np.where(self._of_retrying(solution.offered) > 0, chances, 1.0)

    def step(self, logs: Floats, solution: Solution) -> Floats:
        """-ln(1 - r B) - logs, by retrying class. It is zero at the fixed point."""
        return -np.log(self._ending_chances(solution)) - logs

    def step_from(self, logs: Floats) -> Floats:
        return self.step(logs, self.solve(logs).solution)

    def step_noise(self, solution: Solution) -> Floats:
        """By retrying class, the size below which a step cannot be told from zero."""
        errors = UNSTATED_ERROR if solution.error is None else self._of_retrying(solution.error.blocking)
        return _tolerance(solution) + errors / self._ending_chances(solution)

    def persistent(self, solution: Solution) -> Bools:
        """By retrying class, whether it has callers and they never give up."""
        return (self.retry_chances == 1) & (self._of_retrying(solution.offered) > 0)

    def is_saturated(self, logs: Floats, solution: Solution) -> bool:
        """Whether the steps have died away only because some persistent class can carry no more.

        Its step is ln(fresh traffic / carried traffic). At a true fixed point, more attempts change what is carried.
        """
        persistent = self.persistent(solution)
        if not persistent.any():
            return False
        raised_logs = logs + PROBE_LOG * persistent
        raised = self.solve(raised_logs).solution
        is_level = np.abs(self.step(raised_logs, raised)) <= self.step_noise(solution) + self.step_noise(raised)
        return bool(is_level[persistent].any())


def _iterate(attempts: _Attempts) -> _LastRound:
    """Go round until the factors settle. Attempts that are seen to grow without end are refused.

    Starting with no retries leads to the state that a network reaches as its traffic builds up.
    """
    next_logs = np.zeros(len(attempts.retry_chances))
    for round_number in range(1, MOST_ROUNDS + 1):
        logs = next_logs
        outcome = attempts.solve(logs)
        solution = outcome.solution
        persistent = attempts.persistent(solution)
        step = attempts.step(logs, solution)
        step_size = np.abs(step).max()
        next_logs = logs + step

        # Each round of a random method would take longer than the last, and could no longer tell 1 - B from zero.
        is_lost_in_noise = _is_random(solution) and (attempts.step_noise(solution)[persistent] > 1).any()
        if is_lost_in_noise or (next_logs[persistent] > ENDLESS_LOG).any():
            return _endless(logs, outcome)
        if step_size < _tolerance(solution):
            return _endless(logs, outcome) if attempts.is_saturated(logs, solution) else _LastRound(logs, outcome)
        if round_number % ROUNDS_BETWEEN_JUMPS == 0 and step_size < SMALL_STEP and not _is_random(solution):
            next_logs = _jump(attempts, next_logs, step_size)

    if (step > attempts.step_noise(solution))[persistent].any():
        return _endless(logs, outcome)
    return _LastRound(logs, outcome, f"the retries did not settle in {MOST_ROUNDS} rounds")


def _endless(logs: Floats, outcome: Outcome) -> _LastRound:
    """Refuse endless attempts. A random method can only suspect them, so its last round stands, with a warning."""
    if _is_random(outcome.solution):
        return _LastRound(logs, outcome, _PERHAPS_ENDLESS)
    raise GfgenError(_ENDLESS)


def _jump(attempts: _Attempts, logs: Floats, step_size: float) -> Floats:
    """Where a root finder gets to from `logs`, if the step from there is below `step_size`. Otherwise `logs`."""
    root = optimize.root(attempts.step_from, logs, method="df-sane", options=dict(JUMP_OPTIONS)).x
    is_nearer = np.abs(attempts.step_from(root)).max() < step_size
    return root if is_nearer and root.max() < ENDLESS_LOG else logs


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
