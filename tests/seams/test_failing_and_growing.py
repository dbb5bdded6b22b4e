"""Failures and implied costs of drawn models, against the enumeration of the model with other capacities."""

import copy
import decimal
import warnings
from random import Random

import pytest
from pytest import approx

import gfgen

from seams import drawing, enumeration
from seams.test_seams import SEED
from seams.ways import Loaded

CASES = 6


def with_capacity(case, resource, capacity):
    """Its first point holds the capacity of the first resource."""
    changed = copy.deepcopy(case)
    changed.capacities[resource] = capacity
    changed.points = [case.points[0]._replace(size=next(iter(changed.capacities.values())))]
    return changed


def steady_classes(case):
    steady = enumeration.Truth(case).at(case.points[0])
    return {calls.name: steady.of_class(calls.name) for calls in case.classes}


def calls_lost(case):
    return sum(view.calls.copies * view.offered * view.blocking for view in steady_classes(case).values())


@pytest.fixture(params=range(CASES))
def loaded(request, tmp_path):
    """Retries are approximated, so they are left out."""

    def suits(case):
        larger = (with_capacity(case, name, size + 1) for name, size in case.capacities.items())
        return "retry" not in case.features and all(map(enumeration.is_enumerable, larger))

    random = Random(f"{SEED} planning {request.param}")
    case = drawing.draw_case(random, enumeration.is_enumerable)
    while not suits(case):
        case = drawing.draw_case(random, enumeration.is_enumerable)
    with decimal.localcontext(enumeration.ARITHMETIC), warnings.catch_warnings():
        warnings.simplefilter("ignore", gfgen.AccuracyWarning)
        yield Loaded(case, tmp_path)


def test_each_failure_is_the_model_without_that_resource(loaded):
    result = gfgen.solve(gfgen.failures(loaded.model))
    for resource in loaded.case.capacities:
        failed = with_capacity(loaded.case, resource, 0)
        for calls in failed.classes:
            if resource in calls.needs:
                calls.options.pop("guaranteed", None)
                calls.options.pop("guaranteed_units", None)
        expected = {name: float(view.blocking) for name, view in steady_classes(failed).items()}
        assert result.by_scenario[resource].blocking == approx(expected, rel=1e-6, abs=1e-9), failed.text()
        assert all(expected[name] == 1 for name in result.cut_off[resource])


def test_each_implied_cost_is_a_difference_of_two_enumerations(loaded):
    case = loaded.case
    result = gfgen.marginal(loaded.model)
    lost = calls_lost(case)
    for resource, capacity in case.capacities.items():
        saved = float(lost - calls_lost(with_capacity(case, resource, capacity + 1)))
        assert result[resource] == approx(saved, abs=result.error[resource] + 1e-7 * float(lost)), case.text()
