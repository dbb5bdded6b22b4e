"""Runs the comparisons, checks that the answers agree, and prints the ratios."""

import argparse
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from line_solver.api.lossn import lossn_erlangfp, lossn_manjunath, lossn_mci

import gfgen
from benchmarks import models, peers
from benchmarks.timing import Row, at_most, faster, once, peak_memory, race
from gfgen import display

ROOT = Path(__file__).parent.parent


def blocking_of(solution: object) -> np.ndarray:
    return np.array(list(solution.blocking.values())).T


def against_line(slow: bool) -> Iterator[Row]:
    cases = [("Kelly, K = 15", models.kelly(15), 20), ("Kelly, K = 60", models.kelly(60), 2000)]
    for name, model, target in cases + [("Line of 50", models.line(50), 2000)] * slow:
        solver, matrices = gfgen.build(model), peers.as_matrices(model)
        ours, theirs, solution, other = race(solver.solve, partial(lossn_manjunath, *matrices))
        np.testing.assert_allclose(blocking_of(solution), other[1], rtol=1e-6)
        yield faster(f"{name} / LINE", ours, theirs, target)


def against_recursion(_: bool) -> Iterator[Row]:
    solver, needs = gfgen.build(models.link()), np.array(models.NEEDS)
    for capacity, target in ((100, None), (10**6, 10), (10**7, 100)):
        recursion = partial(peers.kaufman_roberts, capacity, needs, capacity / (4 * needs))
        recursion()
        ours, theirs, solution, other = race(partial(solver.solve, capacity=capacity), recursion)
        np.testing.assert_allclose(blocking_of(solution), other, rtol=1e-8)
        yield faster(f"Link, K = {capacity:,} / recursion", ours, theirs, target)
    loads = np.linspace(0.95, 1.2, 10_000)
    recursion = partial(peers.kaufman_roberts_sweep, 10**4, needs, loads[:, None] * 10**4 / (4 * needs))
    ours, theirs, solution, other = race(partial(solver.solve, load=loads), recursion, seconds=15)
    np.testing.assert_allclose(blocking_of(solution), other, rtol=1e-8)
    yield faster("Link, 10,000 loads / recursion", ours, theirs, 3)


def growth(_: bool) -> Iterator[Row]:
    link, queues = gfgen.build(models.link()), gfgen.build(gfgen.load(ROOT / "examples" / "multi_server.py"))
    yield at_most("Link, K = 1e8 / K = 1e4", *race(partial(link.solve, capacity=1e8), link.solve)[:2], 2)
    rows = (partial(queues.solve, copies=copies) for copies in (10_000, 10))
    yield at_most("Table 6, last / second row", *race(*rows)[:2], 2)
    builds = [partial(gfgen.build, models.line(links)) for links in (500, 50)]
    for name, works in (("build", builds), ("solve", [build().solve for build in builds])):
        yield at_most(f"Line of 500 / 50, {name}", *race(*works)[:2], 12)
        yield at_most(
            f"Line of 500 / 50, {name} memory", *map(peak_memory, works), 12, lambda size: f"{size / 2**20:.1f} MiB"
        )
    three = gfgen.build(models.line(3)).solve
    wide = gfgen.build(models.line(100, bottlenecks=(20, 21, 22))).solve
    yield at_most("100 links, 3 full, atol 1e-12 / the 3", *race(partial(wide, atol=1e-12), three)[:2], None)
    yield at_most("The same, 1e-70 to 8 digits / the 3", *race(wide, three)[:2], None)


def building(_: bool) -> Iterator[Row]:
    """Each case is built in a new process, so that SymPy's caches are cold."""

    def seconds(setup: str, work: str) -> float:
        script = f"import time\n{setup}\nstart = time.perf_counter()\n{work}\nprint(time.perf_counter() - start)"
        return float(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT / "tests"))

    listing = "import cases; print(*cases.EXACT)"
    names = subprocess.check_output([sys.executable, "-c", listing], cwd=ROOT / "tests", text=True).split()
    worst, name = max((seconds("import cases, gfgen", f"gfgen.build(cases.model({name!r}))"), name) for name in names)
    yield at_most(
        f"Slowest build ({name}) / import sympy", worst, min(seconds("", "import sympy") for _ in range(5)), 10
    )


def backbone(_: bool) -> Iterator[Row]:
    model = models.germany50()
    matrices = peers.as_matrices(model)
    ours, sampled = once(partial(gfgen.approximate, model, "sampling", progress=False))
    theirs, importance = once(partial(lossn_mci, *matrices, samples=100_000, seed=1))
    assert sampled.converged
    yield faster("germany50, sampling / lossn_mci", ours, theirs, 1)
    ours, theirs, reduced, erlang = race(
        partial(gfgen.approximate, model, "reduced-load"), partial(lossn_erlangfp, *matrices)
    )
    yield faster("germany50, reduced load / lossn_erlangfp", ours, theirs, 20)
    errors = [
        np.median(abs(found / blocking_of(sampled) - 1)) for found in (blocking_of(reduced), erlang[1], importance[1])
    ]
    yield Row("Their median errors", f"{errors[0]:.1%}", f"{errors[1]:.1%}", "", "under 12%", errors[0] < 0.12)
    yield Row("Median error of lossn_mci", "", f"{errors[2]:.1%}", "", "", None)


def main() -> None:
    groups = {group.__name__: group for group in (against_line, against_recursion, growth, building, backbone)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slow", action="store_true", help="also race LINE on the line of 50 links, for minutes")
    parser.add_argument("--only", choices=groups, action="append", help="run just these groups")
    arguments = parser.parse_args()
    rows = []
    for name in arguments.only or groups:
        print(f"{name} ...", file=sys.stderr)
        rows += [
            (*row[:-1], "" if row.met is None else "yes" if row.met else "NO") for row in groups[name](arguments.slow)
        ]
    machine = (
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"
    )
    columns = ("work / compared with", "gfgen", "other", "ratio", "target", "met")
    print(display.Report(machine, display.Table(columns, rows, numeric=(1, 2, 3))).text(120))


main()
