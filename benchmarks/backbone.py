"""The approximations on germany50, beside LINE's: their times, and their errors against the sampled values."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from line_solver.api.lossn import lossn_erlangfp, lossn_mci

import gfgen
from benchmarks import models
from benchmarks.peers import as_matrices, blocking_of
from benchmarks.timing import Row, best_of, faster, once


def backbone(_: bool) -> Iterator[Row]:
    model = models.germany50()
    matrices = as_matrices(model)
    ours, sampled = once(partial(gfgen.approximate, model, "sampling", progress=False))
    theirs, importance = once(partial(lossn_mci, *matrices, samples=100_000, seed=1))
    assert sampled.converged
    yield faster("germany50, sampling / lossn_mci", ours, theirs)

    theirs, fixed_point = once(partial(lossn_erlangfp, *matrices))
    blocking_by_method = {"lossn_erlangfp": fixed_point[1], "lossn_mci": importance[1]}
    for method in ("reduced-load", "correlated-load"):
        ours, solution = best_of(partial(gfgen.approximate, model, method), 3)
        blocking_by_method[method] = blocking_of(solution)
        yield faster(f"germany50, {method} / lossn_erlangfp", ours, theirs)

    for method, blocking in blocking_by_method.items():
        error = np.median(abs(blocking / blocking_of(sampled) - 1))
        yield Row(f"Median error of {method}", f"{error:.1%}", "")
