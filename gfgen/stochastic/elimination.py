"""The steady state of a Markov chain by the elimination of Grassmann, Taksar and Heyman (GTH).

Taking the last state k out of a chain sends each move into it onward, to where k would have led:

    rate_ij += rate_ik rate_kj / exit_k,   with exit_k the sum of rate_kj over j < k.

Once only state 0 is left, the states are put back in turn, with p_k = sum over i < k of p_i rate_ik / exit_k. Nothing
is ever subtracted, so every probability keeps its digits however much the rates differ. The price is a loop in Python
and dense work within the band of the matrix, so `chain` comes here only when sparse factors fail.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.sparse import coo_array, csr_array

from gfgen.progress import Progress
from gfgen.runtime.base.arrays import Floats

# Chosen limits: some twenty seconds, and 800 MB. A state costs about as much in calls as so many multiplications.
MOST_ELIMINATION_WORK = 1e10
MOST_BAND_ENTRIES = 1e8
WORK_FOR_EACH_STATE = 1e4


def can_eliminate(rates: csr_array) -> bool:
    """Whether the elimination is affordable, with the states in this order."""
    state_count = rates.shape[0]
    reach = _reach(rates.tocoo())
    work = state_count * (reach**2 + WORK_FOR_EACH_STATE)
    return work <= MOST_ELIMINATION_WORK and state_count * (2 * reach + 1) <= MOST_BAND_ENTRIES


def steady_state_by_elimination(rates: csr_array, bar: Progress) -> Floats:
    """The probabilities of the states. Each state but the first must have a move to an earlier one."""
    moves = rates.tocoo()
    state_count = rates.shape[0]
    reach = _reach(moves)

    # Only entries within `reach` of the diagonal are ever used, so the rows of this square may overlap in memory.
    band = np.zeros(state_count * (2 * reach + 1))
    square = as_strided(band, rates.shape, (2 * reach * band.itemsize, band.itemsize))
    square[moves.row, moves.col] = moves.data

    exit_rates = np.ones(state_count)
    for state in range(state_count - 1, 0, -1):
        earlier = slice(max(state - reach, 0), state)
        exit_rates[state] = square[state, earlier].sum()
        square[earlier, earlier] += np.outer(square[earlier, state], square[state, earlier] / exit_rates[state])
        bar.advance(0)

    # The weights may span more than doubles do, so each is kept as a fraction times a power of 2.
    fractions = np.zeros(state_count)
    powers = np.zeros(state_count, np.int64)
    fractions[0] = 1.0
    for state in range(1, state_count):
        earlier = slice(max(state - reach, 0), state)
        inflows = fractions[earlier] * square[earlier, state]
        if inflows.any():
            top_power = powers[earlier][inflows > 0].max()
            inflow = np.ldexp(inflows, powers[earlier] - top_power).sum()
            fractions[state], power = math.frexp(inflow / exit_rates[state])
            powers[state] = top_power + power

    weights = np.ldexp(fractions, powers - powers.max())
    return weights / weights.sum()


def _reach(moves: coo_array) -> int:
    """The greatest distance between two states that a move joins. Elimination never makes a longer move."""
    return int(np.abs(moves.row - moves.col).max(initial=1))
