"""Solves the balance equations of a Markov chain with SciPy's sparse solvers, and estimates the error."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph, linalg

from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Estimate, Floats
from gfgen.stochastic.chain import Chain
from gfgen.stochastic.rules import LOST, OFFERED, Rules, measures_of

FACTORED_UP_TO = 3e9
"""The cube of the widest cut across the states. Beyond it, factors would fill in, and an iteration takes over."""
SAFETY = 10.0


def by_chain(rules: Rules, time_limit: float, progress: bool) -> Estimate:
    """The measures by class. The error is ten times what a last step of refinement changed."""
    with Progress("Markov chain", 4, progress) as bar:
        chain, deadline = Chain(rules), time.monotonic() + time_limit
        rates = chain.rates()
        reached = np.sort(csgraph.breadth_first_order(rates, 0, return_predecessors=False))
        cut = len(reached) / (chain.jobs.max() + 1.0)
        both = np.zeros((2, len(chain.keys)))
        both[:, reached] = _stationary(rates[reached][:, reached], cut**3 < FACTORED_UP_TO, deadline, bar)
        means = chain.means(both)
    value, error = measures_of(means[:, 0]), SAFETY * means[:, 1] + 1e-13 * means[:, 0]
    blocking = np.where(
        value[4] > 0, (error[LOST] + value[0] * error[OFFERED]) / np.maximum(value[4], 1e-300), error[1]
    )
    return Estimate(value, np.array([blocking, error[1], error[2]]))


def _stationary(rates: Any, direct: bool, deadline: float, bar: Progress) -> tuple[Floats, Floats]:
    """The probabilities of the states, and the sizes of the last corrections to them."""
    if rates.shape[0] == 1:
        return np.ones(1), np.zeros(1)
    out = rates.sum(axis=1)
    flow = (scipy.sparse.eye_array(len(out)) - (scipy.sparse.diags_array(1 / out) @ rates).T).tocsc()
    guess = _rough(rates, out)
    correct = _factored(flow, guess) if direct else _iterated(flow, guess, deadline, bar)
    visits = guess
    for _ in range(8):
        change = correct(-(flow @ visits))
        change -= (visits + change) * change.sum()
        visits = visits + change
        bar.advance()
        if (np.abs(change) <= 1e-11 * np.abs(visits) + (1e-300 if direct else 0)).all() or time.monotonic() > deadline:
            break
        if not direct and np.abs(change).sum() < 1e-12:
            break
    if time.monotonic() > deadline and np.abs(change).sum() > 1e-6:  # An iteration that was cut short proves nothing.
        change = np.full(len(out), 1.0 / len(out))
    total = (np.maximum(visits, 0) / out).sum()
    return np.maximum(visits, 0) / out / total, np.abs(change) / out / total


def _rough(rates: Any, out: Floats) -> Floats:
    """The visits to each state if the chain were reversible along a tree of its moves."""
    order, parents = csgraph.breadth_first_order(rates, 0)
    logs, parents = np.zeros(len(out)), np.maximum(parents, 0)
    up, down = rates[parents[order[1:]], order[1:]], rates[order[1:], parents[order[1:]]]
    logs[order[1:]] = np.log(up / np.where(down > 0, down, out[order[1:]]))
    while parents.any():  # Sums along the paths to the root, by doubling.
        logs, parents = logs + logs[parents], parents[parents]
    visits = np.exp(logs - logs.max()) * out
    return visits / visits.sum()


def _factored(flow: Any, guess: Floats) -> Callable[[Floats], Floats]:
    """Tying down a likely state makes the equations regular, and keeps the digits of the unlikely ones."""

    def tied(state: int) -> Any:
        extra = scipy.sparse.csc_array(([1.0], ([state], [state])), flow.shape)
        return linalg.splu(flow + extra, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    factors = tied(state := int(guess.argmax()))
    found = np.abs(factors.solve(1.0 * (np.arange(len(guess)) == state)))
    if not found.max() < 1e4:
        del factors
        factors = tied(state := int(np.nan_to_num(found).argmax()))
        found = np.abs(factors.solve(1.0 * (np.arange(len(guess)) == state)))
    guess[:] = found / found.sum()
    return factors.solve


def _iterated(flow: Any, guess: Floats, deadline: float, bar: Progress) -> Callable[[Floats], Floats]:
    """BiCGSTAB, with a Gauss-Seidel sweep each way as its preconditioner."""
    options = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0, "relax": 1, "panel_size": 1}
    lower, upper = (linalg.splu(half(flow, format="csc"), **options) for half in (scipy.sparse.tril, scipy.sparse.triu))
    sweeps = linalg.LinearOperator(flow.shape, lambda values: upper.solve(lower.solve(values)))
    rows, start = flow.tocsr(), guess.copy()
    regular = linalg.LinearOperator(flow.shape, lambda values: rows @ values + start * (0.01 * values.sum()))

    def correct(residual: Floats) -> Floats:
        size, found = np.abs(residual).sum() or 1.0, np.zeros(len(residual))
        latest: list[Any] = []

        def watch(values: Floats) -> None:
            latest[:] = [values]
            bar.advance(0)
            if time.monotonic() > deadline:
                raise TimeoutError

        try:
            found = linalg.bicgstab(
                regular, residual / size, rtol=1e-7 if size > 1e-13 else 1e-2, M=sweeps, callback=watch
            )[0]
        except TimeoutError:
            found = latest[0]
        return np.nan_to_num(found) * size

    return correct
