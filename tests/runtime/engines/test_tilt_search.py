"""The search for a tilt, on laws whose moments are known in closed form."""

from typing import NamedTuple

import numpy as np
import pytest

from gfgen.runtime.engines.tilt_search import TILT_CLOSENESS, find_tilt

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # A solver turns NumPy's warnings off.


class Moments(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray


def poisson(tilt):
    """Five erlangs that need one unit, and a thousandth of an erlang that needs fifty."""
    narrow = 5 * np.exp(tilt)
    wide = 1e-3 * np.exp(50 * tilt)
    return Moments(narrow + 50 * wide, narrow + 2500 * wide)


def geometric(tilt):
    """It has a pole at the tilt ln 2."""
    ratio = np.where(tilt < np.log(2), np.exp(tilt) / 2, np.nan)
    return Moments(ratio / (1 - ratio), ratio / (1 - ratio) ** 2)


def binomial(tilt):
    """Its mean levels off at 1,000, where a plain Newton step goes far astray."""
    chance = 1 / (1 + np.exp(-8 - tilt))
    return Moments(1000 * chance, 1000 * chance * (1 - chance))


@pytest.mark.parametrize("moments_at", [poisson, geometric, binomial])
def test_the_mean_comes_near_the_target(moments_at):
    target = np.array([0.3, 4.0, 500.0, 999.7])
    tilt, moments = find_tilt(moments_at, target, np.zeros(4))
    assert np.array_equal(moments, moments_at(tilt))
    assert np.all((moments.mean - target) ** 2 <= TILT_CLOSENESS * moments.variance)


def test_it_stops_at_the_highest_tilt():
    tilt, _ = find_tilt(poisson, np.array([1e6, 1.0]), np.zeros(2), highest=0.01)
    assert tilt[0] == 0.01
    assert tilt[1] < 0


def test_an_entry_without_a_target_stays():
    tilt, _ = find_tilt(poisson, np.array([np.nan, 100.0]), np.full(2, -1.0))
    assert tilt[0] == -1


def test_plain_steps_serve_a_mean_that_changes_sign():
    def moments_at(tilt):
        return Moments(np.sinh(tilt), np.cosh(tilt))

    target = np.array([-50.0, 3.0])
    tilt, _ = find_tilt(moments_at, target, np.zeros(2), closeness=1e-20, logarithmic=False)
    assert tilt == pytest.approx(np.arcsinh(target))


def test_known_moments_are_not_worked_out_again():
    start = np.zeros(1)
    known = poisson(start)
    assert find_tilt(None, known.mean, start, at_start=known)[1] is known
