"""Theorems 11.1 and 11.2: recursions for unbuffered Poisson, binomial and Pascal classes under complete sharing."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import sympy as sp

from gfgen.model.values import JOBS
from gfgen.reference.precision import mp
from gfgen.reference.problem import Answer, Problem, Real, Stream, real


def _linear(stream: Stream) -> tuple[sp.Expr, sp.Expr]:
    """alpha / mu and beta / mu."""
    job = stream.factor.job
    load = type(job.traffic).arrival_rate(job.traffic, JOBS) * job.holding_time
    return load.subs(JOBS, 0), load.diff(JOBS)


def cost(problem: Problem) -> float | str:
    for stream in problem.streams:
        job = stream.factor.job
        if stream.guarantee or (job.limit is not None and job.limit <= min(stream.most, stream.top)):
            return f"class {stream.name!r} has a limit or a guarantee"
        if not (stream.factor.form.is_linear and stream.closed_forms()):
            return f"class {stream.name!r} is not unbuffered Poisson, binomial or Pascal"
    box = math.prod(min(size + 1.0, 1e30) for size in problem.capacities.values())
    lengths = [stream.most * stream.copies + 1 for stream in problem.streams if _linear(stream)[1] != 0]
    return min(box * (1 + len(lengths)) * (1.5 * len(problem.streams) + sum(lengths) / 4), 1e300)


def solve(problem: Problem, advance: Callable[[float], None]) -> dict[str, Answer]:
    capacities = list(problem.capacities.values())
    states = list(itertools.product(*(range(size + 1) for size in capacities)))
    strides = [math.prod(size + 1 for size in capacities[index + 1 :]) for index in range(len(capacities))]
    needs = {one.name: [one.needs.get(name, 0) for name in problem.capacities] for one in problem.streams}
    jumps = {name: sum(a * stride for a, stride in zip(own, strides)) for name, own in needs.items()}
    rates = {one.name: _linear(one) for one in problem.streams}

    def holds(state: tuple[int, ...], name: str, most: int) -> int:
        return min([most, *(used // need for used, need in zip(state, needs[name]) if need)])

    loads = {one.name: real(one.copies * rates[one.name][0]) for one in problem.streams if rates[one.name][1] == 0}
    poisson = [mp.one]
    for index, state in enumerate(states[1:], 1):  # (11.9)
        axis = next(axis for axis, used in enumerate(state) if used)
        terms = [
            (load * needs[name][axis], poisson[index - jumps[name]])
            for name, load in loads.items()
            if needs[name][axis] and holds(state, name, 1)
        ]
        poisson.append(mp.fdot(terms) / state[axis])
        advance(1.5 * len(needs))

    def occupancy(arriving: str | None) -> list[Real]:
        """The weight of each usage, or the same as an arrival of one class sees it."""
        weights = poisson
        for one in problem.streams:
            if one.name not in loads:
                alpha, beta = rates[one.name]
                start, series = one.copies * alpha + beta * int(one.name == arriving), [mp.one]
                for n in range(holds(tuple(capacities), one.name, one.most * one.copies)):  # (11.14)
                    series.append(series[-1] * real(start + beta * n) / (n + 1))
                previous, weights = weights, []
                for index, state in enumerate(states):
                    count = holds(state, one.name, len(series) - 1) + 1
                    weights.append(mp.fdot((series[n], previous[index - n * jumps[one.name]]) for n in range(count)))
                    advance(count / 2)
        return weights

    plain, answers = occupancy(None), {}
    total = mp.fsum(plain)
    for name, (alpha, _) in rates.items():
        fits = [
            all(used + need <= size for used, need, size in zip(state, needs[name], capacities)) for state in states
        ]
        seen = plain if name in loads or alpha == 0 else occupancy(name)
        stopped, lost = (mp.fsum(x for x, room in zip(weights, fits) if not room) for weights in (plain, seen))
        admitted = mp.fsum(itertools.compress(seen, fits))
        answers[name] = Answer(lost / (lost + admitted), stopped / total, real(alpha) * admitted / total)
    return answers
