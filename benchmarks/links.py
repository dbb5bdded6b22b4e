"""One resource, in NumPy and in C, against the textbook recursions."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gfgen
from benchmarks import models, peers
from benchmarks.timing import TARGETS, Row, Work, at_new_loads, best_of, faster, race, times_as_long

HERE = Path(__file__).parent
MANY_LOADS = np.linspace(0.95, 1.2, 10_000)


def _in_each_target(name: str, model: gfgen.Model, peer: Work, load: Any, **others: Any) -> Iterator[Row]:
    for target in TARGETS:
        solve = at_new_loads(gfgen.build(model, target=target).solve, load, **others)
        ours, theirs, solution, other = race(solve, peer)
        np.testing.assert_allclose(np.ravel(peers.blocking_of(solution)), np.ravel(other), rtol=1e-8)
        yield faster(name.format(target), ours, theirs)


def from_python(_: bool) -> Iterator[Row]:
    erlang = gfgen.load(HERE.parent / "examples" / "erlang_b.py")
    loop = partial(peers.erlang_loop, 100, 90.0)
    yield from _in_each_target("Erlang B, 100 trunks, {} / Python loop", erlang, loop, 90)

    needs = np.array(models.NEEDS)
    plain = partial(peers.plain_kaufman_roberts, 100, models.NEEDS, (25 / needs).tolist())
    yield from _in_each_target("Link, K = 100, {} / Python recursion", models.link(), plain, 1, capacity=100)

    sweeps = [peers.compiled_sweep(fastmath) for fastmath in (False, True)]
    for capacity, load in ((100, 1), (10**6, 1), (10**7, 1), (100, MANY_LOADS), (10**4, MANY_LOADS)):
        erlangs = np.reshape(load, (-1, 1)) * capacity / (4 * needs)
        recursions = [partial(sweep, capacity, needs, erlangs) for sweep in sweeps]
        quickest = min(recursions, key=lambda recursion: best_of(recursion, 0.2)[0])
        points = ", 10,000 loads" if load is MANY_LOADS else ""
        name = f"Link, K = {capacity:,}{points}, {{}} / compiled"
        yield from _in_each_target(name, models.link(), quickest, load, capacity=capacity)


def from_c(_: bool) -> Iterator[Row]:
    """`by_hand.c` times both, and checks that they agree."""
    with tempfile.TemporaryDirectory() as folder:
        gfgen.build(models.link(), Path(folder, "link.c"))
        shutil.copy(HERE / "by_hand.c", folder)
        subprocess.run(["cc", "-O3", "link.c", "by_hand.c", "-o", "race", "-lm"], cwd=folder, check=True)
        ours, theirs = map(float, subprocess.check_output([Path(folder, "race")]).split())
    yield times_as_long("Link, K = 100, called from C / a recursion by hand", ours, theirs)
