"""The true steady state of a drawn case, from a list of all its states. Nothing here imports the package.

A stream is one copy of a class, and a state gives the jobs on each route of each stream. Weights come from the product
form where there is one, and otherwise from the balance equations. They are `Decimal`s, which neither overflow nor lose
a tiny value. Call everything here under `decimal.localcontext(ARITHMETIC)`.
"""

import decimal
import functools
import itertools
import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

ARITHMETIC = decimal.Context(prec=76, Emin=-(10**9), Emax=10**9)
ZERO = Decimal(0)

MOST_STATES = 4000
MOST_CHAIN_STATES = 120
MOST_RETRYING_STATES = 40  # Their fixed point solves the model many times.

MOST_RETRY_ROUNDS = 60
SETTLED_RETRIES = Decimal("1e-10")


def exactly(number):
    """A float is read as its shortest decimal, as a model does."""
    if isinstance(number, Fraction):
        return Decimal(number.numerator) / number.denominator
    return Decimal(str(number))


class TooManyStates(Exception):
    pass


class States:
    """Every state of a case at one size, in an order in which a departure always leads to an earlier one.

    `jobs` has the shape (states, lanes), where a lane is one route of one stream.
    """

    def __init__(self, case, size, most=MOST_STATES):
        self.case = case
        self.capacities = case.capacities | {next(iter(case.capacities)): Fraction(size)}
        self.streams = [calls for calls in case.classes for _ in range(calls.copies)]
        ends = itertools.accumulate((len(calls.routes) for calls in self.streams), initial=0)
        self.lanes = [range(start, stop) for start, stop in itertools.pairwise(ends)]

        # Units are counted in sixths, which makes every drawn amount whole.
        self.needs = np.array([self._sixths(route.get) for calls in self.streams for route in calls.routes])
        self.guarantees = np.zeros_like(self.needs)
        for calls, lanes in zip(self.streams, self.lanes):
            self.guarantees[lanes[0]] = self._sixths(calls.guarantee_on)
        self.jobs = self._listed(most)

    def _sixths(self, amount_of):
        return np.array([int(6 * (amount_of(resource) or 0)) for resource in self.capacities])

    def _free(self, jobs):
        """(states, resources): what is neither held nor guaranteed."""
        taken = np.maximum(jobs[:, :, None] * self.needs, self.guarantees).sum(axis=1)
        return self._sixths(self.capacities.get) - taken

    def _is_possible(self, jobs, stream):
        within_limit = jobs[:, self.lanes[stream]].sum(axis=1) <= self.streams[stream].options.get("limit", math.inf)
        return within_limit & (self._free(jobs) >= 0).all(axis=1)

    def _listed(self, most):
        jobs = np.zeros((1, len(self.needs)), int)
        for stream, lanes in enumerate(self.lanes):
            for lane in lanes:
                layers = [jobs]
                while len(layers[-1]):
                    if sum(map(len, layers)) > most:
                        raise TooManyStates
                    one_more = layers[-1].copy()
                    one_more[:, lane] += 1
                    layers.append(one_more[self._is_possible(one_more, stream)])
                jobs = np.concatenate(layers)
        return jobs

    def _admit(self, jobs, stream):
        """The states after one more job of a stream has arrived, and whether it was admitted."""
        reserves = self._sixths(self.streams[stream].reserve_on)
        after = jobs.copy()
        admitted = np.zeros(len(jobs), bool)
        for lane in self.lanes[stream]:
            trial = jobs.copy()
            trial[:, lane] += 1
            is_guaranteed = trial[:, [lane]] * self.needs[lane] <= self.guarantees[lane]
            keeps_reserves = (is_guaranteed | (self._free(trial) >= reserves)).all(axis=1)
            takes_lane = ~admitted & keeps_reserves & self._is_possible(trial, stream)
            after[takes_lane] = trial[takes_lane]
            admitted |= takes_lane
        return after, admitted

    @functools.cached_property
    def after_arrivals(self):
        """By stream, the states after 1, 2, ... of its jobs have arrived together, up to its largest batch."""
        by_stream = []
        for stream, calls in enumerate(self.streams):
            steps = [self.jobs]
            for _ in calls.traffic.sizes:
                after, _ = self._admit(steps[-1], stream)
                steps.append(after)
            by_stream.append(steps[1:])
        return by_stream

    def present(self, stream):
        return self.jobs[:, self.lanes[stream]].sum(axis=1)

    def fitting(self, stream):
        """By state, how many jobs of the stream's largest batch would be admitted."""
        return (self.after_arrivals[stream][-1] - self.jobs).sum(axis=1)

    def held(self, resource):
        """By state, the sixths that jobs hold."""
        return self.jobs @ self.needs[:, list(self.capacities).index(resource)]

    def first_stream(self, name):
        return [calls.name for calls in self.streams].index(name)


