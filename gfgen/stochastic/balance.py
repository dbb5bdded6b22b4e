"""The steady state of any sparse Markov chain, by SciPy's solvers. It knows nothing of models.

The unknowns are the visits v_i = p_i q_i: the probability of state i, times the total rate q_i out of it. With
P_ij = rate_ij / q_i the chance that a jump from i goes to j, the balance equations are

    (I - P') v = 0,

and `balance` below is the matrix I - P'. Its entries lie between -1 and 1, whatever the rates. A first guess at v is
refined: each round solves for the correction that would remove the residual, by sparse factors or by an iteration.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csgraph, csr_array, diags_array, eye_array, linalg, tril, triu

from gfgen.progress import Progress
from gfgen.runtime.base.arrays import TINY, Floats

# The thresholds below are working choices. None is part of a proof: the error that is claimed comes from the size of
# the last correction, wherever the refinement stopped.

# A round gains several digits or none, so more rounds than this would not help.
MOST_CORRECTIONS = 8

# Refinement is done when no state's visits change by more than this share of themselves.
SETTLED_SHARE = 1e-11

# An iteration does not find the digits of very unlikely states. It is also done when the changes add up to this.
SETTLED_TOTAL = 1e-12

# If the time ran out while the changes still added up to more than this, they say nothing about the error.
TRUSTED_TOTAL = 1e-6

# Factors lose about as many digits as the anchor is rarer than the most visited state. Past this, it is moved there.
MOST_ANCHOR_RATIO = 1e4

# The eigenvalue that the iteration puts in place of the zero of `balance`. The others lie within 1 of 1.
SHIFTED_EIGENVALUE = 0.01

# One run of the iteration reduces the residual by this factor, so two runs come close to rounding.
ITERATION_RTOL = 1e-7

# A residual that adds up to less than this is mostly rounding. Two digits then show the size of the correction.
ROUNDING_RESIDUAL = 1e-13
ROUNDING_RTOL = 1e-2


class SteadyState(NamedTuple):
    """Both arrays are by state."""

    probabilities: Floats
    last_correction: Floats  # How far the last round moved each probability, without its sign.


def steady_state(rates: csr_array, by_factoring: bool, deadline: float, bar: Progress) -> SteadyState:
    """Solve a chain in which every state can reach every other.

    `rates` is (states, states), from the row's state to the column's, with an empty diagonal. `deadline` is a reading
    of `time.monotonic`.
    """
    state_count = rates.shape[0]
    if state_count == 1:
        return SteadyState(np.ones(1), np.zeros(1))

    exit_rates = rates.sum(axis=1)
    jump_chances = diags_array(1 / exit_rates) @ rates
    balance = (eye_array(state_count) - jump_chances.T).tocsc()
    guess = _guessed_visits(rates, exit_rates)
    solver = _Factors(balance, guess) if by_factoring else _Iteration(balance, guess, deadline, bar)

    visits = solver.first_visits
    for _ in range(MOST_CORRECTIONS):
        change = solver.correction(-(balance @ visits))
        change -= (visits + change) * change.sum()  # The visits are to go on adding up to 1.
        visits = visits + change
        bar.advance()
        if solver.has_settled(visits, change) or time.monotonic() > deadline:
            break

    if time.monotonic() > deadline and np.abs(change).sum() > TRUSTED_TOTAL:
        change = np.full(state_count, 1.0 / state_count)  # As large as the visits themselves, in total.

    times = np.maximum(visits, 0) / exit_rates
    total_time = times.sum()
    return SteadyState(times / total_time, np.abs(change) / exit_rates / total_time)


def _guessed_visits(rates: csr_array, exit_rates: Floats) -> Floats:
    """The visits if the flows balanced on each edge of a spanning tree: p_child / p_parent = rate down / rate up.

    That is exact for a reversible chain. Where no move leads back to the parent, as after a batch, the whole rate out
    of the child stands in for it.
    """
    order, parents = csgraph.breadth_first_order(rates, 0)
    children = order[1:]
    to_child = rates[parents[children], children]
    to_parent = rates[children, parents[children]]
    log_weights = np.zeros(len(exit_rates))
    log_weights[children] = np.log(to_child / np.where(to_parent > 0, to_parent, exit_rates[children]))

    # Each logarithm is relative to an ancestor. Every pass doubles the distance to it, until it is the root, state 0.
    ancestors = np.maximum(parents, 0)  # SciPy gives the root a negative parent.
    while ancestors.any():
        log_weights = log_weights + log_weights[ancestors]
        ancestors = ancestors[ancestors]

    visits = np.exp(log_weights - log_weights.max()) * exit_rates
    return visits / visits.sum()


class _Factors:
    """Corrections from sparse LU factors.

    `balance` is singular. Adding 1 to the diagonal at one state, the anchor, makes it regular, and the solution for a
    right side of 1 at the anchor is then v / v_anchor. The matrix is diagonally dominant by columns, so it needs no
    pivoting. With a likely state as the anchor, even very unlikely states keep their digits.
    """

    def __init__(self, balance: csc_array, guess: Floats) -> None:
        self._balance = balance
        relative_visits = self._anchor_at(int(guess.argmax()))
        if not relative_visits.max() < MOST_ANCHOR_RATIO:  # Written so that NaN fails too.
            del self._factors  # Two sets of factors might not fit in memory.
            relative_visits = self._anchor_at(int(np.nan_to_num(relative_visits).argmax()))
        self.first_visits = relative_visits / relative_visits.sum()

    def _anchor_at(self, anchor: int) -> Floats:
        """Factor with this anchor, and return the visits of each state over those of the anchor."""
        anchored = self._balance + csc_array(([1.0], ([anchor], [anchor])), self._balance.shape)
        self._factors = linalg.splu(anchored, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        right_side = np.zeros(anchored.shape[0])
        right_side[anchor] = 1.0
        return np.abs(self._factors.solve(right_side))

    def correction(self, residual: Floats) -> Floats:
        return self._factors.solve(residual)

    def has_settled(self, visits: Floats, change: Floats) -> bool:
        return bool((np.abs(change) <= SETTLED_SHARE * np.abs(visits) + TINY).all())


class _Iteration:
    """Corrections by BiCGSTAB, with a Gauss-Seidel sweep each way as its preconditioner.

    `balance` is singular, and its columns add up to 0. Adding a multiple of the guess to every column moves the zero
    eigenvalue, and leaves the other eigenvalues and the corrections that add up to 0 as they were.
    """

    def __init__(self, balance: csc_array, guess: Floats, deadline: float, bar: Progress) -> None:
        self.first_visits = guess
        self._deadline = deadline
        self._bar = bar
        lower = _triangular_solver(tril(balance, format="csc"))
        upper = _triangular_solver(triu(balance, format="csc"))
        by_rows = balance.tocsr()  # Products are quicker in this form.

        def sweep_both_ways(vector: Floats) -> Floats:
            return upper.solve(lower.solve(vector))

        def shifted_product(vector: Floats) -> Floats:
            return by_rows @ vector + guess * (SHIFTED_EIGENVALUE * vector.sum())

        self._preconditioner = linalg.LinearOperator(balance.shape, sweep_both_ways)
        self._shifted = linalg.LinearOperator(balance.shape, shifted_product)

    def correction(self, residual: Floats) -> Floats:
        """The correction, or as much of it as was found by the deadline."""
        # SciPy tests for a breakdown against absolute thresholds, so it is given a residual of size 1.
        size = np.abs(residual).sum() or 1.0
        rtol = ITERATION_RTOL if size > ROUNDING_RESIDUAL else ROUNDING_RTOL
        try:
            solution, _ = linalg.bicgstab(
                self._shifted, residual / size, rtol=rtol, M=self._preconditioner, callback=self._after_step
            )
        except _OutOfTime as interruption:
            solution = interruption.iterate
        return np.nan_to_num(solution) * size

    def _after_step(self, iterate: Floats) -> None:
        self._bar.advance(0)
        if time.monotonic() > self._deadline:
            raise _OutOfTime(iterate)

    def has_settled(self, visits: Floats, change: Floats) -> bool:
        sizes = np.abs(change)
        return bool((sizes <= SETTLED_SHARE * np.abs(visits)).all() or sizes.sum() < SETTLED_TOTAL)


class _OutOfTime(Exception):
    """Stops SciPy's iteration from its callback, and carries out the last iterate."""

    def __init__(self, iterate: Floats) -> None:
        super().__init__()
        self.iterate = iterate


def _triangular_solver(triangle: csc_array) -> linalg.SuperLU:
    """With no reordering and no pivoting, a triangle is its own factor, and SuperLU only substitutes."""
    return linalg.splu(triangle, permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
