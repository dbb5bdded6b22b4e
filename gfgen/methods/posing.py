"""Turns a question into a statistic of one count, for the Markov chain and the simulator.

The answers have the shapes and meanings of a generated solver's.
"""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gfgen.errors import GfgenError
from gfgen.model import JobClass, Model
from gfgen.model.parameter import at_defaults, number
from gfgen.runtime.base.arrays import Estimate, Floats
from gfgen.runtime.base.errors import check_known
from gfgen.runtime.call.arguments import counts_to, moment_order
from gfgen.runtime.questions.jobs.queues import Queue
from gfgen.runtime.questions.jobs.waiting import checked_times
from gfgen.stochastic.counts import Count, Statistic, jobs_of_class, units_of_resource
from gfgen.stochastic.rules import Rules


class Posed(NamedTuple):
    """A question as the chain and the simulator take it."""

    statistic: Statistic
    result_of: Callable[[Floats], Any]
    """Gives the statistic's row of values the shape that the caller expects."""


def posed(question: str, subject: tuple[Any, ...], model: Model, rules: Rules) -> Posed:
    """`rules` are those of the model. The runtime checks the subject, so call this within `as_our_errors`."""
    return _POSERS[question](model, rules, *subject)


def empty_occupancy(model: Model, resource: str) -> Floats:
    """The occupancy of a resource of which nothing is ever held."""
    most_held = math.floor(at_defaults(model.resources[resource]) * model.parts_per_unit[resource])
    return (counts_to(most_held) == 0).astype(float)


def _occupancy(model: Model, rules: Rules, resource: str) -> Posed:
    check_known("resource", resource, model.resources)
    count, divisor = units_of_resource(rules, list(model.resources).index(resource))
    length = len(empty_occupancy(model, resource))

    def by_units(probabilities: Floats) -> Floats:
        result = np.zeros(length)
        result[: len(probabilities) * divisor : divisor] = probabilities
        return result

    return Posed(Statistic(count, _unchanged), by_units)


def _distribution(model: Model, rules: Rules, name: str) -> Posed:
    return Posed(Statistic(_jobs_of(model, rules, name), _unchanged), np.asarray)


def _factorial_moment(model: Model, rules: Rules, name: str, k: object) -> Posed:
    count = _jobs_of(model, rules, name)
    order = moment_order(k)
    jobs = np.arange(count.length)
    log_products = np.zeros(count.length)  # Of n (n - 1) ... (n - order + 1), which may itself be beyond doubles.
    for set_aside in range(order):
        log_products += np.log(np.maximum(jobs - set_aside, 0))

    def mean_product(weights: Floats) -> Floats:
        return np.exp(log_products + np.log(weights)).sum(keepdims=True)

    def moment(shares: Estimate) -> Estimate:
        value = mean_product(shares.value)
        if np.isinf(value):
            raise GfgenError(f"class {name!r}: the factorial moment of order {order} is beyond double precision")
        return Estimate(value, mean_product(shares.error))

    return Posed(Statistic(count, moment, least_count=order), np.ndarray.item)


def _waiting(model: Model, rules: Rules, name: str, t: object) -> Posed:
    count = _jobs_of(model, rules, name)
    times = checked_times(t)
    job = model.job_class(name)
    if job.servers is None:
        raise GfgenError(f"class {name!r} has no servers, so its jobs never wait")
    queue = _queue_of(model, job)
    chances = functools.partial(queue.waits_beyond, times=times.ravel())
    return Posed(Statistic(count, chances, least_count=queue.servers + 1), functools.partial(_by_time, times))


def _service_level(model: Model, rules: Rules, name: str, t: object) -> Posed:
    """A class without servers is a queue with a server for every job, so its service level is its admitted share."""
    count = _jobs_of(model, rules, name)
    times = checked_times(t)
    job = model.job_class(name)
    place = model.classes.index(job)
    by_jobs = slice(rules.first_rate[place], rules.first_rate[place + 1])
    offered_rates = rules.arrival_rates[by_jobs] * rules.batch_tails[place].sum()

    def admitted_share(shares: Estimate) -> Estimate:
        offered = shares.value @ offered_rates
        if offered == 0:
            return Estimate(np.ones(times.size), np.zeros(times.size))
        share = min(shares.value @ rules.departure_rates[by_jobs] / offered, 1.0)
        error = shares.error @ (rules.departure_rates[by_jobs] + share * offered_rates) / offered
        return Estimate(np.full(times.size, share), np.full(times.size, error))

    if job.servers is None:
        statistic = Statistic(count, admitted_share)
    else:
        queue = _queue_of(model, job)
        levels = functools.partial(queue.served_within, times=times.ravel(), offered_rates=offered_rates)
        statistic = Statistic(count, levels)
    return Posed(statistic, functools.partial(_by_time, times))


def _queue_of(model: Model, job: JobClass) -> Queue:
    """The formulas of a `Queue` rest on two facts, and neither depends on which jobs are admitted.

    A class's count passes from n - 1 to n as often as back, each time with one job that takes place n, even within a
    batch. And that job then waits for departures of its own class alone. So they hold under reserves and batches.
    """
    if _order_of_service_matters(model, job):
        raise GfgenError(
            f"class {job.name!r} has both servers and alternatives, on resources that other routes use too; its waits"
            " in order of arrival then depend on the route of each job in the queue, which no method follows"
        )
    abandonment_rate = 0.0 if job.patience is None else 1 / number(job.patience)
    return Queue(int(number(job.servers)), 1 / number(job.holding_time), abandonment_rate)


def _by_time(times: Floats, values: Floats) -> Floats | float:
    return values.reshape(times.shape) if times.shape else values.item()


def _order_of_service_matters(model: Model, job: JobClass) -> bool:
    """Whether a class's number of jobs depends on which of them is served first.

    The chain and the simulator let any job be the next to leave. In order of arrival, other routes would be freed.
    That makes no difference to a class with one route, or to one whose routes each have their resources to themselves.
    """
    if not job.alternatives:
        return False
    users: Counter[str] = Counter()
    for other in model.classes:
        for route in other.routes:
            users.update(dict.fromkeys(route, int(number(other.copies))))
    return any(users[resource] > 1 for route in job.routes for resource in route)


def _jobs_of(model: Model, rules: Rules, name: str) -> Count:
    names = [job.name for job in model.classes]
    check_known("class", name, names)
    return jobs_of_class(rules, names.index(name))


def _unchanged(shares: Estimate) -> Estimate:
    return shares


_POSERS: dict[str, Callable[..., Posed]] = {
    "occupancy": _occupancy,
    "distribution": _distribution,
    "factorial_moment": _factorial_moment,
    "waiting": _waiting,
    "service_level": _service_level,
}