def is_enumerable(case, most=MOST_STATES):
    if case.features:
        most = MOST_RETRYING_STATES if "retry" in case.features else MOST_CHAIN_STATES
    try:
        States(case, next(iter(case.capacities.values())), most)
    except TooManyStates:
        return False
    return True


class Rates(NamedTuple):
    """The rates of one stream. The lists are by the number of its jobs that are present."""

    unclipped: list
    arrival: list
    departure: list
    tails: list
    """The chances that an arrival brings at least 1, 2, ... jobs."""
    holding_time: Decimal


def _rates_of(calls, most_jobs, load, attempts):
    rate = calls.rate * attempts
    holding_time = calls.holding_time
    if calls.load_scales == "rate":
        rate *= load
    elif calls.load_scales == "holding_time":
        holding_time *= 1 + load

    counts = range(most_jobs + 2)  # Two at least, which give the slope of a linear rate.
    unclipped = [calls.traffic.arrival(k, rate, holding_time) for k in counts]
    if "service_rates" in calls.options:
        listed = [ZERO, *calls.options["service_rates"]]
        departure = [listed[min(k, len(listed) - 1)] for k in counts]
    else:
        departure = [min(k, calls.options.get("servers", k)) / holding_time for k in counts]
    if "patience" in calls.options:
        departure = [departure[k] + max(k - calls.options["servers"], 0) / calls.options["patience"] for k in counts]
    sizes = calls.traffic.sizes
    tails = [sum(sizes[place:]) for place in range(len(sizes))]
    return Rates(unclipped, [max(value, ZERO) for value in unclipped], departure, tails, holding_time)


def _weights_alone(rates):
    """f(n) of a stream that is never blocked. Its jobs pass from below n to n or more as often as they fall back."""
    weights = [Decimal(1)]
    for jobs in range(1, len(rates.arrival)):
        upwards = sum(weights[k] * rates.arrival[k] * tail for k, tail in zip(range(jobs - 1, -1, -1), rates.tails))
        weights.append(upwards / rates.departure[jobs])
    return np.array(weights, object)


def product_weights(states, rates):
    return math.prod(_weights_alone(of_stream)[states.present(stream)] for stream, of_stream in enumerate(rates))


def _transition_rates(states, rates):
    """(states, states). Any of a stream's jobs is as likely as another to be the next to leave."""
    numbers = {state: number for number, state in enumerate(map(tuple, states.jobs.tolist()))}
    matrix = np.full((len(numbers), len(numbers)), ZERO)
    for stream, calls in enumerate(states.streams):
        present = states.present(stream).tolist()
        for chance, after in zip(calls.traffic.sizes, states.after_arrivals[stream]):
            for source, target in enumerate(map(tuple, after.tolist())):
                matrix[source, numbers[target]] += chance * rates[stream].arrival[present[source]]
        for (state, source), lane in itertools.product(numbers.items(), states.lanes[stream]):
            if state[lane]:
                target = (*state[:lane], state[lane] - 1, *state[lane + 1 :])
                share = Decimal(state[lane]) / present[source]
                matrix[source, numbers[target]] += share * rates[stream].departure[present[source]]
    return matrix


def chain_weights(states, rates):
    """Solve the balance equations by the elimination of Grassmann, Taksar and Heyman, which never subtracts."""
    matrix = _transition_rates(states, rates)
    for last in range(len(matrix) - 1, 0, -1):
        (sources,) = matrix[:last, last].nonzero()
        (targets,) = matrix[last, :last].nonzero()
        matrix[sources, last] /= matrix[last, targets].sum()
        matrix[np.ix_(sources, targets)] += np.outer(matrix[sources, last], matrix[last, targets])
    weights = np.full(len(matrix), Decimal(1))
    for state in range(1, len(matrix)):
        weights[state] = weights[:state] @ matrix[:state, state]
    return weights


