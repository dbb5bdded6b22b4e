"""The other solvers, each at its best: LINE's, and the textbook recursions in plain Python and compiled."""

from collections.abc import Callable, Sequence

import numba
import numpy as np

from gfgen import Model


def as_matrices(model: Model, order: Sequence[int] | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The loads, needs and capacities of a Poisson model, as LINE takes them, with the classes in this order."""
    model = model.fixed()
    classes = [model.classes[index] for index in order or range(len(model.classes))]
    loads = [float(job.arrivals.values()["rate"] * job.holding_time) for job in classes]
    needs = [[float(job.needs.get(name, 0)) for job in classes] for name in model.resources]
    return np.array(loads), np.array(needs), np.array([float(size) for size in model.resources.values()])


def blocking_of(solution: object) -> np.ndarray:
    """gfgen's blocking as the peers give theirs, with the classes along the last axis."""
    return np.array(list(solution.blocking.values())).T


def erlang_loop(trunks: int, load: float) -> float:
    blocking = 1.0
    for count in range(1, trunks + 1):
        blocking = load * blocking / (count + load * blocking)
    return blocking


def plain_kaufman_roberts(capacity: int, needs: Sequence[int], loads: Sequence[float]) -> list[float]:
    """Without rescaling, which a small link does not need."""
    weights, terms = [1.0], [(need, need * load) for need, load in zip(needs, loads)]
    for used in range(1, capacity + 1):
        weight = 0.0
        for need, work in terms:
            if need <= used:
                weight += work * weights[used - need]
        weights.append(weight / used)
    total = sum(weights)
    return [sum(weights[-need:]) / total for need in needs]


def _kaufman_roberts(capacity: int, needs: np.ndarray, loads: np.ndarray) -> np.ndarray:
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


def compiled_sweep(fastmath: bool) -> Callable[[int, np.ndarray, np.ndarray], np.ndarray]:
    """The recursion for each row of loads. Whether `fastmath` is faster depends on the processor."""
    one = numba.njit(_kaufman_roberts, fastmath=fastmath)

    @numba.njit(fastmath=fastmath)
    def sweep(capacity: int, needs: np.ndarray, loads: np.ndarray) -> np.ndarray:
        blocking = np.empty(loads.shape)
        for point in range(len(loads)):
            blocking[point] = one(capacity, needs, loads[point])
        return blocking

    sweep(10, np.ones(1, np.int64), np.ones((1, 1)))
    return sweep
