"""A call runs over the points and the parts, and gathers the answers by class."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Floats, batches, misses
from gfgen.runtime.base.errors import BudgetError, SolverError, listed
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.threads import in_threads
from gfgen.runtime.call.arguments import DEFAULTS, Arguments, options_in
from gfgen.runtime.call.solution import Errors, Solution
from gfgen.runtime.chooser import cheapest, solved
from gfgen.runtime.engines.interface import Answer
from gfgen.runtime.engines.inversion.one_point import inversion_at
from gfgen.runtime.engines.recursion.link import recursion_to, recursion_work
from gfgen.runtime.features import NETWORK, OFFERS, POISSON_LINK, SENSITIVE, SEVERAL_PARTS, WEIGHTS, WIDE
from gfgen.runtime.traffic.mixed import off_zero
from gfgen.runtime.traffic.parts import Layout


class Printed:
    """The model's printed pieces, and the two stages that suit its traffic."""

    if OFFERS:
        offers: Callable[..., dict[str, Any]]

    def __init__(self, defaults: dict[str, Any], classes: list[str], layouts: Sequence[Layout], *stages: Any) -> None:
        self.defaults, self.layouts = {name: np.float64(value) for name, value in defaults.items()}, layouts
        self.numbers, self.requirements, self.holdings, self.weights, self.measures = stages
        every = enumerate(names for layout in layouts for names in layout.names)  # Identical classes share a line.
        self.lines = dict.fromkeys(classes, 0) | {name: line for line, names in every for name in names}


