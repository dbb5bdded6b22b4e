"""Looks for every fit to the measurements, and not only the one to which the start leads.

A mean need not be monotone in an unknown: a wide class carries more as all loads rise, and then less, once narrow calls
crowd it out. The survey solves at points spread over the ranges, and fits again wherever they hint at another answer.
Its counts are judgements. It can miss a fit that lies far out, or in a narrow fold.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gfgen.runtime.base.arrays import Floats
from gfgen.sizing.fitting import HIGHEST_COORDINATE, LOWEST_COORDINATE, Fit, Fitter

LINE_DISTANCES = (*np.arange(0.5, 6, 0.5), 6.0, 7.0, 8.0, 10.0, 12.0, 14.0)
"""A single unknown is surveyed at these coordinates, on either side. For a load, they span a factor of 1e6 each way."""

# Several unknowns are surveyed at this many points for each, drawn from a normal law with this deviation.
POINTS_PER_UNKNOWN = 24
SCATTER = 2.0

MOST_FURTHER_FITS = 12

# The survey's points, and then its fits, may each take this long, or as long as the first fit did.
SURVEY_SECONDS = 3.0

PLATEAU_GAP = 1e-9
"""Between two gaps below this, a change of sign is rounding."""


class _Start(NamedTuple):
    """Where a fit starts, and the bounds of its coordinates."""

    coordinates: Floats
    low: float = LOWEST_COORDINATE
    high: float = HIGHEST_COORDINATE


class _Sample(NamedTuple):
    coordinates: Floats
    gaps: Floats

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.gaps))


def all_fits(fitter: Fitter) -> list[Fit]:
    """The ends of all the descents, whether or not they match. That from the caller's start is first."""
    count = len(fitter.axes)
    began = time.process_time()
    first = fitter.fit(np.zeros(count))
    seconds = max(SURVEY_SECONDS, time.process_time() - began)
    fits = [] if first is None else [first]

    samples = _samples(fitter, _line() if count == 1 else _scatter(count), seconds)
    nearest_first = [_Start(sample.coordinates) for sample in sorted(samples, key=lambda sample: sample.distance)]
    matching = [fit for fit in fits if fit.match.fits]
    if count > 1:
        starts = nearest_first
    else:
        starts = [start for start in _crossings(fitter, samples) if not _holds_any(start, matching)]
        if not matching:
            starts += nearest_first[:1]

    deadline = time.process_time() + seconds
    for start in starts[:MOST_FURTHER_FITS]:
        fit = fitter.fit(*start)
        if fit is not None:
            fits.append(fit)
        if time.process_time() > deadline and any(fit.match.fits for fit in fits):
            break
    return fits


def distinct_answers(fitter: Fitter, fits: Iterable[Fit]) -> list[Fit]:
    """The first fit of each answer. Two fits are one answer if the point midway between them matches too."""
    answers: list[Fit] = []
    for fit in fits:
        if fit.match.fits and not any(_are_one_answer(fitter, fit, answer) for answer in answers):
            answers.append(fit)
    return answers


def _are_one_answer(fitter: Fitter, fit: Fit, other: Fit) -> bool:
    midway = fitter.match(fitter.values_at((fit.coordinates + other.coordinates) / 2))
    return midway is not None and midway.fits


def _line() -> Iterator[Floats]:
    """Whole coordinates go first, so that a survey that runs out of time has still looked far."""
    yield np.zeros(1)
    for distance in sorted(LINE_DISTANCES, key=lambda distance: (distance % 1, distance)):
        yield np.array([distance])
        yield np.array([-distance])


def _scatter(count: int) -> Floats:
    """The seed is fixed, so that the answer is the same in every run."""
    return np.random.default_rng(0).normal(0, SCATTER, (POINTS_PER_UNKNOWN * count, count))


def _samples(fitter: Fitter, points: Iterable[Floats], seconds: float) -> list[_Sample]:
    deadline = time.process_time() + seconds
    samples = []
    for point in points:
        gaps = fitter.rough_gaps(point)
        if gaps is not None:
            samples.append(_Sample(point, gaps))
        if time.process_time() > deadline:
            break
    return samples


def _holds_any(start: _Start, fits: Iterable[Fit]) -> bool:
    return any(start.low <= fit.coordinates[0] <= start.high for fit in fits)


def _crossings(fitter: Fitter, samples: list[_Sample]) -> list[_Start]:
    """For one unknown: a start in each stretch where a gap changes sign, and at each turn that comes near zero.

    A fit closes every gap, so it is enough to follow the one that varies most.
    """
    if not samples:
        return []
    followed = int(np.ptp([sample.gaps for sample in samples], axis=0).argmax())
    curve = {float(sample.coordinates[0]): float(sample.gaps[followed]) for sample in samples}
    turns = _turns(fitter, curve, followed)
    curve |= turns
    starts = []
    for low, high in itertools.pairwise(sorted(curve)):
        if curve[low] * curve[high] <= 0 and abs(curve[low] - curve[high]) > PLATEAU_GAP:
            starts.append(_Start(np.array([(low + high) / 2]), low, high))
    starts.sort(key=lambda start: abs(start.coordinates[0]))
    return starts + [_Start(np.array([turn])) for turn in turns]


def _turns(fitter: Fitter, curve: dict[float, float], followed: int) -> dict[float, float]:
    """The gap by coordinate, at each turning point that may hide two crossings between three samples of one sign."""
    from scipy import optimize

    def height(coordinate: float, sign: float) -> float:
        gaps = fitter.rough_gaps(np.array([coordinate]))
        return math.inf if gaps is None else sign * gaps[followed]

    turns = {}
    coordinates = sorted(curve)
    for before, middle, after in zip(coordinates, coordinates[1:], coordinates[2:]):
        sign = math.copysign(1, curve[middle])
        lowest = sign * curve[middle]
        rises = [sign * curve[side] - lowest for side in (before, after)]
        if min(rises) > PLATEAU_GAP and lowest <= max(rises):  # A smooth turn goes no deeper than its sides rise.
            turn = optimize.minimize_scalar(height, bounds=(before, after), args=(sign,), method="bounded")
            turns[float(turn.x)] = sign * float(turn.fun)
    return turns
