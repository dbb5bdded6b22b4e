"""One small model of each shape, with Poisson and with mixed traffic. Between them they hold every engine."""

import itertools

from gfgen import FiniteSource, JobClass, Model, Parameter, Poisson

LOAD = Parameter("load", 1.5)

SHAPES = {
    "link": ({"a": 12}, [{"a": 1}, {"a": 3}]),
    "line": ({"a": 6, "b": 5}, [{"a": 1}, {"a": 2, "b": 1}, {"b": 1}]),
    "tree": ({"a": 5, "b": 4, "root": 7}, [{"a": 1, "root": 1}, {"b": 1, "root": 1}, {"root": 2}]),
    "mesh": (dict.fromkeys("abcd", 4), [dict.fromkeys(pair, 1) for pair in itertools.combinations("abcd", 2)]),
}


def _model(capacities, routes, mixed):
    """The first class is always called c0, and the first resource a."""
    classes = [JobClass(f"c{index}", needs, Poisson(LOAD + index)) for index, needs in enumerate(routes)]
    if mixed:
        classes[0] = JobClass("c0", routes[0], Poisson(LOAD), servers=2)
        classes[1] = JobClass("c1", routes[1], FiniteSource(6, LOAD / 4))
    return Model(capacities, classes)


SMALL_MODELS = {
    f"{traffic} {name}": _model(*shape, mixed=traffic == "mixed")
    for name, shape in SHAPES.items()
    for traffic in ("poisson", "mixed")
}
