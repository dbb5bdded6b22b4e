"""Retries by the fixed point of extended Erlang B. It takes a retry to come so late that it is like a fresh call."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gfgen.errors import GfgenError
from gfgen.model import Model
from gfgen.model.changing import fresh_parameters, with_traffic_times
from gfgen.model.parameter import number
from gfgen.runtime.base.arrays import Floats
from gfgen.solving.approximation import Outcome

MOST_ROUNDS = 300


def with_retries(model: Model, solver_for: Callable[[Model], Callable[..., Outcome]]) -> Outcome:
    """Each class's attempts are its fresh calls over 1 - retry * blocking. `solver_for` gives any engine."""
    from scipy import optimize

    retrying = [job for job in model.classes if job.retry != 0]
    factors = dict(zip((job.name for job in retrying), fresh_parameters(model, "attempts", [1] * len(retrying))))
    classes = [
        with_traffic_times(replace(job, retry=0), factors[job.name]) if job.retry != 0 else job for job in model.classes
    ]
    inner, chances = Model(model.resources, classes), np.array([number(job.retry) for job in retrying])
    solve, last = solver_for(inner), list[Any]()

    def change(logs: Floats) -> Floats:
        given = {one.name: value for one, value in zip(factors.values(), np.exp(np.clip(logs, 0, 40)).tolist())}
        last[:] = solve(**{name: value for name, value in given.items() if name in inner.parameters})
        return -np.log(np.maximum(1 - chances * [last[0].blocking[name] for name in factors], 1e-18)) - logs

    logs = np.zeros(len(retrying))
    for done in range(MOST_ROUNDS):  # From below, to the state that a network reaches as its traffic builds up.
        step = change(logs)
        noisy = last[0].error is not None and not last[0].exact
        if settled := np.abs(step).max() < (2e-3 if noisy else 1e-11 if last[0].exact else 1e-6):
            break
        logs = logs + step
        if done % 10 == 9 and not noisy and np.abs(step).max() < 0.02:
            root = optimize.root(
                change, logs, method="df-sane", options={"fatol": 1e-12, "ftol": 0, "maxfev": 40, "sigma_0": -1.0}
            )
            logs = root.x if np.abs(change(root.x)).max() < np.abs(step).max() and root.x.max() < 20 else logs
    if not settled and (chances == 1).any():
        raise GfgenError("callers who always retry offer more than can be carried, so their attempts grow without end")
    solution, notes = last[0], last[1] + [f"the retries did not settle in {MOST_ROUNDS} rounds"] * (not settled)
    retry = {job.name: number(job.retry) for job in model.classes}
    lost = {
        name: own * (1 - retry[name]) / (1 - retry[name] * own) if own < 1 else 1.0
        for name, own in solution.blocking.items()
    }
    if solution.offered is None:  # The solver of one Poisson class has no use for it.
        solution.offered = {
            classes[0].name: number(vars(model.classes[0].traffic)["rate"] * classes[0].copies) * float(np.exp(logs[0]))
        }
    attempts = {job.name: solution.offered[job.name] / number(job.copies) for job in model.classes}
    parameters = {name: number(parameter) for name, parameter in model.parameters.items()}
    vars(solution).update(
        utilization=solution.utilization, attempts=attempts, lost_for_good=lost, parameters=parameters
    )
    vars(solution).update(
        method=f"{solution.method} and retries", exact=False, converged=not notes, log_normalization=None
    )
    return solution, notes
