"""Holds an outcome to what it claims. A verdict is a few words for the tally, and a fault is an AssertionError."""

import math
from typing import NamedTuple

from gfgen.methods.registry import EXACT, INVERSION, REGISTRY, RETRIES

UNDERFLOW = 1e-300  # An error below this counts as none.
NEGLIGIBLE_UNDER_AUTO = 1e-12  # A method that chooses spends no work on smaller values.
ENUMERATION_ROUNDING = 1e-70  # Absolute, in traffic blocking, which the enumeration finds by a subtraction.

# These follow from measures that meet the tolerance, and have no error of their own.
DERIVED_MEASURES = ("utilization", "offered", "mean_wait", "abandoned", "routed")
DERIVED_MARGIN = 10

# The fixed point of retries is itself found only so closely, by the package and by the enumeration.
RETRY_RTOL = 1e-6
RETRY_ATOL = 1e-9

# A true 95% interval is missed by this many half-widths, or ten deviations, about once in 1e23 times.
FAR_MISS = 5
COVERAGE = 0.95
COVERAGE_DEVIATIONS = 3


class Verdict(NamedTuple):
    words: str
    covered: float | None = None
    """For an answer of a random method, the share of its intervals that hold the truth."""

    @property
    def is_refusal(self):
        return self.words.startswith("refused")


def least_coverage(answers):
    """The least mean share of intervals that may hold, in so many answers. Those of one answer may fail together."""
    return COVERAGE - COVERAGE_DEVIATIONS * math.sqrt(COVERAGE * (1 - COVERAGE) / answers)


def _answers(method, question, features):
    """Whether the registry says that a method answers a question about a model with these features."""
    if question not in method.questions or ("retry" in features and question not in RETRIES.questions):
        return False
    if not method.chooses:
        return True
    others = [other for other in REGISTRY.values() if not other.chooses and other.takes_all(features)]
    return any(question in other.questions for other in others)


def due_refusals(case, draw):
    """The refusals that the registry predicts: the words that each must hold, and its verdict."""
    taken = set() if draw.way.only_engines else draw.method.takes
    due = dict.fromkeys(case.features - taken, "refused the model")
    if not _answers(draw.method, draw.question.name, case.features):
        spellings = (draw.question.name, draw.question.name.replace("_", "-"))  # The second is the command's.
        due |= dict.fromkeys(spellings, "refused the question")
    return due


def lacks_engine(loaded, draw):
    """Whether the plan leaves the method's engine out of some part. It never does so with inversion."""
    if not draw.method.is_engine or draw.method in (EXACT, INVERSION):
        return False
    if not draw.method.exact and not draw.way.only_engines:  # The library runs an approximation without a plan.
        return False
    return any(draw.method.name not in engines for engines in loaded.engines_by_part)


def judge_refusal(loaded, truth, draw, refusal):
    allowed = due_refusals(truth.case, draw)
    if lacks_engine(loaded, draw):
        allowed |= dict.fromkeys([f"no method {draw.method.name!r}", "does not suit"], "refused: no such engine")
    if any(truth.at(point) is None for point in draw.points):
        allowed["retry"] = "refused endless retries"
    allowed |= dict.fromkeys(draw.question.excuses(truth, draw.subject, draw.points), "refused the subject")

    message = str(refusal)
    assert f"--method {draw.method.name}" not in message, f"it advises what was given: {message}"
    for words, verdict in allowed.items():
        if words.lower() in message.lower():
            return Verdict(verdict)
    assert refusal.for_cost and "declines" not in message, f"nothing predicts this refusal: {message}"
    return Verdict("refused for cost")


class Comparison(NamedTuple):
    key: tuple
    value: float
    true: float
    stated_error: float | None
    scale: float
    slack: float
    """What printing and underflow add to any claim."""

    def holds_within(self, claim):
        return abs(self.value - self.true) <= claim + self.slack

    def check(self, claim):
        assert self.holds_within(claim), f"{self.key} is {self.value!r}, not {self.true!r} within {claim:.2g}"


def judge_reading(truth, draw, reading):
    assert not due_refusals(truth.case, draw), "it answered what the registry says that it cannot"
    used = _methods_named(truth.case, draw, reading)
    for answer, errors in zip(reading.answers, reading.errors, strict=True):
        _check_ranges(draw, reading, answer, errors)

    if any(truth.at(point) is None for point in draw.points):
        return Verdict("in range: retries too slow to enumerate")
    inner = [method for method in used if method is not RETRIES]
    is_random = any("seed" in method.options for method in inner)
    is_exact = reading.exact or all(method.exact for method in inner)  # An approximation may be, on a lone link.
    if not is_exact and (not is_random or RETRIES in used):
        return Verdict("in range, and labelled")

    comparisons = list(_comparisons(truth, draw, reading))
    rtol, atol = _tolerances(draw, inner)
    if is_random:
        return _judge_random(comparisons, reading, rtol, atol)
    if RETRIES in used:
        comparisons = [comparison._replace(stated_error=None) for comparison in comparisons]
        return _judge_exact(comparisons, reading, max(100 * rtol, RETRY_RTOL), max(100 * atol, RETRY_ATOL))
    return _judge_exact(comparisons, reading, rtol, atol)


