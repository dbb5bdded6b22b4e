"""Derivatives for classes of any kind.

A parameter multiplies the weights f(n) of a class by 1 + s(n) dp, where s is its score. Blocking is the ratio of two
means, the lost and the offered rates. So one copy of that class adds

    (g' / g) (offered_i' / offered_i) (B_i' - B_i)

to the derivative of B_i, where the primes mark the part in which that copy's weights are multiplied by s.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import cast

import numpy as np

from gfgen.runtime.base.arrays import Estimate, Floats, Ints, Numbers
from gfgen.runtime.call.call import Call
from gfgen.runtime.chooser import Solved
from gfgen.runtime.questions.derivatives.common import PartSlopes, Slopes
from gfgen.runtime.questions.derivatives.scores import ScoredLaw, scored_laws
from gfgen.runtime.questions.part_solver import PartSolver
from gfgen.runtime.traffic.forms import Form
from gfgen.runtime.traffic.mixed import MixedPart
from gfgen.runtime.traffic.mixed_numbers import MixedNumbers, stacked

# A rate of zero has no score, since its logarithm is not defined. So a constant that is zero and changes is moved off
# zero, by so little a change of the parameter that no digit of the derivative moves.
OFF_ZERO = 1e-30


class MixedSlopes(Slopes[MixedPart]):
    """In the `rough_forms`, a parameter may move a jump or a corner of a rate."""

    def __init__(self, rough_forms: Collection[Form] = ()) -> None:
        self.rough_forms = rough_forms

    def numbers(self, call: Call, run: slice, changes: Mapping[str, Numbers]) -> list[MixedNumbers]:
        printed = cast(Sequence[MixedNumbers], super().numbers(call, run, changes))
        moved = []
        for planned, part_numbers in zip(call.model.parts, printed):
            classes = list(part_numbers.classes)
            for column, identical in enumerate(planned.layout.names):
                if identical[0] in changes:
                    constants = _moved_off_zero(classes[column].constants, changes[identical[0]])
                    classes[column] = classes[column]._replace(constants=constants)
            moved.append(part_numbers._replace(classes=classes))
        return moved

    def of_part(self, solver: PartSolver, part: MixedPart, changes: Mapping[int, Numbers]) -> PartSlopes:
        """A change is a tuple like a class's constants, and holds their derivatives."""
        plain = solver.solve(part)
        values = np.zeros(part.copies.shape)
        errors = np.zeros(part.copies.shape)
        for column, change in changes.items():
            law = part.one_copy(column)
            for scored in scored_laws(law, _changes_at(part, change), is_rough=law.block.form in self.rough_forms):
                term = _slope_term(solver, part, plain, column, scored)
                values[scored.points] += term.value
                errors[scored.points] += term.error
        return PartSlopes(Estimate(values, errors), plain.measures.blocking.value)


def _moved_off_zero(constant: Numbers, change: Numbers) -> Numbers:
    if isinstance(constant, tuple):
        return tuple(map(_moved_off_zero, constant, change))
    return np.where(constant == 0, OFF_ZERO * np.abs(change), constant)[()]


def _changes_at(part: MixedPart, change: Sequence[Numbers]) -> list[Floats]:
    """The derivatives of one class's constants at the part's own points, which are some of a whole run's."""
    entries = [entry for value in change for entry in (value if isinstance(value, tuple) else (value,))]
    run_length = max(map(np.size, entries))  # It is 1 if no derivative varies by point.
    points = np.ravel(cast(Ints, part.points)) % run_length
    return [constant[points] for constant in stacked([change], run_length)]


def _slope_term(solver: PartSolver, part: MixedPart, plain: Solved, column: int, scored: ScoredLaw) -> Estimate:
    """What all the copies of one class add through one scored law, by its points and the part's classes."""
    points = scored.points
    weighted_part = part.take(points).tagged(column, scored.law)
    weighted_part.capacity = weighted_part.capacity - scored.jobs_set_aside * part.layout.needs_of(column)
    weighted = solver.solve(weighted_part)

    # The weighted part has one more column, for the scored copy itself. In the plain part that is like its class.
    columns = np.append(np.arange(part.copies.shape[1]), column)
    plain_blocking = plain.measures.blocking.at(points).at(slice(None), columns)
    plain_rate = _arrival_rates(plain)[points][:, columns]
    rate_ratio = np.where(plain_rate > 0, _arrival_rates(weighted) / plain_rate, 1.0)
    constant_ratio = scored.factor * np.exp(weighted.log_g.value - plain.log_g.value[points])

    # Another class feels every copy. A copy of this class feels all its other copies, and itself once.
    copies = np.repeat(part.copies[points, column, None], len(columns), axis=1)
    copies[:, column] -= 1
    copies[:, :-1] *= scored.serves_others
    copies[:, -1] = scored.serves_itself
    factors = np.where(copies > 0, copies * rate_ratio * constant_ratio[:, None], 0)

    difference = weighted.measures.blocking.value - plain_blocking.value
    factor_error = weighted.log_g.error + plain.log_g.error[points] + solver.call.options.rtol
    error = weighted.measures.blocking.error + plain_blocking.error + np.abs(difference) * factor_error[:, None]
    term = Estimate(np.where(factors, factors * difference, 0), np.where(factors, np.abs(factors) * error, 0))
    for array in term:
        array[:, column] += array[:, -1]
    return term.at(slice(None), slice(-1))


def _arrival_rates(result: Solved) -> Floats:
    return cast(Estimate, result.measures.arrival_rate).value  # A mixed part always measures it.
