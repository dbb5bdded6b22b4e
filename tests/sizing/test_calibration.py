import math
import warnings

import numpy as np
import pytest
from scipy import optimize

import gfgen
from gfgen import BPP, JobClass, Model, Parameter, Peaked, Poisson

from oracles import erlang_b, multirate

X = Parameter("x", 1)


def one_class(arrivals, capacity=10, **options):
    return Model({"link": capacity}, [JobClass("calls", {"link": 1}, arrivals, **options)])


def bpp_mean(alpha, beta, capacity=10):
    weights = np.cumprod([1.0] + [max(alpha + beta * jobs, 0) / (jobs + 1) for jobs in range(capacity)])
    return weights @ np.arange(capacity + 1) / weights.sum()


def quietly(*arguments, **parameters):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return gfgen.calibrate(*arguments, **parameters)


@pytest.mark.parametrize("load", [0, 1e-7, 0.3, 8, 500])
def test_an_offered_load(load):
    found = quietly(gfgen.build(one_class(Poisson(X))), "x", load * (1 - erlang_b(10, load)))
    assert found["x"] == pytest.approx(load, rel=1e-6, abs=0)


@pytest.mark.parametrize("start", [0.3, 0, -0.2])
@pytest.mark.parametrize("beta", [-0.5, -0.03, 0, 0.6])
def test_beta_crosses_zero(start, beta):
    found = quietly(one_class(BPP(4, Parameter("beta", start))), "beta", bpp_mean(4, beta))
    assert found["beta"] == pytest.approx(beta, abs=1e-6)


def test_peakedness_stays_above_zero():
    found = quietly(one_class(Peaked(8, Parameter("z", 3))), "z", bpp_mean(8 / 0.5, -1))
    assert found["z"] == pytest.approx(0.5, rel=1e-6)


def carried_with_retries(load, chance):
    """Extended Erlang B."""
    attempts = optimize.brentq(lambda rate: rate * (1 - chance * erlang_b(10, rate)) - load, load, 1e3, xtol=1e-13)
    return attempts * (1 - erlang_b(10, attempts))


@pytest.mark.parametrize(("start", "chance"), [(0.5, 0.9017884), (0, 0.3), (1, 0.3), (0.5, 0), (0.5, 1)])
def test_a_chance_stays_from_zero_to_one(start, chance):
    model = one_class(Poisson(8), retry=Parameter("chance", start))
    with pytest.warns(gfgen.ApproximationWarning):
        found = gfgen.calibrate(model, "chance", carried_with_retries(8, chance))
    assert found["chance"] == pytest.approx(chance, abs=1e-5)


def test_a_measurement_beyond_the_range_is_a_target_error():
    with pytest.raises(gfgen.TargetError, match="at best class 'calls' has 8 jobs"):
        gfgen.calibrate(one_class(Poisson(8), retry=Parameter("chance", 0.5)), "chance", 9)


def test_a_share_of_the_traffic():
    share = Parameter("share", 0.5)
    classes = [JobClass("p", {"a": 1}, Poisson(8 * share)), JobClass("q", {"a": 1}, Poisson(8 * (1 - share)))]
    found = quietly(Model({"a": 10}, classes), "share", {"p": 8 * 0.97 * (1 - erlang_b(10, 8))})
    assert found["share"] == pytest.approx(0.97, rel=1e-6)


def test_a_range_that_hangs_on_another_unknown():
    total, part = Parameter("total", 9), Parameter("part", 6)
    classes = [JobClass("p", {"a": 1}, Poisson(part)), JobClass("q", {"a": 1}, Poisson(total - part))]
    admitted = 1 - erlang_b(5, 3)
    found = quietly(Model({"a": 5}, classes), ["total", "part"], {"p": admitted, "q": 2 * admitted})
    assert found == pytest.approx({"total": 3, "part": 1}, rel=1e-6)


CROWDED = Model({"a": 20}, [JobClass("narrow", {"a": 1}, Poisson(4 * X)), JobClass("wide", {"a": 4}, Poisson(X))])


def crowded_means(load):
    loads = np.array([4 * load, load])
    return dict(zip(["narrow", "wide"], loads * (1 - multirate(20, [1, 4], loads))))


@pytest.mark.parametrize("load", [0.01, 0.5, 2.3, 2.6, 8, 30])
def test_two_answers_are_both_named(load):
    wanted = crowded_means(load)["wide"]
    peak = optimize.minimize_scalar(lambda x: -crowded_means(x)["wide"], bounds=(1, 8), method="bounded").x
    low, high = (
        optimize.brentq(lambda x: crowded_means(x)["wide"] - wanted, *ends) for ends in [(0, peak), (peak, 1e3)]
    )
    with pytest.warns(UserWarning, match=f"x = {low:.6g} is returned, but x = {high:.6g} would"):
        assert gfgen.calibrate(CROWDED, "x", {"wide": wanted})["x"] == pytest.approx(low)
    with pytest.warns(UserWarning, match="more than one answer"):
        assert gfgen.calibrate(CROWDED, "x", {"wide": wanted}, x=1.1 * high)["x"] == pytest.approx(high)


def test_a_second_measurement_settles_it():
    assert quietly(CROWDED, "x", crowded_means(8))["x"] == pytest.approx(8)


def test_two_answers_for_two_unknowns():
    lone = JobClass("lone", {"b": 1}, Poisson(Parameter("y", 1)))
    model = Model({"a": 20, "b": 50}, [*CROWDED.classes, lone])
    with pytest.warns(UserWarning, match="x = 8, y = 3"):
        gfgen.calibrate(model, ["x", "y"], {"wide": crowded_means(8)["wide"], "lone": 3})


def test_no_jobs_means_no_load():
    assert quietly(CROWDED, "x", {"wide": 0}) == {"x": 0}


def test_measurements_that_do_not_tell():
    both = one_class(Poisson(X), holding_time=Parameter("holding", 1))
    model = Model({"link": 10, "b": 50}, [*both.classes, JobClass("lone", {"b": 1}, Poisson(3))])
    with pytest.raises(gfgen.TargetError, match="do not tell"):
        gfgen.calibrate(model, ["x", "holding"], {"calls": 4, "lone": 3})
    with pytest.raises(gfgen.TargetError, match="do not tell"):
        gfgen.calibrate(model, "x", {"lone": 3})


def test_a_bad_value_of_another_parameter_is_named():
    with pytest.raises(gfgen.GfgenError, match="holding_time must be more than zero"):
        gfgen.calibrate(one_class(Poisson(X), holding_time=Parameter("holding", 1)), "x", math.pi, holding=-1)
