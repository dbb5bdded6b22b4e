"""One least-squares fit of the unknowns to the measured mean jobs, from one start.

It minimises the *gaps*, ln(mean) - ln(measurement), over the coordinates that `ranges` gives the unknowns.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.runtime.call.solution import Solution
from gfgen.sizing.judge import THRIFTY_WORK
from gfgen.sizing.ranges import Axis
from gfgen.sizing.targets import absolute_tolerance
from gfgen.solving import Solver

# The bounds of a coordinate. A load may rise to 7e10 times its start, and fall to 2e-22 times it.
LOWEST_COORDINATE = -50.0
HIGHEST_COORDINATE = 25.0

NEAR_END = 10.0
"""Coordinates never reach the end of a range. Past this one, some 5e-5 of the way from it, the end itself is tried."""

FLOOR_SHARE = 1e-9
"""This share of the largest measurement is added to each mean, so that a mean of 0 has a logarithm."""

ATOL_SHARE = 1e-12
"""The absolute tolerance of a solve, as a share of the least measurement or of 1. Tiny blocking needs no digits."""

REFUSED_GAP = 1e3
"""The gap where the solver refuses. No true one is above about 750, so a fit turns back from there."""

FIT_TOLERANCE = 1e-14
"""A fit goes on until rounding stops it."""

# Values fit if each mean is within this share of its measurement: ten times the tolerance of an exact solve, and a
# looser guess for the other methods.
EXACT_MISFIT = 1e-7
APPROXIMATE_MISFIT = 1e-3

LEAST_SENSITIVITY = 1e-6
"""If some unit move of the coordinates changes the gaps by less than this, the measurements do not tell the values."""


class Match(NamedTuple):
    """How well some values of the unknowns give the measurements."""

    values: dict[str, float]
    solution: Solution
    worst_class: str
    misfit: float
    """The share by which that class's mean is off, or the mean itself if 0 was measured."""

    @property
    def fits(self) -> bool:
        return self.misfit <= (EXACT_MISFIT if self.solution.exact else APPROXIMATE_MISFIT)


class Fit(NamedTuple):
    """Where a least-squares fit ended."""

    coordinates: Floats
    match: Match
    is_told: bool
    """Whether the means respond to every change of the unknowns, apart from those that are at an end of their range."""


class Fitter:
    def __init__(
        self, solver: Solver, axes: Mapping[str, Axis], measured: Mapping[str, float], keywords: Mapping[str, Any]
    ) -> None:
        """`keywords` holds the other parameters, and the options."""
        self.solver = solver
        self.axes = axes
        self.refusals: list[Exception] = []
        self._classes = list(measured)
        self._wanted = np.array(list(measured.values()), float)
        self._floor = FLOOR_SHARE * self._wanted.max() + 1e-300
        smallest = self._wanted[self._wanted > 0].min(initial=1.0)
        self._keywords = absolute_tolerance(solver, ATOL_SHARE * smallest) | dict(keywords)

    def values_at(self, coordinates: Floats) -> dict[str, float]:
        return {name: axis.value(at) for (name, axis), at in zip(self.axes.items(), coordinates.tolist())}

    def rough_gaps(self, coordinates: Floats) -> Floats | None:
        """(measurements,), on a small budget. It is None where the solver refuses."""
        budget = {"max_work": THRIFTY_WORK} if self.solver.has_product_form else {}
        solution = self._solved(budget | self.values_at(coordinates))
        return None if solution is None else self._gaps_of(solution)

    def match(self, values: dict[str, float]) -> Match | None:
        solution = self._solved(values)
        if solution is None:
            return None
        misfits = np.abs(self._means(solution) - self._wanted) / np.where(self._wanted > 0, self._wanted, 1)
        worst = int(misfits.argmax())
        return Match(values, solution, self._classes[worst], float(misfits[worst]))

    def fit(self, start: Floats, low: float = LOWEST_COORDINATE, high: float = HIGHEST_COORDINATE) -> Fit | None:
        """Descend from `start`, with every coordinate from `low` to `high`. None if nothing there can be solved."""
        from scipy import optimize

        with np.errstate(divide="ignore", invalid="ignore"):  # Where the gaps are flat, SciPy divides 0 by 0.
            descent = optimize.least_squares(
                self._gaps, start, "3-point", (low, high), xtol=FIT_TOLERANCE, ftol=FIT_TOLERANCE, gtol=FIT_TOLERANCE
            )
        match = self.match(self.values_at(descent.x))
        if match is None:
            return None
        is_inside = np.ones(len(self.axes), bool)
        for place, (name, axis) in enumerate(self.axes.items()):
            end = axis.end_towards(descent.x[place])
            if abs(descent.x[place]) > NEAR_END and math.isfinite(end):
                at_end = self.match(match.values | {name: end})
                if at_end is not None and at_end.fits:
                    match = at_end
                    is_inside[place] = False
        sensitivities = np.linalg.svd(descent.jac[:, is_inside], compute_uv=False)
        return Fit(descent.x, match, is_told=bool((sensitivities >= LEAST_SENSITIVITY).all()))

    def _gaps(self, coordinates: Floats) -> Floats:
        solution = self._solved(self.values_at(coordinates))
        return np.full(len(self._wanted), REFUSED_GAP) if solution is None else self._gaps_of(solution)

    def _gaps_of(self, solution: Solution) -> Floats:
        return np.log(self._means(solution) + self._floor) - np.log(self._wanted + self._floor)

    def _means(self, solution: Solution) -> Floats:
        return np.array([solution.mean_jobs[name] for name in self._classes])

    def _solved(self, keywords: Mapping[str, float]) -> Solution | None:
        """A point within every range may still be refused: for its cost, or for a rule that ties unknowns together."""
        try:
            return self.solver.attempt("solve", **{**keywords, **self._keywords}).result
        except self.solver.SolverError as refusal:
            self.refusals.append(refusal)
            return None
