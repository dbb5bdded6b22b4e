"""The shapes of several resources that people write first: beside LINE, at ten times the size, and on two threads."""

import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from line_solver.api.lossn import lossn_manjunath

import gfgen
from benchmarks import models, peers
from benchmarks.timing import (
    TARGETS,
    Row,
    Work,
    at_new_loads,
    best_of,
    faster,
    memory_ratio,
    race,
    shown,
    times_as_long,
)

EXAMPLES = Path(__file__).parent.parent / "examples"
KELLY_ORDER = [2, 3, 4, 5, 0, 1, 10, 11, 6, 7, 8, 9]  # LINE's best: it closes each link as early as it can.


def best_order(needs: np.ndarray) -> list[int]:
    """LINE holds an axis for each link that is partly done, so always finish the link that opens the fewest others."""
    uses = needs > 0
    order = []
    while len(order) < uses.shape[1]:
        left = ~np.isin(np.arange(uses.shape[1]), order)
        opened = uses[:, ~left].any(axis=1)
        links = np.flatnonzero((uses & left).any(axis=1))
        link = min(links, key=lambda row: ((opened | uses[:, uses[row] & left].any(axis=1)).sum(), not opened[row]))
        order += sorted(np.flatnonzero(uses[link] & left).tolist(), key=lambda job: (uses[:, job] & ~opened).sum())
    return order


def _by_line(matrices: tuple[np.ndarray, ...]) -> tuple[float, np.ndarray]:
    """With arrays of up to 2 GiB, which is four times its default."""
    seconds, found = best_of(partial(lossn_manjunath, *matrices, max_live_states=2**28))
    return seconds, found[1]


def beside_line(name: str, model: gfgen.Model, patience: float) -> Row:
    """LINE runs in a process of its own, which is ended after `patience` seconds."""
    ours, solution = best_of(gfgen.build(model).solve)
    name = f"{name} ({solution.method})"
    if not all(isinstance(job.arrivals, gfgen.Poisson) and job.limit is None for job in model.classes):
        return Row(name, shown(ours), "no such model")
    order = best_order(peers.as_matrices(model)[1])
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            theirs, blocking = pool.apply_async(_by_line, [peers.as_matrices(model, order)]).get(patience)
        except multiprocessing.TimeoutError:
            return Row(name, shown(ours), f"over {patience:g} s")
        except (MemoryError, ValueError, RuntimeError):
            return Row(name, shown(ours), "refuses")
    np.testing.assert_allclose(peers.blocking_of(solution)[order], blocking, rtol=1e-6)
    return faster(name, ours, theirs)


def kelly(_: bool) -> Iterator[Row]:
    for capacity in (15, 60):
        model = models.kelly(capacity)
        by_line = partial(lossn_manjunath, *peers.as_matrices(model, KELLY_ORDER))
        for target in TARGETS:
            solve = at_new_loads(gfgen.build(model, target=target).solve, 2 * capacity / 15)
            ours, theirs, solution, other = race(solve, by_line)
            np.testing.assert_allclose(peers.blocking_of(solution)[KELLY_ORDER], other[1], rtol=1e-6)
            yield faster(f"Kelly, K = {capacity}, {target} / LINE", ours, theirs)


def shapes(slow: bool) -> Iterator[Row]:
    for name, model in {
        "Slices": gfgen.load(EXAMPLES / "slices.py"),
        "7 radio cells": gfgen.load(EXAMPLES / "radio_cells.py"),
        "Host, 2 resources": models.host(2, 1),
        "Host, 4 resources": models.host(4, 1),
        "Large host, 2 resources": models.host(2, 125),
        "Large host, 3 resources": models.host(3, 125),
        "Large host, 4 resources": models.host(4, 125),
        "Line of 50": models.line(50),
        "Star of 5": models.all_pairs("star", 5, 2.2),
        "Ring of 6": models.all_pairs("ring", 6, 1),
        "Line of 5, all pairs": models.all_pairs("line", 5, 2),
        "Tree of 900": models.tree(30),
        "2,000 tenants": models.tenants(2000),
    }.items():
        yield beside_line(name, model, 600 if slow else 5)


def tenfold(_: bool) -> Iterator[Row]:
    """A tree of 9,000 is beyond the limit of 5,000 resources, so the trees here are smaller."""
    for name, pair in (
        ("Tree of 4,500 / 450", map(models.tree, (150, 15))),
        ("20,000 tenants / 2,000", map(models.tenants, (20_000, 2000))),
    ):
        works = [gfgen.build(model).solve for model in pair]
        yield times_as_long(name, *(best_of(work, 3)[0] for work in works))
        yield memory_ratio(f"{name}, memory", *works)


def _on_threads(count: int, work: Work) -> Any:
    with mock.patch.dict(os.environ, GFGEN_THREADS=str(count)):
        return work()


def threads(_: bool) -> Iterator[Row]:
    """The first row shows what this machine gives to work that divides perfectly."""
    angles = np.arange(50_000) * 1j

    def plain(count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(lambda _: np.exp(angles).sum(), range(200)))

    yield faster("Plain NumPy, 2 threads / 1", *race(partial(plain, 2), partial(plain, 1), 5)[:2])
    for name, model in {
        "Large host, 4 resources": models.host(4, 125),
        "Large host, 3 resources": models.host(3, 125),
        "Line of 5": models.all_pairs("line", 5, 3),
        "19 radio cells": models.cells(),
    }.items():
        solve = gfgen.build(model).solve
        two, one, first, second = race(partial(_on_threads, 2, solve), partial(_on_threads, 1, solve), 10)
        assert first.blocking == second.blocking
        yield faster(f"{name}, 2 threads / 1", two, one)
