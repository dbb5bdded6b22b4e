"""The arrays of the mesh convolution, and the three things that `mesh.py` does with them.

A *mass* holds the weights of the states of some pools, by the units that they take of each *open* resource: one that
pools outside the mass use too. `with_pool_added` puts one more pool into a mass, `mass_of_other_arms` joins two, and
`room_weights_between` finds the room that two masses leave a pool.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.tensors import Axes, multiplier
from gfgen.runtime.base.threads import in_threads
from gfgen.runtime.engines.pools.scaling import LOG_TENSOR_PEAK, SMALLEST_TENSOR_PEAK

# Large arrays are worked on in slabs of so many entries. That is 1 MB, which stays in a core's cache.
MASS_SLAB_ENTRIES = 2**17

# Rough work for each entry of an array, which only decides whether threads are worth starting.
MASS_ADDING_WORK = 2
MASS_SUMMING_WORK = 5


class Mass(NamedTuple):
    """The weights values * exp(log_scale), by the units taken of each resource in `axes`, from 0 to its capacity.

    Only the states that fit every other resource are counted.
    """

    axes: Axes
    values: Floats
    log_scale: float


class MeshPool(NamedTuple):
    """A pool as a mass takes it in. Usage u has the weight weights[u] * exp(log_scale)."""

    needs: Mapping[int, int]  # By resource, what one unit of usage takes.
    weights: Floats
    log_scale: float


class _ShiftedTerm(NamedTuple):
    """What one usage of a pool adds to a mass: target += weight * source."""

    weight: float
    source: Floats
    target: Floats  # A view of the sum.
    first_row: int  # Where that view starts along the sum's first axis.


class _FittingWeights(NamedTuple):
    """A mass with running totals along some axes, so that an index there stands for so many free units."""

    fitting: Floats  # The weight of the states that fit the free units.
    displaced: Floats | None  # The weight of those among them that one more unit of a pool would displace, if any.


def empty_mass() -> Mass:
    """The mass of no pools, which have one state."""
    return Mass((), np.ones(()), 0.0)


def with_pool_added(mass: Mass, pool: MeshPool, axes: Axes, capacity: Sequence[int]) -> Mass:
    """The convolution of a mass with a pool, result(x) = sum_u weights(u) mass(x - u needs), on the new `axes`.

    A resource that is not among those is closed: the result is summed over all that fits it.
    """
    source = mass.values
    closing = [position for position, resource in enumerate(mass.axes) if resource not in axes]
    if closing:
        source = source.copy()
    for position in closing:
        _accumulate_in_place(source, position)

    # Without any open resource the sum is one number. It is given an axis all the same, so that it can be sliced.
    total = np.zeros([capacity[resource] + 1 for resource in axes] or [1])
    terms = []
    for usage in np.flatnonzero(pool.weights).tolist():
        read, write = _shifted_indices(mass.axes, axes, pool.needs, usage, capacity)
        target = total[write]
        shifted = source[(*read, ...)].reshape(target.shape)
        terms.append(_ShiftedTerm(pool.weights[usage], shifted, target, write[0].start))

    def add_to_slab(slab: slice) -> None:
        for weight, shifted, target, first_row in terms:
            if first_row < slab.stop and slab.start < first_row + len(target):
                rows = slice(max(slab.start - first_row, 0), slab.stop - first_row)
                target[rows] += weight * shifted[rows]

    work = MASS_ADDING_WORK * sum(term.target.size for term in terms)
    list(in_threads(add_to_slab, _slabs_of(total), work))
    if not axes:
        total = total.reshape(())
    return _rescaled_mass(axes, total, mass.log_scale + pool.log_scale)


def mass_of_other_arms(others: Sequence[Mass], axes: Axes) -> Mass:
    """The joint mass of up to two arms, on the `axes` that they share with the remaining arm.

    The plan lets no resource be in all three arms. So one that these two share is closed here, by pairing x units in
    the first with at most capacity - x in the second. That is a product of matrices.
    """
    if not others:
        return empty_mass()
    if len(others) == 1:
        return others[0]
    first, second = others
    shared = tuple(resource for resource in second.axes if resource in first.axes)
    fitting = _fitting_weights(second, shared, reversed_axes=shared, needs={}).fitting
    product = multiplier(first.axes, second.axes, axes)(first.values[None], fitting[None])
    values = np.array(product[0, ...], order="C")
    return _rescaled_mass(axes, values, first.log_scale + second.log_scale)


def room_weights_between(
    before: Mass, after: Mass, needs: Mapping[int, int], last_room: int, capacity: Sequence[int], subtract: bool
) -> Floats:
    """ln of the weights of the rooms 0 to `last_room` that two masses leave a pool with these `needs`.

    The weight of a room of at least u is that of the pairs of states that fit into capacity - u needs. If `subtract`
    allows it, the weight of exactly u is the difference of two of those, which leaves an error of a few roundings of
    the whole weight. Otherwise it is summed over the pairs that fit beside u and not beside u + 1.
    """
    large, small = (before, after) if before.values.size >= after.values.size else (after, before)
    shared = tuple(resource for resource in large.axes if resource in small.axes)
    unshared = tuple(resource for resource in large.axes if resource not in shared)

    # Only one of the two needs running totals along the shared axes, and they cost less in the smaller.
    displacing_needs = {} if subtract else needs
    in_large = _fitting_weights(large, unshared, reversed_axes=(), needs=displacing_needs)
    in_small = _fitting_weights(small, small.axes, reversed_axes=shared, needs=displacing_needs)
    letters = ascii_lowercase[: len(shared)]

    def paired(large_values: Floats | None, large_usage: int, small_values: Floats | None, small_usage: int) -> float:
        """The weight of the pairs of states, where each side makes way for its own usage of the pool.

        The small side answers for the shared resources: with c units free, x in the large side meets c - x there.
        """
        if large_values is None or small_values is None:
            return 0.0
        free_in_small = {i: capacity[i] - small_usage * needs.get(i, 0) for i in small.axes}
        if min(free_in_small.values(), default=0) < 0:
            return 0.0
        large_index = [
            slice(free_in_small[i] + 1) if i in shared else capacity[i] - large_usage * needs.get(i, 0)
            for i in large.axes
        ]
        small_index = [slice(-free - 1, None) if i in shared else free for i, free in free_in_small.items()]
        left = large_values[tuple(large_index)]
        right = small_values[tuple(small_index)]
        return float(np.einsum(f"{letters},{letters}->", left, right))

    def weight_of(room: int) -> float:
        if subtract or room == last_room:
            return paired(in_large.fitting, room, in_small.fitting, room)
        # One more unit displaces the small side, or else it leaves that side in place and displaces the large one.
        small_displaced = paired(in_large.fitting, room, in_small.displaced, room)
        large_displaced = paired(in_large.displaced, room, in_small.fitting, room + 1)
        return small_displaced + large_displaced

    weights = np.array(list(in_threads(weight_of, range(last_room + 1), MASS_SUMMING_WORK * large.values.size)))
    if subtract:
        weights[:-1] = np.maximum(weights[:-1] - weights[1:], 0)
    return np.log(weights) + large.log_scale + small.log_scale


def _shifted_indices(
    old_axes: Axes, new_axes: Axes, needs: Mapping[int, int], usage: int, capacity: Sequence[int]
) -> tuple[tuple[slice | int, ...], tuple[slice, ...]]:
    """Where a pool's `usage` reads a mass, which has running totals along the axes that close, and where it writes."""
    read: list[slice | int] = []
    for resource in old_axes:
        free_units = capacity[resource] - usage * needs.get(resource, 0)
        read.append(slice(free_units + 1) if resource in new_axes else free_units)
    write = []
    for resource in new_axes:
        taken = usage * needs.get(resource, 0)
        write.append(slice(taken, None) if resource in old_axes else slice(taken, taken + 1))
    return tuple(read), tuple(write or [slice(0, 1)])


