"""Each way to convolve logarithms agrees with adding the terms one by one."""

import numpy as np
import pytest

from gfgen.runtime.traffic.logs import log_convolve

INDEX = np.arange(300.0)
FACTORS = {
    "one scale": (-((INDEX / 30) ** 2), -INDEX[:70] / 2),
    "a common slope": (9 * INDEX, 9 * INDEX[:200] + np.sin(INDEX[:200])),
    "blocks": (-((INDEX - 100) ** 2) / 9, -((INDEX[:250] - 30) ** 2) / 5),
    "blocks of one entry": (2000 * np.sin(INDEX[:40]), 900 * np.cos(INDEX[:30])),
    "gaps": (np.where(INDEX % 6 == 0, -(INDEX**2) / 20, -np.inf), np.where(INDEX % 4 == 0, -7 * INDEX, -np.inf)),
    "an entry far below its neighbours": (
        np.concatenate([[0.0], np.full(200, -np.inf), [-2000.0]]),
        np.concatenate([[0.0], np.full(130, -np.inf), [-900.0]]),
    ),
    "a single entry": (-INDEX, np.array([5.0])),
    "only zeros": (np.full(5, -np.inf), -INDEX[:9]),
}


def term_by_term(first, second):
    result = np.full(len(first) + len(second) - 1, -np.inf)
    for shift, log in enumerate(second):
        reached = result[shift : shift + len(first)]
        np.logaddexp(reached, first + log, out=reached)
    return result


@pytest.mark.parametrize("name", FACTORS)
@pytest.mark.parametrize(("start", "stop"), [(0, 1000), (3, 11), (140, 290)])
def test_every_entry_keeps_its_digits(name, start, stop):
    first, second = FACTORS[name]
    with np.errstate(all="ignore"):
        result = log_convolve(first, second, start, stop)
    np.testing.assert_allclose(result, term_by_term(first, second)[start:stop], rtol=0, atol=1e-11)
