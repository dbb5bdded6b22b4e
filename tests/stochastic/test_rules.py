"""A model becomes whole numbers and tables of rates."""

import pytest

from gfgen import Batches, FiniteSource, JobClass, Model, Poisson
from gfgen.errors import TooLargeError
from gfgen.stochastic.rules import rules_of


def test_each_copy_has_its_own_routes_and_a_guarantee_on_the_first():
    job = JobClass("c", {"r": 1, "s": 1}, Poisson(1), alternatives=[{"t": 1}], guaranteed=1, copies=2)
    rules = rules_of(Model({"r": 5, "s": 6, "t": 3}, [job]))
    assert rules.shared_units.tolist() == [3, 4, 3]
    assert rules.stream_class.tolist() == [0, 0]
    assert rules.routes_of(1) == range(2, 4)
    assert rules.hops_of(2) == range(3, 5)
    assert rules.hop_resource.tolist() == [0, 1, 2, 0, 1, 2]
    assert rules.hop_guarantee.tolist() == [1, 1, 0, 1, 1, 0]
    assert rules.max_jobs.tolist() == [4 + 3]


@pytest.mark.parametrize(("capacity", "halves_reserved"), [(4, 3), (4.25, 2)])
def test_a_fraction_of_a_unit_counts_towards_a_reserve(capacity, halves_reserved):
    rules = rules_of(Model({"r": capacity}, [JobClass("c", {"r": 0.5}, Poisson(1), reserve=1.25)]))
    assert rules.shared_units.tolist() == [8]
    assert rules.hop_need.tolist() == [1]
    assert rules.hop_reserve.tolist() == [halves_reserved]


def test_rates_end_where_the_arrivals_do():
    finite = JobClass("finite", {"r": 1}, FiniteSource(2, 0.5), holding_time=0.25)
    batches = JobClass("batches", {"r": 3}, Batches(1.5, [0.75, 0.25]), servers=1)
    rules = rules_of(Model({"r": 9}, [finite, batches]))
    assert rules.first_rate.tolist() == [0, 3, 7]
    assert rules.arrival_rates.tolist() == [1, 0.5, 0, 1.5, 1.5, 1.5, 1.5]
    assert rules.departure_rates.tolist() == [0, 4, 8, 0, 1, 1, 1]
    assert rules.batch_tails.tolist() == [[1, 0], [1, 0.25]]


@pytest.mark.parametrize(("capacity", "copies", "reason"), [(5, 10**6, "every copy"), (10**8, 1, "job counts")])
def test_rules_that_would_be_too_large_are_refused(capacity, copies, reason):
    with pytest.raises(TooLargeError, match=reason):
        rules_of(Model({"r": capacity}, [JobClass("c", {"r": 1}, Poisson(1), copies=copies)]))
