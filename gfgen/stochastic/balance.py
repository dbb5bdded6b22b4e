"""The steady state of any sparse Markov chain, by SciPy's solvers. It knows nothing of models.

The unknowns are the visits v_i = p_i q_i: the probability of state i, times the total rate q_i out of it. With
P_ij = rate_ij / q_i the chance that a jump from i goes to j, the balance equations are

    (I - P') v = 0,

and `balance` below is the matrix I - P'. Its entries lie between -1 and 1, whatever the rates. A first guess at v is
refined: each round solves for the correction that would remove the residual, by sparse factors or by an iteration.

The residual is not taken from that matrix. Its columns add up to 0 only to within rounding, which acts as a leak of
1e-16 at every jump, and that swamps a slow class whose moves are one jump in 1e12. `_Flows` takes the residual without
a leak, so the refinement ends at the true steady state, and its last correction shows the error.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csgraph, csr_array, diags_array, eye_array, linalg, tril, triu

from gfgen.progress import Progress
from gfgen.runtime.base.arrays import EPSILON, TINY, Floats, Ints

# The thresholds below are working choices. None is part of a proof: the error that is claimed comes from the size of
# the last correction, wherever the refinement stopped.

# A round gains several digits or none, so more rounds than this would not help.
MOST_CORRECTIONS = 8

# Refinement by factors is done when no state's visits change by more than this share of themselves.
SETTLED_SHARE = 1e-11

# An iteration does not find the digits of very unlikely states. It is done when the errors add up to this.
SETTLED_TOTAL = 1e-12

# If the last changes add up to more than this, the refinement has failed, and they say nothing about the error.
TRUSTED_TOTAL = 1e-6

# Factors leak a rounding at each jump on the way to the anchor. If some state is more jumps than this from it, on
# average, they may be too wrong for their corrections to show it.
MOST_JUMPS_TO_ANCHOR = 0.1 / EPSILON

# Factors lose about as many digits as the anchor is rarer than the most visited state. Past this, it is moved there.
MOST_ANCHOR_RATIO = 1e4

# The eigenvalue that the iteration puts in place of the zero of `balance`. The others lie within 1 of 1.
# Any value among them would do, and this one is a choice. It changes the speed of the iteration, and not its result.
SHIFTED_EIGENVALUE = 0.01

# One run of the iteration reduces the residual by this factor, so two runs come close to rounding.
ITERATION_RTOL = 1e-7

# Near the end, a run need only bring `SteadyState.unseen_error` down to this, and find two digits of the correction.
# That is a hundredth of the total at which the rounds stop, so that it does not hold them up.
UNSEEN_ERROR_GOAL = 1e-14
LOOSEST_RTOL = 1e-2


class SteadyState(NamedTuple):
    """Both arrays are by state."""

    probabilities: Floats
    last_correction: Floats  # How far the last round moved each probability, without its sign.
    unseen_error: float  # The total error that the last round may have missed. It is 1 if the refinement failed.


def steady_state(rates: csr_array, by_factoring: bool, memory: float, deadline: float, bar: Progress) -> SteadyState:
    """Solve a chain in which every state can reach every other.

    `rates` is (states, states), from the row's state to the column's, with an empty diagonal. `memory` is about the
    longest time for which the chain recalls its state: a flow that is out of balance piles up for that long.
    `deadline` is a reading of `time.monotonic`.
    """
    state_count = rates.shape[0]
    if state_count == 1:
        return SteadyState(np.ones(1), np.zeros(1), 0.0)
    failure = SteadyState(np.full(state_count, 1 / state_count), np.zeros(state_count), 1.0)

    exit_rates = rates.sum(axis=1)
    jump_chances = diags_array(1 / exit_rates) @ rates
    balance = (eye_array(state_count) - jump_chances.T).tocsc()
    flows = _Flows(jump_chances)
    guess = _guessed_visits(rates, exit_rates)
    try:
        solver = _Factors(balance, guess) if by_factoring else _Iteration(balance, guess, deadline, bar)
    except _UselessFactors:
        return failure

    visits = solver.first_visits
    for _ in range(MOST_CORRECTIONS):
        jumps_in_memory = memory / (np.abs(visits) / exit_rates).sum()
        change, unbalanced = solver.correction(flows.net_inflow(visits), UNSEEN_ERROR_GOAL / jumps_in_memory)
        unseen_error = unbalanced * jumps_in_memory
        change -= (visits + change) * change.sum()  # The visits are to go on adding up to 1.
        visits = visits + change
        bar.advance()
        if solver.has_settled(visits, change, unseen_error) or time.monotonic() > deadline:
            break

    times = np.maximum(visits, 0) / exit_rates
    probabilities = times / times.sum()
    moved = np.abs(change) / exit_rates / times.sum()
    if not np.isfinite(probabilities + moved).all():
        return failure
    if not (moved.sum() <= TRUSTED_TOTAL and unseen_error < 1):
        unseen_error = 1.0
    return SteadyState(probabilities, moved + probabilities * moved.sum(), float(unseen_error))


class _Flows:
    """Takes the residual as the flows into each state less those out of it.

    Each flow is rounded once, and the same number leaves one state and enters another. That is like changing a rate in
    its last digit, which does no harm. The sums are then taken almost exactly.
    """

    def __init__(self, jump_chances: csr_array) -> None:
        self._moves = jump_chances.tocoo()

    def net_inflow(self, visits: Floats) -> Floats:
        moves = self._moves
        flows = visits[moves.row] * moves.data
        sizes = np.abs(visits) + np.bincount(moves.col, np.abs(flows), len(visits))
        _, powers = np.frexp(sizes)
        ceilings = np.ldexp(2.0, powers)
        coarse_in, fine_in = _split_sums(moves.col, flows, ceilings)
        coarse_out, fine_out = _split_sums(moves.row, flows, ceilings)
        return (coarse_in - coarse_out) + (fine_in - fine_out)


def _split_sums(states: Ints, flows: Floats, ceilings: Floats) -> tuple[Floats, Floats]:
    """By state, the sum of its flows in two parts. `ceilings` are powers of 2, well above those sums.

    Adding a ceiling and taking it off again rounds a flow to a grid on which sums are exact. What that leaves over is
    1e-16 of the ceiling, so the rounding of its sum is 1e-32.
    """
    ceiling = ceilings[states]
    coarse = (ceiling + flows) - ceiling
    coarse_sums = np.bincount(states, coarse, len(ceilings))
    fine_sums = np.bincount(states, flows - coarse, len(ceilings))
    return np.asarray(coarse_sums, float), np.asarray(fine_sums, float)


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


class _Correction(NamedTuple):
    change: Floats
    unbalanced: float  # The total of the residual that it leaves.


class _UselessFactors(Exception):
    """The chain falls into parts between which it moves too seldom for doubles."""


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

        # The transposed equations give each state's mean number of jumps to the anchor, which is at least 1.
        jumps = self._factors.solve(np.ones(len(guess)), trans="T")
        if not (jumps.min() > 0 and jumps.max() < MOST_JUMPS_TO_ANCHOR):
            raise _UselessFactors

    def _anchor_at(self, anchor: int) -> Floats:
        """Factor with this anchor, and return the visits of each state over those of the anchor."""
        anchored = self._balance + csc_array(([1.0], ([anchor], [anchor])), self._balance.shape)
        try:
            self._factors = linalg.splu(anchored, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError as zero_pivot:
            raise _UselessFactors from zero_pivot
        right_side = np.zeros(anchored.shape[0])
        right_side[anchor] = 1.0
        return np.abs(self._factors.solve(right_side))

    def correction(self, residual: Floats, goal: float) -> _Correction:
        """Factors that passed their test remove the slow parts of an error as well as the quick ones."""
        return _Correction(self._factors.solve(residual), 0.0)

    def has_settled(self, visits: Floats, change: Floats, unseen_error: float) -> bool:
        return bool((np.abs(change) <= SETTLED_SHARE * np.abs(visits) + TINY).all())


class _Iteration:
    """Corrections by BiCGSTAB, with a Gauss-Seidel sweep each way as its preconditioner.

    `balance` is singular, and its columns add up to 0. Adding a multiple of the guess to every column moves the zero
    eigenvalue, and leaves the other eigenvalues and the corrections that add up to 0 as they were.
    """

    def __init__(self, balance: csc_array, guess: Floats, deadline: float, bar: Progress) -> None:
        self.first_visits = guess
        self._balance = balance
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

    def correction(self, residual: Floats, goal: float) -> _Correction:
        """The correction, or as much of it as was found by the deadline. It aims to leave a residual below `goal`."""
        # SciPy tests for a breakdown against absolute thresholds, so it is given a residual of size 1.
        size = np.abs(residual).sum() or 1.0
        rtol = np.clip(goal / size, ITERATION_RTOL, LOOSEST_RTOL)
        try:
            solution, _ = linalg.bicgstab(
                self._shifted, residual / size, rtol=rtol, M=self._preconditioner, callback=self._after_step
            )
        except _OutOfTime as interruption:
            solution = interruption.iterate
        change = np.nan_to_num(solution) * size
        return _Correction(change, np.abs(residual - self._balance @ change).sum())

    def _after_step(self, iterate: Floats) -> None:
        self._bar.advance(0)
        if time.monotonic() > self._deadline:
            raise _OutOfTime(iterate)

    def has_settled(self, visits: Floats, change: Floats, unseen_error: float) -> bool:
        return bool(np.abs(change).sum() < SETTLED_TOTAL and unseen_error < SETTLED_TOTAL)


class _OutOfTime(Exception):
    """Stops SciPy's iteration from its callback, and carries out the last iterate."""

    def __init__(self, iterate: Floats) -> None:
        super().__init__()
        self.iterate = iterate


def _triangular_solver(triangle: csc_array) -> linalg.SuperLU:
    """With no reordering and no pivoting, a triangle is its own factor, and SuperLU only substitutes."""
    return linalg.splu(triangle, permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
