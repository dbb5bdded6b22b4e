"""Products of tensors with named axes agree with `np.einsum`."""

import numpy as np
import pytest

from gfgen.runtime.base.tensors import multiplier


@pytest.mark.parametrize(
    ("left", "right", "result"),
    [
        ((), (), ()),
        ((0, 2), (1,), (0, 1, 2)),
        ((0, 1), (0, 1), (1,)),
        ((0, 1), (1,), (0,)),
        ((0, 2, 3), (1, 2, 3), (0, 1, 3)),
        ((0, 1, 4), (0, 1, 2, 3), (2, 3, 4)),
    ],
)
def test_a_product_is_that_of_einsum(left, right, result):
    random = np.random.default_rng(0)
    points = 2
    first = random.random((points, *[axis + 2 for axis in left]))
    second = random.random((points, *[axis + 2 for axis in right]))
    expected = np.einsum(first, [..., *left], second, [..., *right], [..., *result])
    np.testing.assert_allclose(multiplier(left, right, result)(first, second), expected, rtol=1e-13)
