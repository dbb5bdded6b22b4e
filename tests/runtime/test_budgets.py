"""Engines work in less memory before they refuse, bid for their reruns, and hand over if they have to give up."""

import itertools
import math
import tracemalloc

import pytest

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson
from gfgen.runtime import chooser
from gfgen.runtime.base.errors import BudgetError
from gfgen.runtime.engines.inversion.network.engine import NetworkInversion

LOAD = Parameter("load", 2)


def all_pairs(count, capacity):
    pairs = itertools.combinations(range(count), 2)
    classes = [JobClass(f"{i}-{j}", {f"r{i}": 1, f"r{j}": 1}, Poisson(LOAD + i / 10 * LOAD)) for i, j in pairs]
    return Model({f"r{i}": capacity for i in range(count)}, classes)


def line(count, capacity):
    """Links in a row, with calls between all pairs of nodes."""
    pairs = itertools.combinations(range(count + 1), 2)
    classes = [JobClass(f"{i}-{j}", {f"r{k}": 1 for k in range(i, j)}, Poisson(LOAD / (j - i))) for i, j in pairs]
    return Model({f"r{i}": capacity + i for i in range(count)}, classes)


def star(core, leaves):
    classes = [JobClass(f"c{i}", {"core": 1, f"leaf{i}": 1}, Poisson(LOAD + i)) for i in range(leaves)]
    return Model({"core": core} | {f"leaf{i}": core // 2 for i in range(leaves)}, classes)


@pytest.fixture
def winning_bids(monkeypatch):
    """The choices that the chooser makes, as they are made."""
    choices = []
    original = chooser._first_to_finish

    def recording(part, untried, aim, choice):
        choices.append(choice)
        return original(part, untried, aim, choice)

    monkeypatch.setattr(chooser, "_first_to_finish", recording)
    return choices


@pytest.mark.parametrize(
    ("method", "model", "share"), [("summation", all_pairs(4, 16), 0.2), ("convolution", line(5, 11), 0.9)]
)
def test_an_engine_makes_do_with_less_memory(method, model, share, winning_bids, monkeypatch):
    monkeypatch.setenv("GFGEN_THREADS", "1")
    solver = gfgen.build(model)
    expected = solver.solve(method="inversion").blocking
    solver.solve(method=method)
    memory = winning_bids[-1].bid.memory * share

    tracemalloc.start()
    solution = solver.solve(method=method, max_memory=memory)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert solution.blocking == pytest.approx(expected, rel=1e-8)
    assert peak < memory + 2**17  # That much is for Python's own objects.


@pytest.mark.parametrize("method", ["summation", "convolution"])
def test_a_bid_counts_the_reruns_for_tiny_values(method, winning_bids):
    solver = gfgen.build(all_pairs(4, 10))
    solver.solve(method=method, load=1e-3, atol=1e-9)
    solver.solve(method=method, load=1e-3)
    without_reruns, with_reruns = [choice.bid.work for choice in winning_bids]
    assert with_reruns > 2 * without_reruns


def test_a_tree_that_gives_up_hands_over_to_the_next_engine(winning_bids, monkeypatch):
    solver = gfgen.build(star(core=2000, leaves=8))
    expected = solver.solve(method="convolution", load=600).blocking

    # This budget allows the tree its first attempt, which trims away the states that an overload leaves.
    with pytest.raises(BudgetError) as refusal:
        solver.solve(method="convolution", load=600, max_work=1)
    _, first_attempt = refusal.value.cheapest
    with pytest.raises(BudgetError, match="this tree is so overloaded"):
        solver.solve(method="convolution", load=600, max_work=1.01 * first_attempt)

    # Inversion would win outright, so it is made to bid the whole budget.
    true_bid = NetworkInversion.bid

    def dear_bid(engine, part, options, rival):
        return true_bid(engine, part, options, math.inf)._replace(work=options.max_work)

    monkeypatch.setattr(NetworkInversion, "bid", dear_bid)
    solution = solver.solve(load=600, max_work=1.01 * first_attempt)
    assert winning_bids[-1].engine.name == "convolution"
    assert solution.method == "inversion"
    assert solution.blocking == pytest.approx(expected, rel=1e-7)
