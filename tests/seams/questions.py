"""What can be asked. A question draws its subject, knows its true answer, and lays out a solver's result to match.

An answer at one point is a mapping from (measure, key) to a number, such as ("blocking", "p") or ("probability", 3.0).
"""

import math
from decimal import Decimal

import numpy as np

from seams.enumeration import ZERO, exactly

SOLUTION_MEASURES = (
    "blocking",
    "time_blocking",
    "mean_jobs",
    "traffic_blocking",
    "mean_wait",
    "abandoned",
    "utilization",
    "offered",
)


def as_key(number):
    """Keys such as a third of a unit must match after they were printed."""
    return round(float(number), 9)


class Question:
    name = ""
    """That of the solver's function."""
    frequency = 1
    has_option = True
    """Whether the command can ask it."""
    essential = ("probability", "moment", "derivative", "blocking", "time_blocking", "mean_jobs")
    """The measures that every method and format must give. The others are compared where they are given."""
    omits_zeros = False
    """Whether an answer may end sooner or later than the truth, so long as the rest is zero."""

    def subject(self, random, case):
        """The function's positional arguments."""
        return ()

    def options(self, subject):
        """The same for the command."""
        return [f"--{self.name}", *subject]

    def is_pointless(self, case, subject):
        """Whether this subject is sure to be refused."""
        return False

    def excuses(self, truth, subject, points):
        """The reasons why this subject may be refused, each as words that the refusal must then hold."""
        return []

    def true_answer(self, truth, subject, point):
        raise NotImplementedError

    def laid_out(self, result, case, subject, index):
        """A library's result as an answer. `index` picks the point, and is () if there is only one."""
        raise NotImplementedError

    def scale(self, truth, point, key, value):
        """What `rtol` is relative to."""
        return abs(value)


class Solve(Question):
    name = "solve"
    frequency = 5

    def options(self, subject):
        return []

    def true_answer(self, truth, subject, point):
        steady = truth.at(point)
        answer = {}
        for calls in truth.case.classes:
            answer |= {(measure, calls.name): value for measure, value in _measures(steady.of_class(calls.name))}
        for resource, capacity in steady.states.capacities.items():
            held = sum(units * chance for units, chance in _occupancy(steady, resource).items())
            answer["utilization", resource] = held / exactly(capacity) if capacity else ZERO
        return answer

    def scale(self, truth, point, key, value):
        """The share of a lone route is 1 - blocking, and is only as good as that."""
        return 1.0 if key[0].startswith("routed") else abs(value)

    def laid_out(self, result, case, subject, index):
        return solution_answer({name: getattr(result, name) for name in (*SOLUTION_MEASURES, "routed")}, index)


def solution_answer(tables, index):
    """From a solution's tables by measure, or those of its errors, as the library or JSON gives them."""
    answer = {}
    for measure in SOLUTION_MEASURES:
        for name, values in (tables.get(measure) or {}).items():
            answer[measure, name] = float(np.asarray(values)[index])
    for name, shares in (tables.get("routed") or {}).items():
        for rank, share in enumerate(np.asarray(shares)[index].tolist(), start=1):
            answer[f"routed_{rank}", name] = share
    return answer


def _measures(view):
    calls = view.calls
    mean_jobs = view.mean(lambda jobs, fitting: jobs)
    yield "blocking", view.blocking
    yield "time_blocking", view.time_blocking
    yield "mean_jobs", mean_jobs
    yield "offered", view.offered * calls.copies

    waiting = view.mean(lambda jobs, fitting: max(jobs - calls.options.get("servers", jobs), 0))
    yield "mean_wait", waiting / view.admitted if waiting else ZERO
    yield "abandoned", waiting * _abandonment_rate(view) / view.offered if waiting else ZERO
    if view.offered:
        for rank, share in enumerate(view.routed(), start=1):
            yield f"routed_{rank}", share

    if calls.traffic.is_linear and not calls.options.keys() & {"servers", "service_rates"}:
        alpha, after_one = view.rates.unclipped[:2]
        net_service = 1 / view.rates.holding_time - (after_one - alpha)
        if net_service <= 0:
            yield "traffic_blocking", Decimal(1)
        elif alpha and alpha != after_one:
            yield "traffic_blocking", 1 - mean_jobs * net_service / alpha
        else:
            yield "traffic_blocking", view.blocking


def _occupancy(steady, resource):
    chances = steady.chances_by(steady.states.held(resource))
    return {Decimal(sixths) / 6: chance for (sixths,), chance in chances.items()}


def _probabilities(keys, values):
    return {("probability", as_key(key)): value for key, value in zip(keys, values, strict=True)}


class Distribution(Question):
    name = "distribution"
    omits_zeros = True

    def subject(self, random, case):
        return (random.choice(case.classes).name,)

    def true_answer(self, truth, subject, point):
        answer = {}
        for (jobs, _), chance in truth.at(point).of_class(*subject).chances.items():
            key = ("probability", as_key(jobs))
            answer[key] = answer.get(key, ZERO) + chance
        return answer

    def laid_out(self, result, case, subject, index):
        return _probabilities(range(result.shape[-1]), result[index].tolist())


class FactorialMoment(Question):
    name = "factorial_moment"
    has_option = False

    def subject(self, random, case):
        return (random.choice(case.classes).name, random.choice([0, 1, 2, 2, 3, 5]))

    def true_answer(self, truth, subject, point):
        name, order = subject
        return {("moment", name): truth.at(point).of_class(name).mean(lambda jobs, fitting: math.perm(jobs, order))}

    def laid_out(self, result, case, subject, index):
        return {("moment", subject[0]): float(np.asarray(result)[index])}


