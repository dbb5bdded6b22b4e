"""Prices a schedule on given nodes, picks the products that go by FFT, and cuts it into slices that fit the memory.

A slice takes a stretch of each resource's nodes. The sum over the grid is the sum over its slices, so slicing
repeats some inner products but changes no answer. Work is counted in operations of about a nanosecond.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gfgen.runtime.base.errors import listed
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.tensors import Axes
from gfgen.runtime.engines.inversion.network.grid.schedule import Schedule
from gfgen.runtime.engines.inversion.network.refusal import TooWide

# Costs, in steps of a matrix product. They are rough figures for NumPy's speed, and are not derived.
TENSOR_ENTRY_COST = 20
"""To write one entry of a tensor."""
CORRELATION_ENTRY_COST = 30
"""To transform one entry of a correlation's arrays. With the cost of writing it, that makes 50."""
CORRELATION_FIXED_COST = 100_000
"""What a correlation must save, for its extra calls and tables, before it is chosen."""
SLICED_PRODUCT_COST = 1e5
"""The operations that a product adds in each slice, where its tables of places are made afresh."""

CORRELATION_ARRAYS = 3
"""A correlation is charged for this many arrays of whole circles, such as a transform, a product and a result."""
PASSES_PER_PRODUCT = 3
"""A product runs once forwards, and once backwards for each of its two tensors."""

KEPT_ENTRY_BYTES = 24
"""Every tensor is kept for the backward pass. An entry is a complex number, and may have a place of 8 bytes."""
WORKING_ENTRY_BYTES = 64
"""This allows for four complex arrays the size of the largest tensor, as gradients and transposed copies."""

# Counts are Python integers of any size. These caps keep the work of a hopeless network within a double.
MOST_COUNTED_SLICES = 10**200
MOST_COUNTED_SLICE_WORK = 10**90
HOPELESS_GRID_WORK = 1e300


class Slicing(NamedTuple):
    """How a schedule runs."""

    nodes_at_once: dict[int, int]
    """By resource, in the schedule's order: the nodes in a slice."""
    by_fft: list[int]
    """The factors, as numbers of tensors, that are taken in by a correlation and never written out."""
    work: float
    """Operations for all the slices at one point."""
    memory: int
    """Bytes for one point."""


def slicing_for(
    schedule: Schedule, node_counts: Mapping[int, int], lattice_size: int, names: Sequence[str], options: Options
) -> Slicing:
    """The largest slices, found by halving, that take at most half the memory. The rest is left for the factors.

    It raises TooWide as soon as all the slices together would be beyond `max_work`.
    """
    all_nodes = {resource: node_counts[resource] for resource in schedule.resources}
    slicing = _priced_slicing(schedule, all_nodes, node_counts, lattice_size)
    while True:
        work = slicing.work
        if work > options.max_work:
            raise TooWide(min(work, HOPELESS_GRID_WORK), cause_of_width(schedule, node_counts, names))
        if slicing.memory <= options.max_memory / 2:
            return slicing
        choices = _halved_slicings(schedule, slicing.nodes_at_once, node_counts, lattice_size)
        if not choices:
            raise TooWide(work, "", 2 * slicing.memory)
        slicing = min(choices, key=lambda choice: choice.memory)


def cause_of_width(schedule: Schedule, node_counts: Mapping[int, int], names: Sequence[str]) -> str:
    """The clause of a refusal that names the resources of the largest product, or the first twelve of them."""
    widest = max((product.span for product in schedule.products), key=lambda span: _tensor_entries(span, node_counts))
    return f"{listed([names[resource] for resource in widest], 12)} can fill together, in {len(widest)} dimensions; "


def _tensor_entries(axes: Axes, node_counts: Mapping[int, int]) -> int:
    return math.prod([node_counts[axis] for axis in axes])


def _priced_slicing(
    schedule: Schedule, nodes_at_once: dict[int, int], node_counts: Mapping[int, int], lattice_size: int
) -> Slicing:
    """The cost of slices of this shape. An inversion that takes in a route's factor goes by FFT if that is less."""
    entries = [_tensor_entries(axes, nodes_at_once) for axes in schedule.axes]
    factor_tensors = schedule.factor_tensors
    by_fft = []
    steps = 0
    for product in schedule.products:
        product_steps = _tensor_entries(product.span, nodes_at_once)
        if product.inverted is not None and product.right in factor_tensors:
            circles = entries[product.left] // nodes_at_once[product.inverted]
            fft_entries = CORRELATION_ARRAYS * circles * lattice_size
            fft_cost = (CORRELATION_ENTRY_COST + TENSOR_ENTRY_COST) * fft_entries + CORRELATION_FIXED_COST
            direct_cost = product_steps + TENSOR_ENTRY_COST * entries[product.right]
            if fft_cost < direct_cost:
                by_fft.append(product.right)
                product_steps = CORRELATION_ENTRY_COST * fft_entries
                entries[product.right] = fft_entries
        steps += product_steps
    slice_work = PASSES_PER_PRODUCT * (steps + TENSOR_ENTRY_COST * sum(entries))
    work = _work_of_all_slices(schedule, nodes_at_once, node_counts, slice_work)
    memory = KEPT_ENTRY_BYTES * sum(entries) + WORKING_ENTRY_BYTES * max(entries)
    return Slicing(nodes_at_once, by_fft, work, memory)


def _work_of_all_slices(
    schedule: Schedule, nodes_at_once: Mapping[int, int], node_counts: Mapping[int, int], slice_work: int
) -> float:
    slices = math.prod([math.ceil(node_counts[resource] / at_once) for resource, at_once in nodes_at_once.items()])
    overhead = SLICED_PRODUCT_COST * len(schedule.products) if slices > 1 else 0.0
    return min(slices, MOST_COUNTED_SLICES) * (min(slice_work, MOST_COUNTED_SLICE_WORK) + overhead)


def _halved_slicings(
    schedule: Schedule, nodes_at_once: dict[int, int], node_counts: Mapping[int, int], lattice_size: int
) -> list[Slicing]:
    """A slicing for each axis of the largest tensor that can still be halved."""
    largest = max(schedule.axes, key=lambda axes: _tensor_entries(axes, nodes_at_once))
    return [
        _priced_slicing(schedule, nodes_at_once | {axis: (nodes_at_once[axis] + 1) // 2}, node_counts, lattice_size)
        for axis in largest
        if nodes_at_once[axis] > 1
    ]
