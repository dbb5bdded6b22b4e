"""The distribution and the factorial moments of the number of jobs of one class (Section 5)."""

import numpy as np

from gfgen.runtime.basics import EPSILON, TINY, Array, BudgetError, Estimate, Options, batches
from gfgen.runtime.closed_law import ClosedLaw
from gfgen.runtime.contour import Inversion
from gfgen.runtime.expectation import Equilibrium, Tag
from gfgen.runtime.parts import Group
from gfgen.runtime.shared import table_marginals
from gfgen.runtime.table_law import LONGEST_TABLE, TableLaw


def _most_jobs(table: TableLaw) -> int:
    """The last n that can occur at any point. It is beyond the table if that was cut where its weights died out."""
    possible = table.fine[:, 0] > -np.inf
    last, top = possible.sum(axis=1) - 1.0, table.block.top[:, 0]
    cut = possible[:, -1] & (table.arrival[:, 0, -1] > 0)
    if cut.any():  # Rates are monotone out there, so bisection finds where they end.
        low, high = last, np.where(cut, top, last)
        while (low < high).any():
            middle = (low + high) // 2
            arriving = table.block.rates(middle[:, None, None])[0][:, 0, 0] > 0
            low, high = np.where(arriving & (low < high), middle + 1, low), np.where(arriving, high, middle)
        last = low
    return int(last.max())


def distribution_of(group: Group, column: int, options: Options) -> tuple[Estimate, str]:
    """P(X = n) by point and n, and what stands in the way of better."""
    shared: list[tuple[Array, Estimate]] = []

    def read(inversion: Inversion) -> None:
        for _, place, both in table_marginals(inversion):
            if place.start <= column < place.stop:
                shared.append((inversion.points, Estimate(*(array[:, column - place.start] for array in both))))

    equilibrium = Equilibrium(group.system, group.capacity, options, read)
    law = equilibrium.system.one_copy(column)
    table = law.tabulated()
    count = _most_jobs(table) + 1
    if count > 10 * LONGEST_TABLE:
        raise BudgetError(f"class {table.block.names[0]!r} can have {count - 1:.3g} jobs, too many to list")
    log_p = table.log_p[:, 0] + (table.log_value - law.log_value)
    value, error = np.zeros(log_p.shape), 2 * np.exp(log_p - equilibrium.log_scaled[:, None])
    for points, found in shared:
        value[points], error[points] = found
    blur = EPSILON * (table.blur[:, 0] + 2 * (table is not law) * np.abs(law.log_value))
    direction = equilibrium.system.routes.rows(np.array([column]))
    missing = np.argwhere(Estimate(value, error).misses(options.rtol, options.atol))
    for batch in batches(len(missing), 64 * direction.size, options):
        points, jobs = missing[batch].T
        usage = table.usage[0, jobs]
        tag = Tag(column, None, log_p[points, jobs] - law.tilt[points, 0] * usage)
        found = equilibrium.within(points, group.capacity[points] - usage[:, None] * direction, tag, options.atol)
        missed = found.error + found.value * blur[points, jobs]
        better = ~(error[points, jobs] <= missed)
        value[points[better], jobs[better]], error[points[better], jobs[better]] = found.value[better], missed[better]
    padding = ((0, 0), (0, max(count - value.shape[1], 0)))
    value, error = np.pad(np.clip(value, 0, 1), padding), np.pad(error, padding, constant_values=TINY)
    return Estimate(value[:, :count], error[:, :count]), equilibrium.obstacle


def factorial_moment_of(group: Group, column: int, order: int, options: Options) -> tuple[Estimate, str]:
    """E X (X - 1) ... (X - order + 1) of (5.2), by point, and what stands in the way of better."""
    equilibrium = Equilibrium(group.system, group.capacity, options)
    law, ceiling = equilibrium.system.one_copy(column), group.capacity
    if isinstance(law, ClosedLaw):
        log_mean = np.zeros(len(ceiling))
        for _ in range(order):
            log_mean += np.log(np.maximum(law.slope[:, 0, 0], 0))
            law = law.differentiated()
        tag = Tag(column, law, log_mean)
        ceiling = ceiling - order * law.block.step * equilibrium.system.routes.rows(np.array([column]))
    else:
        log_weights = np.zeros(law.jobs.shape)
        for taken in range(order):
            log_weights += np.log(np.maximum(law.jobs - taken, 0))
        tag = Tag.weighting(column, law, log_weights)
    return equilibrium.within(np.arange(len(ceiling)), ceiling, tag, options.atol), equilibrium.obstacle
