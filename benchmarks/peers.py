"""The other solvers: those of the line-solver package, and a compiled Kaufman-Roberts recursion."""

import numba
import numpy as np

from gfgen import Model


def as_matrices(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The loads, needs and capacities of a Poisson model, as LINE takes them."""
    loads = [float(job.arrivals.values()["rate"] * job.holding_time) for job in model.classes]
    needs = [[float(job.needs.get(name, 0)) for job in model.classes] for name in model.resources]
    return np.array(loads), np.array(needs), np.array([float(size) for size in model.resources.values()])


@numba.njit
def kaufman_roberts(capacity: int, needs: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """The blocking of each class on one link. It keeps only the last few weights, and rescales before they overflow."""
    mask = 2 ** int(np.log2(needs.max()) + 1) - 1
    weights, work, total = np.zeros(mask + 1), needs * loads, 1.0
    weights[0] = 1.0
    for used in range(1, capacity + 1):
        weight = 0.0
        for index in range(len(needs) - 1, -1, -1):
            weight += work[index] * weights[(used - needs[index]) & mask]
        weight /= used
        weights[used & mask] = weight
        total += weight
        if total > 1e250:
            weights *= 1e-250
            total *= 1e-250
    blocking = np.zeros(len(needs))
    for index in range(len(needs)):
        for short in range(needs[index]):
            blocking[index] += weights[(capacity - short) & mask] / total
    return blocking


@numba.njit
def kaufman_roberts_sweep(capacity: int, needs: np.ndarray, loads: np.ndarray) -> np.ndarray:
    blocking = np.empty(loads.shape)
    for point in range(len(loads)):
        blocking[point] = kaufman_roberts(capacity, needs, loads[point])
    return blocking
