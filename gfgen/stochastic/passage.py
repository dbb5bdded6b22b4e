"""Carries the distribution of a Markov chain through one interval of constant rates, by uniformisation.

With q at least every state's total rate, the chain jumps by P = I + Q / q at the events of a Poisson process of rate q.
If N of them fall in an interval of length t, then

    p(t) = sum_k P(N = k) p(0) P^k,      the mean of p over the interval = sum_k P(N > k) p(0) P^k / (q t).

Nothing is subtracted, so small probabilities keep their digits.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from gfgen.runtime.base.arrays import EPSILON, Floats

LEFT_OUT = 1e-18
"""The most chance of the numbers of jumps that a sum leaves out. It is below the rounding of a total of 1."""

# Rough costs, in operations of about a nanosecond. Only the choice of a way, and a refusal, depend on them.
WORK_PER_JUMP = 8_000  # The calls into NumPy and SciPy.
WORK_PER_RATE = 1.5
WORK_PER_DENSE_PRODUCT = 0.15

MOST_DENSE_STATES = 1_500
"""Two dense matrices are kept for each interval. At this size they take 36 MB."""

BLOCK_CELLS = 2**16
"""So many probabilities are gathered before they are weighted and added, so that they stay in the cache."""


class Carried(NamedTuple):
    """Both are by state."""

    end: Floats
    mean: Floats


class Passage:
    """One interval. Jumps are taken one by one, or, where they are many and the states few, by squaring a matrix."""

    def __init__(self, rates: csr_array, duration: float, expected_uses: int) -> None:
        """`rates` is (states, states), from the row to the column, with an empty diagonal."""
        totals = rates.sum(axis=1)
        fastest = float(totals.max()) or 1 / duration
        self._jump = csr_array((rates / fastest + diags_array(1 - totals / fastest)).T)
        self._mean_jumps = fastest * duration
        self._halvings = max(math.ceil(math.log2(self._mean_jumps)), 0)

        size = len(totals)
        one_by_one = _most_jumps(self._mean_jumps) * (WORK_PER_JUMP + WORK_PER_RATE * self._jump.nnz) * expected_uses
        first_piece = _most_jumps(1) * (WORK_PER_JUMP + WORK_PER_RATE * (self._jump.nnz + 4 * size) * size)
        squaring = first_piece + 2 * self._halvings * WORK_PER_DENSE_PRODUCT * size**3
        self._by_squaring = size <= MOST_DENSE_STATES and squaring < one_by_one
        self.work = squaring if self._by_squaring else one_by_one

    @property
    def rounding(self) -> float:
        """An estimate of the relative error that one use adds to a probability.

        Each jump rounds. The total is set right afterwards, which removes the part that all states have in common.
        """
        return 8 * EPSILON * math.sqrt(_most_jumps(min(self._mean_jumps, 1e6)))

    def carry(self, start: Floats) -> Carried:
        """It is linear in `start`, which may have either sign."""
        if self._by_squaring:
            return Carried(self._matrices.end @ start, self._matrices.mean @ start)
        return self._summed(start, self._weights)

    @cached_property
    def _weights(self) -> Floats:
        return _weights_of(self._mean_jumps)

    @cached_property
    def _matrices(self) -> Carried:
        """Both are (to, from). A piece with at most one jump on average is doubled until it fills the interval."""
        identity = np.eye(self._jump.shape[0])
        end, mean = self._summed(identity, _weights_of(self._mean_jumps / 2**self._halvings))
        for _ in range(self._halvings):
            mean = (mean + end @ mean) / 2
            end = end @ end
            end /= end.sum(axis=0)  # Otherwise each squaring would double the rounding of the totals.
        return Carried(end, mean)

    def _summed(self, start: Floats, weights: Floats) -> Carried:
        """The two sums over the number of jumps, from a distribution or from a matrix of them."""
        block_length = min(max(BLOCK_CELLS // start.size, 1), weights.shape[1])
        block = np.empty((block_length, *start.shape))
        sums = np.zeros((2, start.size))
        current = start
        for first in range(0, weights.shape[1], block_length):
            block_weights = weights[:, first : first + block_length]
            count = block_weights.shape[1]
            for row in range(count):
                block[row] = current
                current = self._jump @ current
            sums += block_weights @ block[:count].reshape(count, -1)
        return Carried(*sums.reshape(2, *start.shape))


def _most_jumps(mean: float) -> int:
    """A number that N exceeds with a chance below `LEFT_OUT`, by Bernstein's inequality."""
    exponent = -math.log(LEFT_OUT)
    return math.ceil(mean + exponent / 3 + math.sqrt(exponent**2 / 9 + 2 * exponent * mean))


def _weights_of(mean: float) -> Floats:
    """(2, jumps): P(N = k), and P(N > k) / E N. They are built outward from the mode, so that none overflows."""
    mode = int(mean)
    above = np.cumprod(mean / np.arange(mode + 1, _most_jumps(mean) + 1))
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    chances = np.concatenate([below, [1.0], above])
    chances /= chances.sum()
    tails = np.append(np.cumsum(chances[:0:-1])[::-1], 0.0)
    needed = np.count_nonzero(tails > LEFT_OUT * min(mean, 1)) + 1
    return np.array([chances, tails / tails.sum()])[:, :needed]
