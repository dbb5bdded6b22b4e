"""How ln of blocking changes with the modules of each resource. `descent` steers by this, and checks each move."""

from __future__ import annotations

import numpy as np

from gfgen.design.problem import Problem
from gfgen.runtime.base.arrays import Floats, Ints

EXCESS_FLOOR = 1e-12
"""This is added to an excess, so that no blocking at all still has a logarithm."""

# A difference is taken over this share of the reach, and over a widest job at least, which steps across the sawtooth.
# Once the reach is down to a few widest jobs, the teeth are what matters, and it is taken over one module.
STEP_SHARE = 0.25
FINE_REACH_IN_JOBS = 2


def log_slopes(problem: Problem, choice: Ints, reach: Floats) -> Floats:
    """(targets, resources): d ln(excess) / d modules, by forward differences, for moves of up to `reach` modules.

    It costs one point for each resource. With many scenarios, the normal one stands for them all.
    """
    coarse_steps = np.maximum(STEP_SHARE * reach, problem.widest_need)
    steps = np.where(reach > FINE_REACH_IN_JOBS * problem.widest_need, coarse_steps, 1)
    steps = np.maximum(steps, 1).astype(np.int64)
    probes = np.vstack([choice, choice + np.diag(steps)])
    scenarios = [0] if problem.scenarios.are_many else None
    logs = np.log(problem.excesses(probes, scenarios).max(axis=1) + EXCESS_FLOOR)
    return ((logs[1:] - logs[0]) / steps[:, None]).T
