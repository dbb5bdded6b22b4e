"""How often what `auto` states for a wide model, a guide or an interval, covers the true error of blocking.

Small networks are solved exactly, and `auto` is held to a tiny `max_work`, so that it treats them as wide. Networks
that really are wide are judged by a long run of sampling from another seed, whose own noise counts against `auto`.
"""

from __future__ import annotations

import argparse
import time
from typing import NamedTuple

import numpy as np

import gfgen
from benchmarks.wide_models import KINDS, random_model
from gfgen import Model

# The links of a network, and about how many units each has.
SMALL_SHAPES = ((4, 16), (4, 40), (3, 120), (3, 300))
WIDE_SHAPE = (10, 40)

SMALLEST_BLOCKING = 1e-12


class Trial(NamedTuple):
    """One model. The arrays are by class, and the widths are shares of the true blocking."""

    covered: np.ndarray
    widths: np.ndarray
    seconds: float


def true_blocking(model: Model, is_wide: bool) -> dict[str, float]:
    if is_wide:
        return gfgen.solve(model, "sampling", rtol=0.005, atol=5e-5, seed=1, time_limit=60, progress=False).blocking
    return gfgen.solve(model, "exact", rtol=1e-4, atol=1e-15, max_work=2e9, progress=False).blocking


def trial_of(model: Model, truth: dict[str, float], smooth: bool) -> Trial:
    solver = gfgen.solver(model).smooth() if smooth else gfgen.solver(model)
    started = time.process_time()
    solution = solver.attempt("solve", max_work=1, progress=False).result
    seconds = time.process_time() - started
    stated = solution.guide if solution.error is None else solution.error.blocking
    names = [name for name in truth if truth[name] > SMALLEST_BLOCKING]
    covered = [abs(solution.blocking[name] - truth[name]) <= stated[name] for name in names]
    return Trial(np.array(covered), np.array([stated[name] / truth[name] for name in names]), seconds)


def summary(title: str, trials: list[Trial]) -> str:
    covered = np.concatenate([trial.covered for trial in trials])
    widths = np.concatenate([trial.widths for trial in trials])
    holding = sum(trial.covered.mean() >= 0.9 for trial in trials)
    narrow = sum(np.median(trial.widths) < 0.05 for trial in trials)
    seconds = [trial.seconds for trial in trials]
    return (
        f"{title:18} {covered.mean():6.1%} of {len(covered)} covered, median width {np.median(widths):.1%};"
        f" of {len(trials)} models, {holding} cover 9 in 10 and {narrow} are under 5%;"
        f" {np.median(seconds):.2f} s, at most {max(seconds):.1f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=4, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--wide", action="store_true", help="take networks of ten links, judged by sampling")
    parser.add_argument("--smooth", action="store_true", help="judge the variant that searches use")
    arguments = parser.parse_args()

    all_trials = []
    for place, kind in enumerate(KINDS):
        trials = []
        for index in range(arguments.models):
            links, size = WIDE_SHAPE if arguments.wide else SMALL_SHAPES[index % len(SMALL_SHAPES)]
            model = random_model(kind, links, size, np.random.default_rng([arguments.seed, place, index]))
            try:
                truth = true_blocking(model, arguments.wide)
            except gfgen.TooLargeError:
                print(f"{kind}: model {index} is left out, since it has no exact answer")
                continue
            if max(truth.values()) > SMALLEST_BLOCKING:
                trials.append(trial_of(model, truth, arguments.smooth))
        if trials:
            print(summary(kind, trials), flush=True)
        all_trials += trials
    print(summary("all", all_trials))


if __name__ == "__main__":
    main()