class Occupancy(Question):
    name = "occupancy"
    omits_zeros = True

    def subject(self, random, case):
        return (random.choice(list(case.capacities)),)

    def true_answer(self, truth, subject, point):
        chances = _occupancy(truth.at(point), *subject)
        return _probabilities(chances, chances.values())

    def laid_out(self, result, case, subject, index):
        units = np.arange(result.shape[-1]) / case.parts_per_unit(*subject)
        return _probabilities(units, result[index].tolist())


class Waiting(Question):
    name = "waiting"
    frequency = 2

    def subject(self, random, case):
        queues = [calls for calls in case.classes if "servers" in calls.options]
        return (random.choice(queues or case.classes).name, [0.0, random.choice([0.1, 1.0, 30.0])])

    def options(self, subject):
        name, times = subject
        return [f"--{self.name.replace('_', '-')}", f"{name}={','.join(map(str, times))}"]

    def is_pointless(self, case, subject):
        return "servers" not in case.named(subject[0]).options

    def excuses(self, truth, subject, points):
        options = truth.case.named(subject[0]).options
        if "servers" not in options:
            return ["no servers"]
        return ["both servers and alternatives"] if "alternatives" in options else []

    def true_answer(self, truth, subject, point):
        name, times = subject
        view = truth.at(point).of_class(name)
        return _probabilities(times, [_waits_longer(view, exactly(time)) for time in times])

    def laid_out(self, result, case, subject, index):
        return _probabilities(subject[1], result[index].tolist())


def _abandonment_rate(view):
    return 1 / view.calls.options["patience"] if "patience" in view.calls.options else ZERO


def _too_few_moves(view, first_rate, time):
    """By m from 0, the chance of fewer than m moves. Each comes quicker than the last by the rate of abandonment."""
    quickening = _abandonment_rate(view)
    span = (1 - (-quickening * time).exp()) / quickening if quickening else time
    chances = [ZERO]
    term = (-first_rate * time).exp()
    for moves in range(1, len(view.rates.arrival) + len(view.rates.tails)):
        chances.append(chances[-1] + term)
        term *= span * (first_rate + (moves - 1) * quickening) / moves
    return chances


def _admitted_times(view, chance_at):
    """The rate of the admitted jobs, each counted by a chance that depends on its place in the queue, 0 for none."""

    def counted(jobs, fitting):
        places = [max(jobs + job - view.calls.options["servers"], 0) for job in range(1, fitting + 1)]
        return view.rates.arrival[jobs] * sum(tail * chance_at(place) for tail, place in zip(view.rates.tails, places))

    return view.mean(counted)


def _waits_longer(view, time):
    """A job in the place m of the queue waits for m moves, if its patience lasts."""
    too_few = _too_few_moves(view, view.calls.options["servers"] / view.rates.holding_time, time)
    stays = (-_abandonment_rate(view) * time).exp()
    return stays * _admitted_times(view, too_few.__getitem__) / view.admitted if view.admitted else ZERO


class ServiceLevel(Waiting):
    name = "service_level"

    def is_pointless(self, case, subject):
        return False

    def excuses(self, truth, subject, points):
        options = truth.case.named(subject[0]).options
        return ["both servers and alternatives"] if options.keys() >= {"servers", "alternatives"} else []

    def true_answer(self, truth, subject, point):
        name, times = subject
        view = truth.at(point).of_class(name)
        return _probabilities(times, [_served_within(view, exactly(time)) for time in times])

    def scale(self, truth, point, key, value):
        """The truth holds a subtraction from 1, which leaves it no digits for the very smallest values."""
        return max(abs(value), 1e-50)


def _served_within(view, time):
    """A job in the place m is served if it outlasts m moves. Each of those has then won a race with its patience."""
    if not view.offered:
        return Decimal(1)
    if "servers" not in view.calls.options:
        return view.admitted / view.offered
    finishing = view.calls.options["servers"] / view.rates.holding_time
    quitting = _abandonment_rate(view)
    too_few = _too_few_moves(view, finishing + quitting, time)
    served = _admitted_times(view, lambda place: (1 - too_few[place]) * finishing / (finishing + place * quitting))
    return served / view.offered


class Derivatives(Question):
    name = "derivatives"
    STEP = Decimal("1e-28")

    def subject(self, random, case):
        return ("load",)

    def excuses(self, truth, subject, points):
        excuses = []
        if any(calls.traffic.in_batches and calls.load_scales for calls in truth.case.classes):
            excuses.append("batches")
        if not truth.case.features and any(self._is_at_corner(truth, point) for point in points):
            excuses.append("corner")
        return excuses

    def _is_at_corner(self, truth, point):
        """Whether a falling rate stands right at zero for some number of jobs."""
        rates = truth.at(point).rates
        return any(ZERO in of_stream.unclipped and min(of_stream.unclipped) < 0 for of_stream in rates)

    def true_answer(self, truth, subject, point):
        """A difference just above the point, since there is no load below zero."""
        near = truth.at(point, self.STEP)
        far = truth.at(point, 2 * self.STEP)
        names = [calls.name for calls in truth.case.classes]
        return {
            ("derivative", name): (far.of_class(name).blocking - near.of_class(name).blocking) / self.STEP
            for name in names
        }

    def laid_out(self, result, case, subject, index):
        return {("derivative", name): float(np.asarray(values)[index]) for name, values in result.items()}

    def scale(self, truth, point, key, value):
        """At no load, a derivative of zero is known only as well as the step allows."""
        blocking = float(truth.at(point).of_class(key[1]).blocking)
        if point.load == 0:
            return max(abs(value), blocking, 1e-9)
        return max(abs(value), blocking / point.load)


QUESTIONS = [Solve(), Distribution(), FactorialMoment(), Occupancy(), Waiting(), ServiceLevel(), Derivatives()]
