"""Where features meet: any model, by any method, asked any question in any way, is answered rightly or refused clearly.

A case is a model from `drawing`, with four points. It is built and enumerated once, and serves many draws. A draw picks
a method from the registry, a question, one point or an array of them, options, a way in and a format. `judging` then
holds the outcome to the enumeration. Any other exception, any NumPy warning and any NaN is a fault.

A feature joins by one small piece:

- A traffic type: a function in `drawing.TRAFFIC_TYPES`, which gives its text and its arrival rate.
- A field of a class, such as a limit: a function in `drawing.PRODUCT_FORM_FEATURES` or `OTHER_FEATURES`, and its rule
  in `enumeration`. That is `_rates_of` if it changes a rate, and `States._admit` if it changes who is admitted.
- A method: nothing. It is drawn from the registry, and its entry says what it may refuse and what it claims.
- A question, or a measure: a class in `questions.QUESTIONS`, or a line in `questions._measures`.
- Something around a model, such as scenarios or a timeline: a class in `questions.QUESTIONS`, whose subject describes
  it and whose true answer comes from the `Truth` at each point, and a `Way` whose `can_express` takes that question.
- A solver in another language: an entry in `ways.WAYS`. One that has `attempt` is a `Library` of one line.
- An output format: a function in `ways.READERS`.

GFGEN_TEST_DRAWS asks for a longer run and GFGEN_TEST_SEED for another. Either prints a tally. A fault shows the model
file and the draw, and GFGEN_TEST_CASE runs only the case of that number again.
"""

import decimal
import math
import os
import traceback
import warnings
from collections import Counter
from random import Random
from typing import NamedTuple

import pytest

from gfgen.methods.description import QUESTIONS as QUESTION_NAMES
from gfgen.methods.registry import REGISTRY

from seams import drawing, enumeration, judging
from seams.questions import QUESTIONS
from seams.ways import WAYS, Draw, Loaded, Refused

DRAWS = int(os.environ.get("GFGEN_TEST_DRAWS", 400))
SEED = os.environ.get("GFGEN_TEST_SEED", "1995")
DRAWS_PER_CASE = 50

KEPT_REFUSALS = 0.04
"""Most combinations are sure to be refused, which tests little. Only this share of them is kept."""
INEXACT_FREQUENCY = 0.4
"""Iterations and random runs are the dearest and claim the least, so they are drawn less often than other methods."""

# Nothing may fail for lack of time: a run that is cut short warns or is refused, and is judged as such.
SHORT_RANDOM_RUN = {"rtol": 0.1, "atol": 0.01, "time_limit": 0.1}
SHORT_RUN = {"time_limit": 0.5}
TOLERANCES = [{}] * 7 + [{"rtol": 1e-4}, {"rtol": 1e-11}, {"atol": 1e-9}]


class Outcome(NamedTuple):
    method: str
    question: str
    way: str
    verdict: judging.Verdict
    fault: str = ""


def draw_options(random, method):
    if "seed" in method.options:
        return SHORT_RANDOM_RUN | {"seed": random.randrange(10**6)}
    options = SHORT_RUN | random.choice(TOLERANCES)
    return {name: value for name, value in options.items() if method.applies(name)}


def draw_for(random, loaded):
    case = loaded.case
    methods = list(REGISTRY.values())
    frequencies = [1 if method.exact or method.chooses else INEXACT_FREQUENCY for method in methods]
    while True:
        (way,) = random.choices(WAYS, [way.frequency for way in WAYS])
        (method,) = random.choices(methods, frequencies)
        (question,) = random.choices(QUESTIONS, [question.frequency for question in QUESTIONS])
        points = random.sample(case.points, random.choice([1, 1, 1, 2, 3]))
        subject = question.subject(random, case)
        draw = Draw(way, method, question, subject, points, draw_options(random, method), random.choice(way.styles))
        if not way.can_express(draw):
            continue
        is_hopeless = judging.due_refusals(case, draw) or judging.lacks_engine(loaded, draw)
        if not (is_hopeless or question.is_pointless(case, subject)) or random.random() < KEPT_REFUSALS:
            return draw


