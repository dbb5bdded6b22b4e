"""The kernels against the sums that define them, and the bounds on their moduli."""

import numpy as np
import pytest

from gfgen.runtime.engines.inversion.network.grid.nodes import Circle
from gfgen.runtime.engines.inversion.network.kernels import GridKernels, kernel_on_circle

TILTS = [-3.0, -0.2, -1e-12, 0.0, 1e-12, 0.2, 3.0]
RANGES = [(100, 123), (105, 105), (110, 109), (110, 90)]


def plain_kernel(nodes, size, tilt, edge, first, last):
    usages = np.arange(first, last + 1)
    angles = 2 * np.pi * (np.outer(nodes, usages) % size) / size
    return np.exp(tilt * (edge - usages) - 1j * angles).sum(axis=1) / size


def edge_for(tilt):
    return 98 if tilt > 0 else 125


@pytest.mark.parametrize("tilt", TILTS)
@pytest.mark.parametrize(("first", "last"), RANGES)
@pytest.mark.parametrize("size", [24, 600], ids=["tabulated", "sparse"])
def test_a_grid_kernel_is_its_sum(tilt, first, last, size):
    nodes = np.arange(-11, 13)
    kernels = GridKernels(size, nodes, np.zeros(24, int), np.full(24, 1 / size))
    arguments = (tilt, edge_for(tilt), first, last)
    values = kernels.values(*(np.full((1, 1), float(argument)) for argument in arguments))
    assert values[0] == pytest.approx(plain_kernel(nodes, size, *arguments), abs=1e-14)


@pytest.mark.parametrize("tilt", TILTS)
@pytest.mark.parametrize(("first", "last"), RANGES)
def test_a_kernel_on_a_circle_is_its_sum(tilt, first, last):
    nodes = np.arange(-30, 30)
    arguments = (nodes, 24, tilt, edge_for(tilt), first, last)
    assert kernel_on_circle(*arguments, halved=False) == pytest.approx(plain_kernel(*arguments), abs=1e-14)


@pytest.mark.parametrize("size", [15, 16])
@pytest.mark.parametrize("halved", [False, True])
def test_a_kernel_inverts_a_law(size, halved):
    law = np.random.default_rng(0).random(size)
    characteristic = np.fft.ifft(law) * size
    kernel = kernel_on_circle(np.arange(size), size, -0.3, 9, 2, 9, halved)
    usages = np.arange(2, 10)
    assert (kernel @ characteristic).real == pytest.approx(law[usages] @ np.exp(-0.3 * (9 - usages)), rel=1e-13)


@pytest.mark.parametrize("size", [2, 3, 4, 5, 7, 16, 45, 256, 1001])
def test_the_moduli_of_a_kernel_keep_to_both_bounds(size):
    nodes = np.arange(size)
    largest = max(
        np.abs(kernel_on_circle(nodes, size, tilt, last, 0, last, halved=False)).sum()
        for tilt in (0.0, -1 / size, -1.0)
        for last in range(size)
    )
    assert largest <= 1 + 2 / np.pi * np.log(size)
    assert largest <= Circle(size, kept=np.zeros(1, int)).omitted_weight
