"""Timelines of drawn models, with every traffic type and policy, against forward equations written out here."""

import itertools
import random
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm, null_space

import gfgen
from gfgen import Batches, FiniteSource, JobClass, Model, Parameter, Poisson

STEP = 0.7
EAST = 3


class Drawn(NamedTuple):
    """A class on the resource "west", which may overflow to "east"."""

    name: str
    need: int
    rate: float
    holding_time: float
    traffic: str
    policy: str


def draw(seed):
    chance = random.Random(seed)
    traffics = ["poisson", "finite", "batches"]
    policies = ["none", "limit", "guaranteed", "reserve", "alternatives", "servers", "patience"]
    classes = [
        Drawn("a", 1, chance.uniform(1, 3), chance.uniform(0.5, 2), traffics[seed % 3], policies[seed % 7]),
        Drawn("b", 2, chance.uniform(0.5, 1), chance.uniform(0.5, 2), chance.choice(traffics), chance.choice(policies)),
    ]
    profile = {
        "growth": chance.sample([0, 0.5, 1, 2], 3),
        "west": chance.sample([3, 4, 6, 7], 3),
        "bound": [chance.randint(1, 3) for _ in range(3)],
    }
    return classes, profile, ["periodic", "empty", "steady", {"a": 1, "b": 1}][seed % 4]


def timeline_of(classes, profile, start):
    growth = Parameter("growth", 1)
    bound = Parameter("bound", 2)
    jobs = []
    for drawn in classes:
        rate = drawn.rate * growth
        traffic = {
            "poisson": Poisson(rate),
            "finite": FiniteSource(bound + 1, rate),
            "batches": Batches(rate, [0.5, 0.5]),
        }
        policy = {
            "none": {},
            "limit": {"limit": bound},
            "guaranteed": {"guaranteed": 1},
            "reserve": {"reserve": bound - 1},
            "alternatives": {"alternatives": [{"east": drawn.need}]},
            "servers": {"servers": bound},
            "patience": {"servers": bound, "patience": 0.4},
        }
        needs = {"west": drawn.need}
        jobs.append(
            JobClass(drawn.name, needs, traffic[drawn.traffic], holding_time=drawn.holding_time, **policy[drawn.policy])
        )
    model = Model({"west": Parameter("west", 7), "east": EAST}, jobs)
    return gfgen.Timeline(model, {name: profile[name] for name in model.parameters}, STEP, start)


def after_arrival(classes, state, place, west, bound):
    """A state is the jobs of a and b on west, and then on east."""
    drawn = classes[place]
    if drawn.policy == "limit" and state[place] >= bound:
        return state
    for route in (place, place + 2) if drawn.policy == "alternatives" else (place,):
        after = tuple(jobs + (index == route) for index, jobs in enumerate(state))
        if route >= 2:
            fits = after[2] + 2 * after[3] <= EAST
        elif drawn.policy == "guaranteed" and after[place] == 1:
            fits = after[0] + 2 * after[1] <= west
        else:
            kept = sum(each.need * max(jobs, each.policy == "guaranteed") for each, jobs in zip(classes, after))
            fits = kept + (bound - 1) * (drawn.policy == "reserve") <= west
        if fits:
            return after
    return state


def equations(classes, states, growth, west, bound):
    """The generator, and by class and state: the rates of offered, lost and impatient jobs, and the jobs."""
    moves = np.zeros((len(states), len(states)))
    offered, lost, impatient, present = counts = np.zeros((4, 2, len(states)))
    for (row, state), (place, drawn) in itertools.product(enumerate(states), enumerate(classes)):
        jobs = present[place, row] = state[place] + state[place + 2]
        rate = drawn.rate * growth * (max(bound + 1 - jobs, 0) if drawn.traffic == "finite" else 1)
        sizes = [1, 2] if drawn.traffic == "batches" else [1]
        for size in sizes:
            after = state
            for _ in range(size):
                after = after_arrival(classes, after, place, west, bound)
            moves[row, states.index(after)] += rate / len(sizes)
            offered[place, row] += size * rate / len(sizes)
            lost[place, row] += (size - sum(after) + sum(state)) * rate / len(sizes)
        served = min(jobs, bound) if drawn.policy in ("servers", "patience") else jobs
        impatient[place, row] = (jobs - served) / 0.4 if drawn.policy == "patience" else 0
        for route in (place, place + 2):
            if state[route]:
                after = tuple(count - (index == route) for index, count in enumerate(state))
                leaving = served / drawn.holding_time + impatient[place, row]
                moves[row, states.index(after)] += leaving * state[route] / jobs
    return moves - np.diag(moves.sum(axis=1)), counts