def _fitting_weights(mass: Mass, axes: Axes, reversed_axes: Axes, needs: Mapping[int, int]) -> _FittingWeights:
    """The mass with running totals along `axes`, and the part of those that does not fit once `needs` are taken too.

    The results are stored backwards along `reversed_axes`. Sums that pair x with c - x then read both arrays forwards,
    which is faster.
    """
    if not axes:
        return _FittingWeights(mass.values, None)
    backwards = tuple(mass.axes.index(resource) for resource in reversed_axes)
    stored_fitting = np.flip(mass.values, backwards).copy()
    stored_displaced = None
    fitting = np.flip(stored_fitting, backwards)

    # Resources that the pool does not use displace nothing. They come first, so that only one array is summed there.
    for resource in sorted(axes, key=lambda resource: resource in needs):
        position = mass.axes.index(resource)
        if resource in needs:
            stored_displaced = _displaced_along(position, needs[resource], stored_fitting, stored_displaced, backwards)
        _accumulate_in_place(fitting, position)
    return _FittingWeights(stored_fitting, stored_displaced)


def _displaced_along(
    position: int, need: int, stored_fitting: Floats, stored_earlier: Floats | None, backwards: tuple[int, ...]
) -> Floats:
    """The displaced weights once one more axis is counted, of which the pool takes `need`.

    The two arrays given have running totals along the earlier axes, but not yet along this one. `stored_earlier`
    holds what the earlier axes displace, and is overwritten. All three arrays are stored `backwards` along some axes.
    """

    def rows_of(stored: Floats) -> Floats:
        return np.moveaxis(np.flip(stored, backwards), position, 0)

    # A state is displaced if this resource has fewer than `need` units to spare.
    stored_displaced = stored_fitting.copy()
    displaced = rows_of(stored_displaced)
    for spare in range(1, min(need, len(displaced))):
        displaced[spare:] += rows_of(stored_fitting)[:-spare]

    # It is also displaced if this resource has enough, and an earlier one has not.
    if stored_earlier is not None:
        _accumulate_in_place(np.flip(stored_earlier, backwards), position)
        displaced[need:] += rows_of(stored_earlier)[:-need]
    return stored_displaced


