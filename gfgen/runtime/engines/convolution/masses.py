"""The arrays of the mesh convolution, and the three things that `mesh.py` does with them.

A *mass* holds the weights of the states of some pools, by the units that they take of each *open* resource: one that
pools outside the mass use too. `with_pool_added` puts one more pool into a mass, `mass_of_other_arms` joins two, and
`room_weights_between` finds the room that two masses leave a pool.

In an overload the resources have tilts (`pools/overload.py`), and a mass is stored times exp(-t_i x) along each axis.
A running total then discounts each earlier entry by exp(-t_i) for each unit, which leaves it with the same tilt.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.tensors import Axes, multiplier
from gfgen.runtime.base.threads import in_threads
from gfgen.runtime.engines.pools.overload import ResourceTilts, tilt_of_needs
from gfgen.runtime.engines.pools.scaling import LOG_TENSOR_PEAK, SMALLEST_TENSOR_PEAK, TENSOR_PEAK

# Large arrays are worked on in slabs of so many entries. That is 1 MB, which stays in a core's cache.
MASS_SLAB_ENTRIES = 2**17

# Rough work for each entry of an array, which only decides whether threads are worth starting.
MASS_ADDING_WORK = 2
MASS_SUMMING_WORK = 5


class Mass(NamedTuple):
    """The weights values * exp(log_scale), by the units taken of each resource in `axes`, from 0 to its capacity.

    Only the states that fit every other resource are counted. With `tilts`, the weight at x is exp(t . x) times that.
    """

    axes: Axes
    values: Floats
    log_scale: float
    tilts: ResourceTilts

    def discount(self, resource: int) -> float:
        """What one unit of a resource multiplies a stored weight by."""
        return math.exp(-self.tilts.get(resource, 0.0))

    def log_tilt_when_full(self, resources: Iterable[int], capacity: Sequence[int]) -> float:
        """ln of the factor that undoes the tilts of some resources, at their capacities."""
        if not self.tilts:
            return 0.0
        return sum([self.tilts[resource] * capacity[resource] for resource in resources])


class MeshPool(NamedTuple):
    """A pool as a mass takes it in. Usage u has the weight weights[u] * exp(log_scale), once tilted."""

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


def empty_mass(tilts: ResourceTilts) -> Mass:
    """The mass of no pools, which have one state."""
    return Mass((), np.full((), TENSOR_PEAK), -LOG_TENSOR_PEAK, tilts)


def with_pool_added(mass: Mass, pool: MeshPool, axes: Axes, capacity: Sequence[int]) -> Mass:
    """The convolution of a mass with a pool, result(x) = sum_u weights(u) mass(x - u needs), on the new `axes`.

    A resource that is not among those is closed: the result is summed over all that fits it.
    """
    source = mass.values
    closing = [position for position, resource in enumerate(mass.axes) if resource not in axes]
    if closing:
        source = source.copy()
    for position in closing:
        _accumulate_in_place(source, position, mass.discount(mass.axes[position]))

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
    log_tilt = mass.log_tilt_when_full([mass.axes[position] for position in closing], capacity)
    return _rescaled_mass(Mass(axes, total, mass.log_scale + pool.log_scale + log_tilt, mass.tilts))


def mass_of_other_arms(others: Sequence[Mass], axes: Axes, capacity: Sequence[int]) -> Mass:
    """The joint mass of one or two arms, on the `axes` that they share with the remaining arm.

    The plan lets no resource be in all three arms. So one that these two share is closed here, by pairing x units in
    the first with at most capacity - x in the second. That is a product of matrices.
    """
    if len(others) == 1:
        return others[0]
    first, second = others
    shared = tuple(resource for resource in second.axes if resource in first.axes)
    fitting = _fitting_weights(second, shared, reversed_axes=shared, needs={}).fitting
    product = multiplier(first.axes, second.axes, axes)(first.values[None], fitting[None])
    values = np.array(product[0, ...], order="C")
    log_scale = first.log_scale + second.log_scale + first.log_tilt_when_full(shared, capacity)
    return _rescaled_mass(Mass(axes, values, log_scale, first.tilts))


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
    tilts = large.tilts
    pool_tilt = tilt_of_needs(needs.items(), tilts)
    small_discount = math.exp(-tilt_of_needs([(i, needs.get(i, 0)) for i in small.axes], tilts))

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
        return small_displaced + small_discount * large_displaced

    weights = np.array(list(in_threads(weight_of, range(last_room + 1), MASS_SUMMING_WORK * large.values.size)))
    if subtract:
        weights[:-1] = np.maximum(weights[:-1] - math.exp(-pool_tilt) * weights[1:], 0)
    logs = np.log(weights) + log_joint_scale(large, small, capacity)
    return logs - pool_tilt * np.arange(len(logs)) if pool_tilt else logs


def log_joint_scale(first: Mass, second: Mass, capacity: Sequence[int]) -> float:
    """ln of the scale of a sum over the pairs of states, one from each mass, that fit the capacities."""
    return first.log_scale + second.log_scale + first.log_tilt_when_full({*first.axes, *second.axes}, capacity)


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
        discount = mass.discount(resource)
        if resource in needs:
            stored_displaced = _displaced_along(
                position, needs[resource], discount, stored_fitting, stored_displaced, backwards
            )
        _accumulate_in_place(fitting, position, discount)
    return _FittingWeights(stored_fitting, stored_displaced)


def _displaced_along(
    position: int,
    need: int,
    discount: float,
    stored_fitting: Floats,
    stored_earlier: Floats | None,
    backwards: tuple[int, ...],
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
        displaced[spare:] += _discounted(rows_of(stored_fitting)[:-spare], discount**spare)

    # It is also displaced if this resource has enough, and an earlier one has not.
    if stored_earlier is not None:
        _accumulate_in_place(np.flip(stored_earlier, backwards), position, discount)
        displaced[need:] += _discounted(rows_of(stored_earlier)[:-need], discount**need)
    return stored_displaced


def _discounted(values: Floats, discount: float) -> Floats:
    """Their product. Without a tilt, no array is made."""
    return values if discount == 1 else discount * values


def _rescaled_mass(mass: Mass) -> Mass:
    """Bring the values near TENSOR_PEAK in place. The factor is a power of two, so nothing is rounded."""
    values = mass.values
    peak = max(values.max(), SMALLEST_TENSOR_PEAK)
    doublings = round((LOG_TENSOR_PEAK - math.log(peak)) / math.log(2))
    values *= 2.0**doublings
    return mass._replace(log_scale=mass.log_scale - doublings * math.log(2))


def _slabs_of(values: Floats) -> list[slice]:
    """Runs along the first axis that fit the cache. Threads can take one each."""
    length = len(values)
    width = max(1, length * MASS_SLAB_ENTRIES // values.size)
    return [slice(start, min(start + width, length)) for start in range(0, length, width)]


def _accumulate_in_place(values: Floats, position: int, discount: float) -> None:
    """Replace the values by their running totals along one axis: total[x] = values[x] + discount * total[x - 1]."""
    if discount != 1:
        rows = np.moveaxis(values, position, 0)
        for units in range(1, len(rows)):
            rows[units] += discount * rows[units - 1]
    elif values.size < MASS_SLAB_ENTRIES or values.ndim == 1:
        np.cumsum(values, axis=position, out=values)
    elif position == values.ndim - 1:

        def accumulate_slab(slab: slice) -> None:
            np.cumsum(values[slab], axis=position, out=values[slab])

        list(in_threads(accumulate_slab, _slabs_of(values), MASS_SUMMING_WORK * values.size))
    else:
        # On a large array, np.cumsum is slow along any axis but the last.
        for previous_row, row in itertools.pairwise(np.moveaxis(values, position, 0)):
            row += previous_row