class Call:
    if WEIGHTS and SENSITIVE:
        nudges: Any = None  # While derivatives are taken: how the constants change.

    def __init__(self, model: Printed, given: dict[str, Any]) -> None:
        self.model, self.options = model, options_in(given)
        if self.options.method is not None:
            names = ["exact", *(engine.name for layout in model.layouts for engine in layout.engines)]
            if self.options.method not in ([*names, "correlated-load"] if NETWORK else names):
                own = listed(list(dict.fromkeys(names)))
                raise SolverError(
                    f"this solver has no method {self.options.method!r}; those that suit its model are {own}"
                )
        self.arguments = Arguments(model.defaults, given, len(model.lines))
        if given:
            self.arguments.check(model.requirements(self.arguments.values))
        self.used: set[str] = set()
        self.shortfalls: dict[str, None] = {}

    def parts(self, run: slice) -> Iterator[tuple[int, Any]]:
        """The parts at a run of points, each with the first line of its layout."""
        numbers = self.model.numbers(self.arguments.at(run))
        if WEIGHTS and SENSITIVE and self.nudges:
            numbers = [
                (own, off_zero(layout, classes, self.nudges))
                for layout, (own, classes) in zip(self.model.layouts, numbers)
            ]
        if SEVERAL_PARTS:
            start = 0
            for layout, own in zip(self.model.layouts, numbers):
                yield from ((start, part) for part in self.model.weights(layout, run.stop - run.start, *own))
                start += len(layout.names)
        else:
            for part in self.model.weights(self.model.layouts[0], run.stop - run.start, *numbers[0]):
                yield 0, part

    def answer(self, part: Any, **changes: Any) -> Answer:
        """The measures of a part that a question has changed."""
        options = self.options._replace(**changes)
        found, used, _ = solved(part, cheapest(part, part.layout.engines, options), options, self.model.measures)
        self.used.update(used)
        return found

    def check(self, names: Sequence[str], found: Any, obstacle: str) -> None:
        """Note the worst of some values that miss the tolerance."""
        short = misses(found, self.options.rtol, self.options.atol)
        if short.any():
            worst = np.nan_to_num(found[1][short] / np.abs(found[0][short]), nan=np.inf).max()
            error = f"a relative error of {worst:.1e}" if worst < 1 else f"an error of {found[1][short].max():.1e}"
            message = f"class {listed(names)}: reached {error}, short of rtol = {self.options.rtol:g}"
            advice = "; if such small values do not matter, set atol" * bool(found[1][short].max() < 1e-12)
            self.shortfalls[f"{message}, because {obstacle}{advice}"] = None

    def by_class(self, tables: Floats) -> list[dict[str, Any]]:
        """From (tables, lines, points)."""
        shape, lines = self.arguments.shape, self.model.lines.items()
        rows = tables.reshape(*tables.shape[:2], *shape) if shape else tables[..., 0].tolist()
        return [{name: row[line] for name, line in lines} for row in rows]

    def _bids(self, run: slice) -> Iterator[tuple[int, Any, Any, Options]]:
        """Each part's points get their share of the work, so that a refusal comes at once."""
        options = self.options
        if SEVERAL_PARTS:
            spent = 0.0
        for start, part in self.parts(run):
            if (share := len(part.capacity) / self.arguments.count) < 1:
                options = self.options._replace(max_work=self.options.max_work * share, progress=None)
            first = cheapest(part, part.layout.engines, options)
            if SEVERAL_PARTS:
                spent += first[1].work
                if spent > options.max_work / len(part.capacity) * (run.stop - run.start):
                    raise BudgetError(f"the parts take over {spent:.1e} operations in all, which is beyond max_work")
            yield start, part, first, options

    def _fill(self, both: Floats, log_g: Floats, run: slice) -> None:
        into, log_g = both[..., run].transpose(0, 1, 3, 2), log_g[run]
        for start, part, first, options in (
            list(self._bids(run)) if SEVERAL_PARTS and len(log_g) == 1 else self._bids(run)
        ):
            answer, used, short = solved(part, first, options, self.model.measures)
            sums, own = answer.sums, into[..., start : start + answer.sums.shape[3]]
            if WEIGHTS:
                own[:, :, part.points, part.lines] = sums
            else:
                own[:, 1:3], own[:, ::3] = sums, sums[:, :1]
            log_g[part.points] += answer.log_g[0, :, None] if WEIGHTS else answer.log_g[0]
            self.used.update(used)
            if WIDE and not first[0].exact:
                self.shortfalls |= dict.fromkeys([answer.obstacle] * bool(answer.obstacle))
                continue
            if np.count_nonzero(short):
                names = [name for j in np.flatnonzero(short.any(axis=0)) for name in part.layout.names[j]]
                self.check(names, sums[:, [0, 1, 2, 4]] if WEIGHTS else sums, answer.obstacle)

    def _in_floats(self) -> list[dict[str, float]] | None:
        """One point of a Poisson link takes less time than the arrays would take to set up."""
        (((capacity,), loads),), layout, lines = (
            self.model.numbers(self.arguments.values),
            self.model.layouts[0],
            self.model.lines,
        )
        if self.options is not DEFAULTS or self.arguments.shape or capacity > 1e12:
            return None
        loads, small = list(map(float, loads)), recursion_work(layout.steps, capacity) < 2e5
        found = (
            next(recursion_to([int(capacity)], layout, loads))
            if small
            else inversion_at(float(capacity), layout.steps, loads)
        )
        if found is None:
            return None
        shares, admitted, log_g, error = found
        self.log_g: Any = log_g
        blocking = {name: shares[line] for name, line in lines.items()}
        jobs = {name: admitted[line] * loads[line] for name, line in lines.items()}
        off = {name: own * error + 1e-305 for name, own in blocking.items()}
        self.used.add("recursion" if small else "inversion")
        return [
            blocking,
            {**blocking},
            jobs,
            {**blocking},
            off,
            {**off},
            {name: own * error for name, own in jobs.items()},
            {**off},
        ]

    def _in_arrays(self) -> list[dict[str, Any]]:
        """The four measures and their errors, by class. With weights, the mean waits and the arrival rates follow."""
        arguments, lines = self.arguments, len(self.model.lines)
        try:
            both, log_g = np.zeros((2, 6 if WEIGHTS else 4, lines, arguments.count)), np.zeros(arguments.count)
        except MemoryError:
            raise BudgetError(f"the results at {arguments.count:,} points do not fit in memory") from None
        runs = list(batches(len(log_g), 200 * lines, self.options.max_memory)) if arguments.shape else [slice(0, 1)]
        if NETWORK:
            progress = self.options.progress if len(runs) > 1 else None
            list(in_threads(functools.partial(self._fill, both, log_g), runs, 5e3 * both[0, 0].size, progress))
        else:
            for run in runs:
                self._fill(both, log_g, run)
        tables = self.by_class(both[:, :4].reshape(8, lines, arguments.count))
        if WEIGHTS:  # Traffic blocking is 1 with no error where a class would grow without end.
            defined = ((both[0, 3] < 1) | (both[1, 3] > 0)).any(axis=1).tolist()
            for row in (3, 7):
                tables[row] = {name: own for name, own in tables[row].items() if defined[self.model.lines[name]]}
        self.log_g = arguments.shaped(log_g)
        return tables + self.by_class(both[0, 4:]) if WEIGHTS else tables

    def solve(self) -> Solution:
        arguments = self.arguments
        tables = self._in_floats() or self._in_arrays() if POISSON_LINK else self._in_arrays()
        solution = Solution(
            tables[:4],
            Errors(*tables[4:8]),
            holdings=self.model.holdings,
            log_normalization=self.log_g,
            method=self.method,
            converged=not self.shortfalls,
            parameters={name: arguments.shaped(value) for name, value in arguments.values.items()},
        )
        if WEIGHTS:
            solution.mean_wait, rates = tables[8:]
        if OFFERS:
            for name, own in (offered := self.model.offers(arguments.values)).items():
                offered[name] = arguments.shaped(own) if isinstance(own, np.ndarray) else float(own)
                if WEIGHTS:
                    offered[name] = offered[name] * rates[name]
            vars(solution)["offered"] = offered
        if WIDE and "correlated-load" in self.used:  # Its errors are only a guide, and it finds no constant.
            vars(solution).update(exact=False, guide=tables[4], error=None, log_normalization=None)
        return solution

    @property
    def method(self) -> str:
        if len(self.used) == 1:
            return min(self.used)
        return " and ".join(sorted(self.used, key=lambda name: (name != "inversion", name))) or "inversion"