def _methods_named(case, draw, reading):
    """The methods in the label, which must be true to what was asked for, and to whether the answer is exact."""
    known = REGISTRY | {RETRIES.name: RETRIES}
    used = [known[name] for name in reading.label.split(" and ")]
    assert (RETRIES in used) == ("retry" in case.features), f"the label {reading.label!r} is wrong about retries"
    if draw.method.exact:
        assert all(method.exact or method is RETRIES for method in used), f"it used {reading.label}"
    if all(method.exact for method in used):
        assert reading.exact is not False, f"{reading.label} is said not to be exact"
    elif not all(method.smooth and method is not RETRIES for method in used):
        assert not reading.exact, f"{reading.label} is said to be exact"
    return used


def _check_ranges(draw, reading, answer, errors):
    assert answer, "the answer is empty"
    for key, error in errors.items():
        assert 0 <= error < math.inf, f"the error of {key} is {error}"
    for key, value in answer.items():
        measure, _ = key
        least = -math.inf if measure in ("derivative", "traffic_blocking") else 0
        most = math.inf if measure in ("derivative", "mean_jobs", "mean_wait", "offered", "moment") else 1
        assert math.isfinite(value) and least <= value <= most, f"{key} is {value!r}"
    if draw.question.omits_zeros and not reading.warnings:
        assert abs(sum(answer.values()) - 1) < 1e-3, f"the chances add up to {sum(answer.values())}"


def _tolerances(draw, used):
    """The loosest that the methods may have aimed for."""
    settings = [EXACT.options | method.settings(draw.options) for method in used]
    rtol = max(setting["rtol"] for setting in settings)
    atol = max(setting["atol"] for setting in settings)
    if draw.method.chooses:
        atol = max(atol, NEGLIGIBLE_UNDER_AUTO)
    return rtol, atol


def _comparisons(truth, draw, reading):
    for point, answer, errors in zip(draw.points, reading.answers, reading.errors, strict=True):
        true_answer = draw.question.true_answer(truth, draw.subject, point)
        if draw.question.omits_zeros:
            zeros = dict.fromkeys([*answer, *true_answer], 0.0)
            answer = zeros | answer
            true_answer = zeros | true_answer
        missing = {key for key in true_answer if key[0] in draw.question.essential} - set(answer)
        assert not missing, f"the answer lacks {missing}"

        for key in answer.keys() & true_answer.keys():
            value = answer[key]
            true = float(true_answer[key])
            slack = UNDERFLOW + abs(true) * max(5 * 10.0**-reading.digits, 2**-53)
            if value == 0:
                slack += reading.bounded
            if key[0] == "traffic_blocking":
                slack += ENUMERATION_ROUNDING
            yield Comparison(key, value, true, errors.get(key), draw.question.scale(truth, point, key, true), slack)


def _judge_exact(comparisons, reading, rtol, atol):
    """A stated error must hold in any case. Unless there was a warning, so must the tolerance."""
    for comparison in comparisons:
        measure, _ = comparison.key
        if comparison.stated_error is not None:
            comparison.check(comparison.stated_error)
        if not reading.warnings and measure != "traffic_blocking":  # It has no tolerance of its own.
            margin = DERIVED_MARGIN if measure.startswith(DERIVED_MEASURES) else 1
            comparison.check(margin * max(rtol * comparison.scale, atol))
    return Verdict("agreed, with a warning" if reading.warnings else "agreed")


def _judge_random(comparisons, reading, rtol, atol):
    """Where no half-width is stated, the tolerance stands for it. A run that warns claims neither."""
    if reading.warnings:
        return Verdict("in range, with a warning")
    held = []
    for comparison in comparisons:
        measure, _ = comparison.key
        half_width = comparison.stated_error
        if half_width is None and measure in ("probability", "moment", "blocking", "time_blocking"):
            half_width = max(rtol * comparison.value, atol)
        if half_width is not None:
            comparison.check(FAR_MISS * half_width + 1e-12 * comparison.scale)
            held.append(comparison.holds_within(half_width + 1e-12 * comparison.scale))
    return Verdict("agreed, at 95%", covered=sum(held) / len(held))
