"""The rule by which an answer agrees with a yardstick, when either is an estimate or an approximation.

Two values may differ by their stated bounds or guides, and by their noise. A 95% interval misses once in twenty, and a
model has hundreds of values. So the half-widths are widened until all of them together miss only rarely (Bonferroni).
"""

from __future__ import annotations

import math
from typing import NamedTuple

from gfgen.checking.yardstick import Yardstick
from gfgen.methods.registry import REGISTRY, took_part
from gfgen.runtime.call.solution import Solution

FALSE_ALARM = 1e-3
"""The chance with which a right answer may fail, over all its values."""

DEGREES_OF_FREEDOM = 31
"""The simulator's half-widths come from at least 32 stretches of its run. More would only make the rule safer."""

LEAST_HALF_WIDTH = 2e-4
"""A run that met few losses has too small a spread, so no half-width counts as less. It is a safety margin."""

# A guide is no bound. It is meant to cover the error of nine classes in ten. The second constant is a judgement of
# when one class alone is so far off that the guide has misled.
CLASSES_PER_MISS = 10
MOST_GUIDES_OFF = 10

ROUNDING = 1e-12
"""The share by which two doubles may differ for no other cause than rounding. It is a safety margin."""


class Difference(NamedTuple):
    """One measure of one class."""

    class_name: str
    measure: str
    value: float
    claim: float
    """The answer's own bound, 95% half-width or guide."""
    independent_value: float
    independent_error: float
    allowed: float
    """How far apart the two values may be."""

    @property
    def distance(self) -> float:
        return abs(self.value - self.independent_value)

    @property
    def held(self) -> bool:
        return self.distance <= self.allowed


class Agreement(NamedTuple):
    """An answer beside a yardstick."""

    answer: Solution
    yardstick: Yardstick
    differences: list[Difference]
    rule: str
    """The rule, in sentences."""
    failed: bool

    @property
    def held(self) -> bool:
        """A simulation that was cut short can refute an answer, but cannot confirm it."""
        return not self.failed and self.yardstick.shortfall is None


def judge(answer: Solution, yardstick: Yardstick) -> Agreement:
    """Hold an answer to its errors, or to its guide if it has none."""
    if answer.error is None:
        return _by_guide(answer, yardstick)
    return _by_errors(answer, yardstick)


def _by_errors(answer: Solution, yardstick: Yardstick) -> Agreement:
    """The errors are 95% half-widths if a random method took part, and otherwise bounds."""
    is_random = any(took_part(method, answer.method) for method in REGISTRY.values() if not method.smooth)
    widening = _widening(len(Solution.MEASURES) * len(answer.blocking))
    differences = []
    for name in answer.blocking:
        for measure in Solution.MEASURES:
            claim = getattr(answer.error, measure)[name]
            differences.append(_difference(answer, yardstick, name, measure, claim, is_random, widening))

    noise = _noise_in_words(len(differences))
    if is_random and yardstick.is_random:
        allowance = f"{widening:.2f} times the two 95% half-widths, added in squares. {noise}"
    elif is_random:
        allowance = f"{widening:.2f} times the answer's 95% half-width. {noise}"
    elif yardstick.is_random:
        allowance = f"the answer's claimed error plus {widening:.2f} times the simulation's 95% half-width. {noise}"
    else:
        allowance = "the answer's claimed error."
    rule = f"Each value may differ by {allowance}"
    return Agreement(answer, yardstick, differences, rule, failed=not all(row.held for row in differences))


def _by_guide(answer: Solution, yardstick: Yardstick) -> Agreement:
    assert answer.guide is not None, "an answer that claims nothing is not put under test"
    widening = _widening(len(answer.guide))
    differences = [
        _difference(answer, yardstick, name, "blocking", guide, False, widening) for name, guide in answer.guide.items()
    ]
    most_misses = math.ceil(len(differences) / CLASSES_PER_MISS) if len(differences) > 1 else 0
    misses = sum(not row.held for row in differences)
    is_far_off = any(row.distance > row.allowed + (MOST_GUIDES_OFF - 1) * row.claim for row in differences)

    rule = "The answer is an approximation, whose guide is for blocking alone and is no bound. Blocking may differ by"
    if yardstick.is_random:
        rule += f" the guide plus {widening:.2f} times the simulation's 95% half-width."
        rule += f" {_noise_in_words(len(differences))}"
    else:
        rule += " the guide."
    rule += (
        f" A guide is meant to cover nine classes in ten, so {most_misses} of the {len(differences)} may be further"
        f" off, but none by more than {MOST_GUIDES_OFF} guides."
    )
    return Agreement(answer, yardstick, differences, rule, failed=misses > most_misses or is_far_off)


def _widening(comparisons: int) -> float:
    """The multiple of a 95% half-width that is exceeded with the chance `FALSE_ALARM / comparisons`."""
    from scipy import special  # It is slow to load, and an exact comparison does without it.

    quantile = special.stdtrit(DEGREES_OF_FREEDOM, 1 - FALSE_ALARM / comparisons / 2)
    return float(quantile / special.stdtrit(DEGREES_OF_FREEDOM, 0.975))


def _difference(
    answer: Solution, yardstick: Yardstick, name: str, measure: str, claim: float, is_random: bool, widening: float
) -> Difference:
    """`is_random` says whether the `claim` is a half-width. Bounds add up, and half-widths add in squares."""
    value = getattr(answer, measure)[name]
    independent_error = yardstick.errors[measure][name]
    allowed = ROUNDING * abs(value)
    half_widths = []
    for error, is_half_width in ((claim, is_random), (independent_error, yardstick.is_random)):
        if is_half_width:
            half_widths.append(error)
        else:
            allowed += error
    if half_widths:
        allowed += widening * max(math.hypot(*half_widths), LEAST_HALF_WIDTH)
    return Difference(name, measure, value, claim, yardstick.values[measure][name], independent_error, allowed)


def _noise_in_words(comparisons: int) -> str:
    return (
        f"That factor allows for {comparisons} comparisons, so that noise fails a right answer about once in"
        f" {1 / FALSE_ALARM:,.0f} checks. No half-width counts as less than {LEAST_HALF_WIDTH:g}."
    )
