"""The waits in a queue, from the distribution of its jobs, if times are exponential and service is in order of arrival.

A job enters place n if it is admitted when n - 1 are present. That happens as often as the jobs fall from n to n - 1,
which is P(n) times the rate at which n jobs finish or give up.

A move is one step towards the servers. A job that finds all servers busy and j others waiting has j + 1 to make. With c
the rate at which all servers finish jobs, and a the rate at which one job gives up, they come at the rates c + j a,
..., c + a, c. Their total time is the same in the reverse order, in which they are the births of a linear birth
process. That process is the same for every j, so one distribution of moves serves all places.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import EPSILON, Estimate, Floats

ROUNDINGS_PER_MOVE = 8  # A margin over the few roundings in the logarithm of one ratio of chances.


class Queue(NamedTuple):
    servers: int
    service_rate: float  # Of one server.
    abandonment_rate: float  # Of one job that waits. It is zero if none gives up.

    def entering(self, shares: Estimate) -> Estimate:
        """By n, the rate at which jobs enter place n. `shares` is the distribution of the jobs present."""
        jobs = np.arange(len(shares.value))
        busy = np.minimum(jobs, self.servers)
        leaving = busy * self.service_rate + (jobs - busy) * self.abandonment_rate
        return Estimate(shares.value * leaving, shares.error * leaving)

    def waits_beyond(self, shares: Estimate, times: Floats) -> Estimate:
        """For each time, the chance that an admitted job has by then neither been served nor given up."""
        entering = self.entering(shares)
        queued = entering.at(slice(self.servers + 1, None))
        moves = self._moves(self.servers * self.service_rate, times, len(queued.value))
        has_patience_left = np.exp(-self.abandonment_rate * times)[:, None]
        still_waiting = has_patience_left * np.minimum(moves.value.cumsum(axis=1), 1)  # (times, places in the queue)
        admitted = entering.value.sum() or 1.0
        chances = np.minimum(still_waiting @ queued.value / admitted, 1)
        error = still_waiting @ queued.error + has_patience_left * moves.error.cumsum(axis=1) @ queued.value
        return Estimate(chances, error / admitted)

    def served_within(self, shares: Estimate, times: Floats, offered_rates: Floats) -> Estimate:
        """For each time, the share of all arrivals whose service has started by then. It is 1 if none arrive.

        `offered_rates` is the arrival rate with n jobs present, lost arrivals included. A job behind j others is served
        with the chance c / (c + (j + 1) a). Given that, the rate of each of its moves is higher by a, since the move
        won a race against the job's own patience.
        """
        offered = shares.value @ offered_rates
        if offered == 0:
            return Estimate(np.ones(len(times)), np.zeros(len(times)))
        entering = self.entering(shares)
        at_once = entering.at(slice(self.servers + 1))
        queued = entering.at(slice(self.servers + 1, None))
        finishing = self.servers * self.service_rate
        ever_served = finishing / (finishing + self.abandonment_rate * np.arange(1, len(queued.value) + 1))
        in_time = self._more_moves_than(finishing + self.abandonment_rate, times, len(queued.value))

        served = at_once.value.sum() + in_time.value @ (ever_served * queued.value)
        served_error = at_once.error.sum() + in_time.value @ (ever_served * queued.error)
        served_error += in_time.error @ (ever_served * queued.value)
        level = np.minimum(served / offered, 1)
        return Estimate(level, (served_error + level * (shares.error @ offered_rates)) / offered)

    def _move_ratios(self, first_rate: float, times: Floats, moves: Floats) -> Floats:
        """(times, moves): P(m moves) / P(m - 1 moves) by each time.

        The first move comes at `first_rate`, and each adds the abandonment rate to the rate of the next. So the number
        of moves is negative binomial, and Poisson if no job gives up.
        """
        quickening = self.abandonment_rate
        spans = -np.expm1(-quickening * times) / quickening if quickening else times
        return spans[:, None] * (first_rate + (moves - 1) * quickening) / moves

    def _moves(self, first_rate: float, times: Floats, count: int) -> Estimate:
        """(times, count): the chances of 0, 1, ... moves by each time."""
        moves = np.arange(float(count))
        log_of_none = -first_rate * times[:, None]
        logs = np.where(moves > 0, np.log(self._move_ratios(first_rate, times, moves)), log_of_none).cumsum(axis=1)
        chances = np.exp(logs)
        rounding = EPSILON * (np.abs(logs) + ROUNDINGS_PER_MOVE).cumsum(axis=1)
        return Estimate(chances, np.where(chances > 0, chances * rounding, 0.0))

    def _more_moves_than(self, first_rate: float, times: Floats, count: int) -> Estimate:
        """(times, count): the chances of more than 0, 1, ... moves by each time.

        One less the chances so far would lose the digits of a small value. So the later chances are added up instead,
        where those beyond `count` are negligible. Their ratios fall, so a geometric series bounds them.
        """
        chances, errors = self._moves(first_rate, times, count + 1)
        next_ratio = self._move_ratios(first_rate, times, np.array([count + 1.0]))
        left_out = np.where(next_ratio < 1, chances[:, -1:] * next_ratio / (1 - next_ratio), np.inf)

        def later(values: Floats) -> Floats:
            return values[:, :0:-1].cumsum(axis=1)[:, ::-1]

        def so_far(values: Floats) -> Floats:
            return values[:, :-1].cumsum(axis=1)

        by_later = left_out < EPSILON
        value = np.where(by_later, later(chances), 1 - so_far(chances))
        error = np.where(by_later, later(errors) + left_out, so_far(errors) + EPSILON)
        return Estimate(np.clip(value, 0, 1), error)