def expected(classes, profile, start):
    """(offered, lost, impatient, jobs), each by class and interval."""
    east = [range(EAST + 1 if drawn.policy == "alternatives" else 1) for drawn in classes]
    every = itertools.product(range(8), range(4), *east)
    states = [state for state in every if state[0] + 2 * state[1] <= 7 and state[2] + 2 * state[3] <= EAST]
    size = len(states)
    intervals = [equations(classes, states, *row) for row in zip(*profile.values())]
    zeros = np.zeros((size, size))
    blocks = [expm(np.block([[moves * STEP, np.eye(size)], [zeros, zeros]]))[:size] for moves, _ in intervals]
    if start in ("periodic", "steady"):
        period = np.linalg.multi_dot([block[:, :size] for block in blocks]) - np.eye(size)
        chances = null_space((period if start == "periodic" else intervals[0][0]).T, rcond=1e-10)[:, 0]
        chances /= chances.sum()
    else:
        chances = np.eye(size)[states.index((0, 0, 0, 0) if start == "empty" else (1, 1, 0, 0))]
    means = []
    for block, (_, counts) in zip(blocks, intervals):
        chances, mean = np.split(chances @ block, 2)
        means.append(counts @ mean)
    return np.stack(means, axis=-1)


@pytest.mark.parametrize("seed", range(28))
def test_the_chain_solves_the_forward_equations(seed):
    solution = gfgen.solve(timeline_of(*draw(seed)))
    offered, lost, impatient, jobs = expected(*draw(seed))
    assert solution.exact and solution.converged
    for place, name in enumerate("ab"):
        assert solution.offered[name] == approx(offered[place], abs=1e-10)
        assert solution.blocking[name] * offered[place] == approx(lost[place], abs=1e-10)
        assert solution.mean_jobs[name] == approx(jobs[place], abs=1e-10)
        arrive = impatient[place] < offered[place] - lost[place] - 1e-9  # A share of arrivals goes no higher.
        assert (solution.abandoned[name] * offered[place])[arrive] == approx(impatient[place][arrive], abs=1e-10)
        assert (abs(solution.mean_jobs[name] - jobs[place]) <= solution.error.mean_jobs[name] + 1e-13).all()


@pytest.mark.parametrize("seed", range(7))
def test_the_simulator_agrees_within_its_intervals(seed):
    timeline = timeline_of(*draw(seed))
    exact = gfgen.solve(timeline)
    simulated = gfgen.solve(timeline, "simulation", atol=0.03)
    assert not simulated.exact
    for measure, name in itertools.product(gfgen.Solution.MEASURES, "ab"):
        distance = abs(getattr(simulated, measure)[name] - getattr(exact, measure)[name])
        assert (distance <= 2 * getattr(simulated.error, measure)[name]).all(), (measure, name)


@pytest.mark.parametrize("seed", range(7))
def test_a_level_profile_is_the_steady_state(seed):
    classes, profile, _ = draw(seed)
    timeline = timeline_of(classes, {name: [max(values)] * 2 for name, values in profile.items()}, "periodic")
    steady = gfgen.solve(timeline.models({})[0])
    for name, shares in gfgen.solve(timeline).blocking.items():
        assert shares == approx(steady.blocking[name], rel=1e-8)