def verdict_on(loaded, truth, draw):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            reading = draw.way.ask(loaded, draw)
    except Refused as refusal:
        with decimal.localcontext(enumeration.ARITHMETIC):
            return judging.judge_refusal(loaded, truth, draw, refusal)
    with decimal.localcontext(enumeration.ARITHMETIC):
        return judging.judge_reading(truth, draw, reading)


def outcomes_of(number, folder):
    """Those of one case, which depends only on the seed and on its number."""
    random = Random(f"{SEED} {number}")
    case = drawing.draw_case(random, enumeration.is_enumerable)
    loaded = Loaded(case, folder)
    truth = enumeration.Truth(case)
    for _ in range(DRAWS_PER_CASE):
        draw = draw_for(random, loaded)
        names = (draw.method.name, draw.question.name, draw.way.name)
        try:
            yield Outcome(*names, verdict_on(loaded, truth, draw))
        except Exception:
            fault = f"Case {number}: {draw}\n{case.text()}{traceback.format_exc(limit=-3)}"
            yield Outcome(*names, judging.Verdict("FAULT"), fault)


def tally(outcomes):
    lines = [f"{len(outcomes):,} draws from the seed {SEED}"]
    for field in ("method", "question", "way"):
        lines.append(f"\nBy {field}:")
        for name in sorted({getattr(outcome, field) for outcome in outcomes}):
            lines.append(f"  {name}: {_counted(outcome for outcome in outcomes if getattr(outcome, field) == name)}")
    lines.append(f"\nIn all: {_counted(outcomes)}")
    for method, shares in _coverage(outcomes).items():
        lines.append(f"The intervals of {method} held {sum(shares) / len(shares):.1%}, in {len(shares):,} answers.")
    return "\n".join(lines)


def _counted(outcomes):
    counts = Counter(outcome.verdict.words for outcome in outcomes)
    return "; ".join(f"{count:,} {words}" for words, count in counts.most_common())


def _coverage(outcomes):
    """By random method, the share of the intervals that held in each of its answers."""
    shares = {}
    for outcome in outcomes:
        if outcome.verdict.covered is not None:
            shares.setdefault(outcome.method, []).append(outcome.verdict.covered)
    return shares


def test_every_draw_is_answered_rightly_or_refused_clearly(tmp_path, capsys):
    only_case = os.environ.get("GFGEN_TEST_CASE")
    numbers = range(math.ceil(DRAWS / DRAWS_PER_CASE)) if only_case is None else [int(only_case)]
    outcomes = [outcome for number in numbers for outcome in outcomes_of(number, tmp_path)]
    if os.environ.keys() & {"GFGEN_TEST_DRAWS", "GFGEN_TEST_SEED"}:
        with capsys.disabled():
            print(f"\n{tally(outcomes)}")

    faults = [outcome.fault for outcome in outcomes if outcome.fault]
    if faults:
        pytest.fail(f"{len(faults)} faults:\n\n" + "\n".join(faults), pytrace=False)
    for method, shares in _coverage(outcomes).items():
        assert sum(shares) / len(shares) >= judging.least_coverage(len(shares)), f"the intervals of {method} miss"
    if only_case is None:  # Nothing passes by refusing all.
        answered = [outcome for outcome in outcomes if not outcome.verdict.is_refusal]
        assert {outcome.method for outcome in answered} == set(REGISTRY)
        assert {outcome.question for outcome in answered} >= set(QUESTION_NAMES)
        assert {outcome.way for outcome in answered} == {way.name for way in WAYS}


def test_the_two_enumerations_agree_where_both_apply():
    """The product form is taken on trust nowhere else, for batches and guarantees too."""
    random = Random(SEED)

    def is_small(case):
        return not case.features and enumeration.is_enumerable(case, enumeration.MOST_RETRYING_STATES)

    with decimal.localcontext(enumeration.ARITHMETIC):
        for _ in range(30):
            case = drawing.draw_case(random, is_small)
            states = enumeration.States(case, case.points[0].size)
            by_product = enumeration.Steady(states, 1, weigh=enumeration.product_weights).weights
            by_chain = enumeration.Steady(states, 1, weigh=enumeration.chain_weights).weights
            assert (abs(by_product - by_chain) <= by_product * decimal.Decimal("1e-60")).all(), case.text()