class Steady:
    """The steady state at one load. `attempts` multiplies the rate of each class that it names."""

    def __init__(self, states, load, attempts=None, weigh=None):
        self.states = states
        self.rates = [
            _rates_of(calls, int(states.present(stream).max()), load, (attempts or {}).get(calls.name, 1))
            for stream, calls in enumerate(states.streams)
        ]
        if weigh is None:
            weigh = chain_weights if states.case.features - {"retry"} else product_weights
        self.weights = weigh(states, self.rates)
        self.normalization = self.weights.sum()
        self._views = {}

    def chances_by(self, *keys):
        """The chance of each combination of the keys, which are arrays of whole numbers by state."""
        totals = {}
        for key, weight in zip(zip(*(values.tolist() for values in keys)), self.weights.tolist()):
            totals[key] = totals.get(key, ZERO) + weight
        return {key: total / self.normalization for key, total in totals.items()}

    def of_class(self, name):
        if name not in self._views:
            self._views[name] = ClassView(self, self.states.first_stream(name))
        return self._views[name]


class ClassView:
    """One copy of a class in a steady state. `chances` is by the jobs present, and the jobs of a batch that fit."""

    def __init__(self, steady, stream):
        self.steady = steady
        self.stream = stream
        self.calls = steady.states.streams[stream]
        self.rates = steady.rates[stream]
        self.chances = steady.chances_by(steady.states.present(stream), steady.states.fitting(stream))

    def mean(self, function):
        return sum(chance * function(jobs, fitting) for (jobs, fitting), chance in self.chances.items())

    @functools.cached_property
    def offered(self):
        return self.mean(lambda jobs, fitting: self.rates.arrival[jobs] * sum(self.rates.tails))

    @functools.cached_property
    def admitted(self):
        return self.mean(lambda jobs, fitting: self.rates.arrival[jobs] * sum(self.rates.tails[:fitting]))

    @functools.cached_property
    def time_blocking(self):
        return self.mean(lambda jobs, fitting: fitting == 0)

    @functools.cached_property
    def blocking(self):
        if not self.offered:
            return self.time_blocking
        return (
            self.mean(lambda jobs, fitting: self.rates.arrival[jobs] * sum(self.rates.tails[fitting:])) / self.offered
        )

    def routed(self):
        """By route, the share of the arrivals that it admits. Jobs leave a route as often as they enter it."""
        states = self.steady.states
        shares = []
        for lane in states.lanes[self.stream]:
            chances = self.steady.chances_by(states.present(self.stream), states.jobs[:, lane])
            leaving = [
                chance * self.rates.departure[jobs] * on_route / jobs
                for (jobs, on_route), chance in chances.items()
                if jobs
            ]
            shares.append(sum(leaving) / self.offered)
        return shares


def steady_state(states, load):
    """With retries, that of the fixed point at which each call makes 1 / (1 - retry * blocking) attempts.

    It is None if the rounds do not settle, as they cannot where callers who never give up offer too much.
    """
    chances = {calls.name: calls.options["retry"] for calls in states.case.classes if "retry" in calls.options}
    attempts = dict.fromkeys(chances, Decimal(1))
    for _ in range(MOST_RETRY_ROUNDS):
        steady = Steady(states, load, attempts)
        views = {name: steady.of_class(name) for name in chances}
        endings = {
            name: 1 - chances[name] * view.blocking if view.offered else Decimal(1) for name, view in views.items()
        }
        if all(abs(attempts[name] * ending - 1) < SETTLED_RETRIES for name, ending in endings.items()):
            return steady
        if not all(endings.values()):
            return None
        attempts = {name: 1 / ending for name, ending in endings.items()}
    return None


class Truth:
    """The steady states of one case, each found once."""

    def __init__(self, case):
        self.case = case
        self._states = functools.cache(functools.partial(States, case))
        self._steady = functools.cache(lambda load, size: steady_state(self._states(size), load))

    def at(self, point, nudge=0):
        """`nudge` is added to the load."""
        return self._steady(exactly(point.load) + nudge, point.size)
