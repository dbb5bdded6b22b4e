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
from benchmarks import models, peers, shapes
from benchmarks.peers import blocking_of
from benchmarks.timing import Row, at_most, at_new_loads, best_of, faster, once, peak_memory, race
from gfgen import display

ROOT = Path(__file__).parent.parent
KELLY_ORDER = [2, 3, 4, 5, 0, 1, 10, 11, 6, 7, 8, 9]  # LINE's best: it closes each link as early as it can.


def against_line(slow: bool) -> Iterator[Row]:
    for capacity, target in ((15, 60), (60, 500)):
        model = models.kelly(capacity)
        theirs = partial(lossn_manjunath, *peers.as_matrices(model, KELLY_ORDER))
        ours, theirs, solution, other = race(at_new_loads(gfgen.build(model).solve, 2 * capacity / 15), theirs)
        np.testing.assert_allclose(blocking_of(solution)[KELLY_ORDER], other[1], rtol=1e-6)
        yield faster(f"Kelly, K = {capacity} / LINE", ours, theirs, target)
    yield shapes.beside_line("Line of 50", models.line(50), 600 if slow else 10)


def against_recursion(_: bool) -> Iterator[Row]:
    erlang = gfgen.build(gfgen.load(ROOT / "examples" / "erlang_b.py"))
    ours, theirs, solution, other = race(at_new_loads(erlang.solve, 90), partial(peers.erlang_loop, 100, 90.0))
    np.testing.assert_allclose(blocking_of(solution), other, rtol=1e-8)
    yield faster("Erlang B, 100 trunks / Python loop", ours, theirs, 0.2)
    solver, needs = gfgen.build(models.link()), np.array(models.NEEDS)
    plain = partial(peers.plain_kaufman_roberts, 100, models.NEEDS, (25 / needs).tolist())
    ours, theirs, solution, other = race(at_new_loads(solver.solve, 1, capacity=100), plain)
    np.testing.assert_allclose(blocking_of(solution), other, rtol=1e-8)
    yield faster("Link, K = 100 / Python recursion", ours, theirs, 1)
    many, sweeps = np.linspace(0.95, 1.2, 10_000), [peers.compiled_sweep(fastmath) for fastmath in (False, True)]
    for capacity, load, target in ((100, 1, None), (10**6, 1, 30), (10**7, 1, 300), (100, many, 1), (10**4, many, 12)):
        loads = np.reshape(load, (-1, 1)) * capacity / (4 * needs)
        recursion = min(
            (partial(sweep, capacity, needs, loads) for sweep in sweeps), key=lambda own: best_of(own, 0.2)[0]
        )
        ours, theirs, solution, other = race(at_new_loads(solver.solve, load, capacity=capacity), recursion)
        np.testing.assert_allclose(np.atleast_2d(blocking_of(solution)), other, rtol=1e-8)
        yield faster(f"Link, K = {capacity:,}{', 10,000 loads' * (load is many)} / compiled", ours, theirs, target)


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
    yield at_most("The same, 1e-111 to 8 digits / the 3", *race(wide, three)[:2], 10)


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
    theirs, erlang = once(partial(lossn_erlangfp, *matrices))
    found = {"lossn_erlangfp": erlang[1], "lossn_mci": importance[1]}
    for method, target in (("reduced-load", 20), ("correlated-load", None)):
        ours, solution = best_of(partial(gfgen.approximate, model, method), 3)
        found[method] = blocking_of(solution)
        yield faster(f"germany50, {method} / lossn_erlangfp", ours, theirs, target)
    for method, blocking in found.items():
        error, most = (
            np.median(abs(blocking / blocking_of(sampled) - 1)),
            {"reduced-load": 0.12, "correlated-load": 0.01}.get(method),
        )
        yield Row(
            f"Median error of {method}",
            f"{error:.1%}",
            "",
            "",
            f"under {most:.0%}" if most else "",
            most and error < most,
        )


def main() -> None:
    groups = {
        group.__name__: group
        for group in (
            against_line,
            against_recursion,
            shapes.shapes,
            shapes.tenfold,
            shapes.threads,
            growth,
            building,
            backbone,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slow", action="store_true", help="give LINE ten minutes for each model, not some seconds")
    parser.add_argument("--only", choices=groups, action="append", help="run just these groups")
    arguments = parser.parse_args()
    rows = []
    for name in arguments.only or groups:
        for row in groups[name](arguments.slow):
            print(*row[:4], sep="; ", file=sys.stderr)
            rows.append((*row[:-1], "" if row.met is None else "yes" if row.met else "NO"))
    machine = (
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"
    )
    columns = ("work / compared with", "gfgen", "other", "ratio", "target", "met")
    print(display.Report(machine, display.Table(columns, rows, numeric=(1, 2, 3))).text(120))


main()
