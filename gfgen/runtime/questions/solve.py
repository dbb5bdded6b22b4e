"""The main question: the measures of every class. It runs over the points and the parts, and makes the `Solution`."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, batches, joined_estimates
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.base.options import Options
from gfgen.runtime.base.threads import in_threads
from gfgen.runtime.call.call import Call, PartInCall
from gfgen.runtime.call.solution import ByName, Errors, Solution
from gfgen.runtime.chooser import Choice, Solved, cheapest

# Rough sizes for one class at one point. They only set the runs of points, and whether those are worth threads.
BYTES_PER_RESULT = 200
WORK_PER_RESULT = 5e3


class Results:
    """The measures of a whole call, as tables of the shape (rows, points). Each part fills its own place in them."""

    def __init__(self, rows: int, points: int) -> None:
        def table() -> Estimate:
            return Estimate(np.zeros((rows, points)), np.zeros((rows, points)))

        try:
            self.blocking = table()
            self.time_blocking = table()
            self.mean_jobs = table()
            self.traffic_blocking = table()
            self.mean_wait = table()
            self.abandoned = table()
            self.arrival_rate = np.ones((rows, points))
            self.log_g = np.zeros(points)
        except MemoryError:
            raise BudgetError(f"the results at {points:,} points do not fit in memory") from None
        self.exact = True

    def put(self, run: slice, placed: PartInCall, result: Solved) -> None:
        """Take in what was found for one part at a run of points."""
        part = placed.part
        measures = result.measures

        def put_table(table: Floats, values: Floats) -> None:
            table[placed.rows, run].T[part.points, part.columns] = values

        for table, measure in (
            (self.blocking, measures.blocking),
            (self.time_blocking, measures.time_blocking),
            (self.mean_jobs, measures.mean_jobs),
            (self.traffic_blocking, measures.traffic_blocking),
            (self.mean_wait, measures.mean_wait),
            (self.abandoned, measures.abandoned),
        ):
            if measure is not None:
                put_table(table.value, measure.value)
                put_table(table.error, measure.error)
        if measures.arrival_rate is not None:
            put_table(self.arrival_rate, measures.arrival_rate.value)
        points = part.points if isinstance(part.points, slice) else part.points.ravel()
        self.log_g[run][points] += result.log_g.value  # The parts are independent, so their constants multiply.
        if not result.engines[0].exact:
            self.exact = False


class ChosenPart(NamedTuple):
    placed: PartInCall
    choice: Choice
    options: Options


def solve_model(call: Call) -> Solution:
    arguments = call.arguments
    results = Results(call.model.row_count, arguments.count)
    classes = len(call.model.rows)
    runs = list(batches(arguments.count, BYTES_PER_RESULT * classes, call.options.max_memory))
    if len(runs) == 1:  # The engines show their own progress.
        _solve_run(call, results, runs[0])
    else:
        work = WORK_PER_RESULT * classes * arguments.count
        list(in_threads(functools.partial(_solve_run, call, results), runs, work, call.options.progress))
    return _solution_from(call, results)


def _solve_run(call: Call, results: Results, run: slice) -> None:
    """At one point, all parts are bid for before any is solved, so that a refusal comes at once.

    At many points that would hold the tables of all parts in memory together.
    """
    bids = _chosen_parts(call, run)
    for placed, choice, options in list(bids) if run.stop - run.start == 1 else bids:
        result = call.solve_part(placed.part, placed.engines, options, choice)
        results.put(run, placed, result)
        if not result.engines[0].exact and result.obstacle:
            call.shortfalls[result.obstacle] = None
        if np.count_nonzero(result.missed):
            columns = np.flatnonzero(result.missed.any(axis=0))
            names = [name for column in columns for name in placed.part.layout.names[column]]
            call.check(names, joined_estimates(result.measures.promised, axis=0), result.obstacle)


def _chosen_parts(call: Call, run: slice) -> Iterator[ChosenPart]:
    """The cheapest engine for each part. Every point has an equal share of the work, for all its parts together."""
    count = call.arguments.count
    allowed = call.options.max_work * (run.stop - run.start) / count
    spent = 0.0
    for placed in call.parts(run):
        options = call.options
        share = len(placed.part.capacity) / count
        if share < 1:
            options = options._replace(max_work=options.max_work * share, progress=None)
        choice = cheapest(placed.part, placed.engines, options)
        spent += choice.bid.work
        if len(call.model.parts) > 1 and spent > allowed:
            raise BudgetError(f"the parts take over {spent:.1e} operations in all, which is beyond max_work")
        yield ChosenPart(placed, choice, options)


def _solution_from(call: Call, results: Results) -> Solution:
    traffic_values, traffic_errors = _traffic_blocking_by_class(call, results.traffic_blocking)
    tables = (results.blocking, results.time_blocking, results.mean_jobs)
    values = [*(call.by_class(table.value) for table in tables), traffic_values]
    errors = Errors(*(call.by_class(table.error) for table in tables), traffic_errors)  # type: ignore[call-arg]
    arguments = call.arguments
    offered = call.by_class(results.arrival_rate)
    for name, factor in call.model.offers(arguments.values).items():
        offered[name] = offered[name] * (arguments.shaped(factor) if isinstance(factor, np.ndarray) else float(factor))
    return Solution(
        values,
        errors if results.exact else None,
        method=call.method,
        exact=results.exact,
        converged=not call.shortfalls,
        parameters={name: arguments.shaped(value) for name, value in arguments.values.items()},
        log_normalization=arguments.shaped(results.log_g) if results.exact else None,
        holdings=call.model.holdings,
        mean_wait=call.by_class(results.mean_wait.value),
        mean_wait_error=call.by_class(results.mean_wait.error) if results.exact else None,
        abandoned=call.by_class(results.abandoned.value),
        abandoned_error=call.by_class(results.abandoned.error) if results.exact else None,
        offered=offered,
        guide=None if results.exact else errors.blocking,
    )


def _traffic_blocking_by_class(call: Call, table: Estimate) -> tuple[ByName, ByName]:
    """The values and the errors. A class that would grow without end loses all. If it always would, it has none."""
    is_finite = np.isfinite(table.value)
    if is_finite.all():
        return call.by_class(table.value), call.by_class(table.error)
    values = call.by_class(np.where(is_finite, table.value, 1.0))
    errors = call.by_class(table.error)
    is_defined = np.any(is_finite, axis=1)
    names = [name for name, row in call.model.rows.items() if is_defined[row]]
    return {name: values[name] for name in names}, {name: errors[name] for name in names}
