"""Arrays of weights by the usage of several resources, and what can be done to them without subtracting."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.base.tensors import Axes, multiplier
from gfgen.runtime.base.threads import in_threads

HEADROOM = 300 * math.log(2)  # Arrays are scaled to peak this far above 1, which keeps underflow further off.


class Mass(NamedTuple):
    """The weights of the usages of the resources in `axes`, scaled by exp(-level). The others are within bounds."""

    axes: Axes
    values: Floats
    level: float


def _scaled(axes: Axes, values: Floats, level: float) -> Mass:
    shift = min(round((HEADROOM - math.log(max(values.max(), 1e-200))) / math.log(2)), 1000)
    values *= 2.0**shift
    return Mass(axes, values, level - shift * math.log(2))


def _slabs(length: int, size: int) -> list[slice]:
    """Runs along an axis that fit the cache, and can go to threads."""
    width = max(1, length * 2**17 // size)
    return [slice(start, min(start + width, length)) for start in range(0, length, width)]


def _accumulate(values: Floats, axis: int) -> None:
    """Running totals along an axis, in place. NumPy's own are slow along any but the last."""
    if values.size < 2**17:
        np.cumsum(values, axis=axis, out=values)
    elif axis == values.ndim - 1:
        rows = _slabs(len(values), values.size) if axis else [slice(None)]
        list(in_threads(lambda own: np.cumsum(values[own], axis=axis, out=values[own]), rows, 5 * values.size))
    else:
        totals = np.moveaxis(values, axis, 0)
        for before, row in itertools.pairwise(totals):
            row += before


def added(mass: Mass, needs: dict[int, int], weights: Floats, level: float, axes: Axes, capacity: list[int]) -> Mass:
    """The mass with one more route in it. Resources that are not among the new `axes` are summed over."""
    source, result = mass.values, np.zeros([capacity[axis] + 1 for axis in axes] or 1)
    for place in (place for place, axis in enumerate(mass.axes) if axis not in axes):
        _accumulate(source := source.copy() if source is mass.values else source, place)
    moves = []
    for count in np.flatnonzero(weights).tolist():
        used = {axis: count * needs.get(axis, 0) for axis in (*mass.axes, *axes)}
        read = [slice(capacity[i] + 1 - used[i]) if i in axes else capacity[i] - used[i] for i in mass.axes]
        write = [slice(used[i], None if i in mass.axes else used[i] + 1) for i in axes] or [slice(0, 1)]
        target = result[tuple(write)]
        moves.append((weights[count], write[0].start, target, source[(*read, ...)].reshape(target.shape)))

    def add(rows: slice) -> None:
        for weight, first, target, own in moves:
            if first < rows.stop and rows.start < first + len(target):
                inside = slice(max(rows.start - first, 0), rows.stop - first)
                target[inside] += weight * own[inside]

    list(in_threads(add, _slabs(len(result), result.size), 2 * sum(move[2].size for move in moves)))
    return _scaled(axes, result if axes else result.reshape(()), mass.level + level)


def _fitting(mass: Mass, axes: Axes, flipped: Axes, needs: dict[int, int]) -> tuple[Floats, Any]:
    """The weight that fits each room on these axes, and the part of it that does not once `needs` are taken."""
    if not axes:
        return mass.values, None
    places = tuple(map(mass.axes.index, flipped))
    stored: list[Any] = [np.flip(mass.values, places).copy(), None]
    fits, tight = np.flip(stored[0], places), None
    for axis in sorted(axes, key=lambda axis: axis in needs):
        place, need = mass.axes.index(axis), needs.get(axis, 0)
        if need:  # Either this resource is the tight one, or it has room and an earlier one is.
            stored[1] = stored[0].copy()
            rows = np.moveaxis(np.flip(stored[1], places), place, 0)
            for short in range(1, min(need, len(rows))):
                rows[short:] += np.moveaxis(fits, place, 0)[:-short]
            if tight is not None:
                _accumulate(tight, place)
                rows[need:] += np.moveaxis(tight, place, 0)[:-need]
            tight = np.flip(stored[1], places)
        _accumulate(fits, place)
    return stored[0], stored[1]


def room_between(
    one: Mass, other: Mass, needs: dict[int, int], last: int, capacity: list[int], careful: bool
) -> Floats:
    """ln of the weights of the rooms 0 to `last` that two masses leave a route. Unless `careful`, by differences."""
    one, other = sorted((one, other), key=lambda mass: -mass.values.size)
    shared = tuple(axis for axis in one.axes if axis in other.axes)
    near = _fitting(one, tuple(axis for axis in one.axes if axis not in shared), (), needs if careful else {})
    far, letters = _fitting(other, other.axes, shared, needs if careful else {}), list(range(len(shared)))

    def paired(first: Any, second: Any, count: int, more: int = 0) -> float:
        room = {axis: capacity[axis] - count * needs.get(axis, 0) for axis in one.axes}
        less = {axis: capacity[axis] - (count + more) * needs.get(axis, 0) for axis in other.axes}
        if first is None or second is None or min(less.values(), default=0) < 0:
            return 0.0
        left = first[tuple([slice(less[i] + 1) if i in less else room[i] for i in one.axes])]
        right = second[tuple([slice(-less[i] - 1, None) if i in room else less[i] for i in other.axes])]
        return float(np.einsum(left, letters, right, letters, []))

    def weight(count: int) -> float:
        if count == last or not careful:
            return paired(near[0], far[0], count)
        return paired(near[0], far[1], count) + paired(near[1], far[0], count, 1)

    room = np.array(list(in_threads(weight, range(last + 1), 5 * one.values.size)))
    room[:-1] = room[:-1] if careful else np.maximum(room[:-1] - room[1:], 0)
    return np.log(room) + one.level + other.level


def outside_of(others: Sequence[Mass], axes: Axes) -> Mass:
    """What the other arms use of the resources that one arm has open."""
    if len(others) < 2:
        return others[0] if others else Mass((), np.ones(()), 0.0)
    first, second = others
    shared = tuple(axis for axis in second.axes if axis in first.axes)
    product = multiplier(first.axes, second.axes, axes)(
        first.values[None], _fitting(second, shared, shared, {})[0][None]
    )
    return _scaled(axes, np.array(product[0, ...], order="C"), first.level + second.level)