def _rescaled_mass(axes: Axes, values: Floats, log_scale: float) -> Mass:
    """Bring the values near TENSOR_PEAK in place. The factor is a power of two, so nothing is rounded."""
    peak = max(values.max(), SMALLEST_TENSOR_PEAK)
    doublings = round((LOG_TENSOR_PEAK - math.log(peak)) / math.log(2))
    values *= 2.0**doublings
    return Mass(axes, values, log_scale - doublings * math.log(2))


def _slabs_of(values: Floats) -> list[slice]:
    """Runs along the first axis that fit the cache. Threads can take one each."""
    length = len(values)
    width = max(1, length * MASS_SLAB_ENTRIES // values.size)
    return [slice(start, min(start + width, length)) for start in range(0, length, width)]


def _accumulate_in_place(values: Floats, position: int) -> None:
    """Replace the values by their running totals along one axis."""
    if values.size < MASS_SLAB_ENTRIES or values.ndim == 1:
        np.cumsum(values, axis=position, out=values)
    elif position == values.ndim - 1:

        def accumulate_slab(slab: slice) -> None:
            np.cumsum(values[slab], axis=position, out=values[slab])

        list(in_threads(accumulate_slab, _slabs_of(values), MASS_SUMMING_WORK * values.size))
    else:
        # On a large array, np.cumsum is slow along any axis but the last.
        for previous_row, row in itertools.pairwise(np.moveaxis(values, position, 0)):
            row += previous_row
