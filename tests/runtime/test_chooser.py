"""The chooser, with engines that only follow a script."""

import numpy as np
import pytest

from gfgen.runtime.base.arrays import Estimate
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.base.options import Options
from gfgen.runtime.chooser import solved
from gfgen.runtime.engines.contract import Answer, Bid, Engine
from gfgen.runtime.traffic.layout import Layout
from gfgen.runtime.traffic.poisson import PoissonPart

CAPACITIES = [1.0, 2.0]
PART = PoissonPart(Layout(["link"], {("calls",): {"link": 1}}), np.array(CAPACITIES)[:, None], np.ones((2, 1)))


class Scripted(Engine):
    """It says that `blocking` is the answer, with the error that `errors` gives for each capacity."""

    def __init__(self, name, work, blocking=0.5, errors=(0, 0), memory=0, gives_up=False):
        self.name = name
        self.work = work
        self.blocking = blocking
        self.errors = dict(zip(CAPACITIES, errors))
        self.memory = memory
        self.gives_up = gives_up
        self.capacities_seen = []

    def bid(self, part, options, rival):
        def run(aim):
            capacities = part.capacity[:, 0].tolist()
            self.capacities_seen += capacities
            if self.gives_up:
                raise BudgetError(f"{self.name} gives up")
            shape = (2, len(capacities), 1)
            errors = np.zeros(shape) + [[self.errors[capacity]] for capacity in capacities]
            log_g = Estimate(np.zeros(len(capacities)), np.zeros(len(capacities)))
            return Answer(Estimate(np.full(shape, self.blocking), errors), log_g)

        return Bid(self.work, self.memory, run)


def names(result):
    return [engine.name for engine in result.engines]


def test_the_cheapest_within_the_budgets_runs_alone():
    engines = [Scripted("dear", 30), Scripted("cheap", 20), Scripted("hungry", 10, memory=2**40)]
    assert names(solved(PART, engines, Options())) == ["cheap"]


def test_only_the_points_that_miss_go_on():
    second = Scripted("second", 20, blocking=0.25)
    result = solved(PART, [Scripted("first", 10, errors=(0, 0.1)), second], Options())
    assert second.capacities_seen == [2]
    assert result.measures.blocking.value.ravel().tolist() == [0.5, 0.25]
    assert names(result) == ["first", "second"] and not result.missed.any()


def test_a_worse_answer_replaces_none():
    engines = [Scripted("first", 10, errors=(0, 0.1)), Scripted("second", 20, blocking=0.25, errors=(0, 0.2))]
    result = solved(PART, engines, Options())
    assert result.measures.blocking.value.ravel().tolist() == [0.5, 0.5]
    assert result.missed.ravel().tolist() == [False, True]


def test_it_moves_on_if_an_engine_gives_up():
    engines = [Scripted("quitter", 10, gives_up=True), Scripted("steady", 20)]
    assert names(solved(PART, engines, Options())) == ["steady"]


def test_a_second_engine_that_gives_up_loses_nothing():
    engines = [Scripted("first", 10, errors=(0, 0.1)), Scripted("quitter", 20, gives_up=True)]
    assert names(solved(PART, engines, Options())) == ["first"]


def test_a_refusal_gives_the_real_cause():
    with pytest.raises(BudgetError, match="quitter gives up"):
        solved(PART, [Scripted("quitter", 10, gives_up=True), Scripted("dear", 1e20)], Options())
    with pytest.raises(BudgetError, match=r"nearer, takes about 1\.0e\+19"):
        solved(PART, [Scripted("dear", 1e20), Scripted("nearer", 1e19)], Options())


def test_no_nan_gets_past_the_chooser():
    lost = Scripted("lost", 10, blocking=np.nan, errors=(np.nan, 0))
    result = solved(PART, [lost], Options())
    assert result.measures.blocking.value.ravel().tolist() == [0.5, 0.5]
    assert result.measures.blocking.error.ravel().tolist() == [0.5, 0.5]
    assert result.missed.all()

    result = solved(PART, [Scripted("rough", 5, blocking=0.25, errors=(0.1, 0.1)), lost], Options())
    assert result.measures.blocking.value.ravel().tolist() == [0.25, 0.25]
