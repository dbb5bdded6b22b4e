"""A network is called hopeless only if no exact engine could serve it."""

import itertools

import pytest

from gfgen import JobClass, Model, Poisson
from gfgen.planning.width import Width

LINKS = [f"link {number}" for number in range(24)]


@pytest.mark.parametrize(
    ("routes", "is_hopeless"),
    [
        (list(itertools.combinations(LINKS, 2)), True),
        ([LINKS[start:] for start in range(24)], False),
        ([LINKS[start : start + 3] for start in range(22)], False),
        ([[link for place, link in enumerate(LINKS) if place >> bit & 1] for bit in range(5)], False),
    ],
    ids=["star", "tree", "line", "few-routes"],
)
def test_shapes(routes, is_hopeless):
    classes = [JobClass(str(number), dict.fromkeys(route, 1), Poisson(9)) for number, route in enumerate(routes)]
    model = Model({link: 20 + place for place, link in enumerate(LINKS)}, classes)
    assert Width(model).is_hopeless(model, LINKS) == is_hopeless
    assert not Width(model).is_hopeless(model, LINKS[:5])
