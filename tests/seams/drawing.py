"""Draws a model from all features, as plain data that prints as a model file. Nothing here imports the package.

Rates are `Decimal`s and units are `Fraction`s, so the enumeration sees exactly the numbers that the file holds.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

LIGHTEST_DECADE = -9
HEAVIEST_DECADE = 6


class Traffic(NamedTuple):
    text: str
    """As in a model file. `{rate}` stands for the class's rate."""
    arrival: Callable
    """From the jobs present, the class's rate and its holding time, the arrival rate before it is clipped at zero."""
    is_linear: bool = False
    """Whether that is alpha + beta k, for which traffic blocking is defined."""
    sizes: tuple = (Decimal(1),)
    """The chances that an arrival brings 1, 2, ... jobs."""
    in_batches: bool = False


@dataclass
class Calls:
    """A class of jobs. `options` holds those keywords of `JobClass` that are not at their defaults."""

    name: str
    needs: dict
    traffic: Traffic
    rate: Decimal
    holding_time: Decimal = Decimal(1)
    load_scales: str | None = None
    """What the parameter "load" multiplies: the "rate", or the "holding_time" (by 1 + load), or nothing."""
    options: dict = field(default_factory=dict)

    @property
    def routes(self):
        return [self.needs, *self.options.get("alternatives", [])]

    @property
    def copies(self):
        return self.options.get("copies", 1)

    def guarantee_on(self, resource):
        """The units that are kept for one copy, on its first route."""
        if resource not in self.needs:
            return 0
        return self.options.get("guaranteed_units", self.options.get("guaranteed", 0) * self.needs[resource])

    def reserve_on(self, resource):
        reserve = self.options.get("reserve", 0)
        return reserve.get(resource, 0) if isinstance(reserve, dict) else reserve

    def text(self):
        rate = f"Fraction('{self.rate}')"
        if self.load_scales == "rate":
            rate += " * load"
        arguments = [repr(self.name), _literal(self.needs), self.traffic.text.format(rate=rate)]
        if self.load_scales == "holding_time":
            arguments.append(f"holding_time={self.holding_time} * (1 + load)")
        elif self.holding_time != 1:
            arguments.append(f"holding_time={self.holding_time}")
        arguments += [f"{name}={_literal(value)}" for name, value in self.options.items()]
        return f"JobClass({', '.join(arguments)})"


class Point(NamedTuple):
    """The parameters. "size" is the capacity of the first resource."""

    load: float
    size: float


@dataclass
class Case:
    capacities: dict
    classes: list
    points: list = field(default_factory=list)
    """The first holds the defaults."""

    @property
    def features(self):
        """What takes the model out of product form, in the registry's words."""
        return {name for calls in self.classes for name in calls.options} & {"reserve", "alternatives", "retry"}

    def named(self, name):
        return next(calls for calls in self.classes if calls.name == name)

    def guaranteed_on(self, resource):
        return sum(calls.copies * calls.guarantee_on(resource) for calls in self.classes)

    def parts_per_unit(self, resource):
        """Into how many parts a unit must be cut for every need of the resource to be whole."""
        needs = [route[resource] for calls in self.classes for route in calls.routes if resource in route]
        return math.lcm(*(Fraction(need).denominator for need in needs))

    def text(self):
        first, *others = self.capacities
        capacities = [f"{first!r}: size", *(f"{name!r}: {_literal(self.capacities[name])}" for name in others)]
        return "\n".join(
            [
                "from fractions import Fraction",
                "from gfgen import BPP, Batches, FiniteSource, JobClass, Model, Parameter, Peaked, Poisson",
                "from gfgen import StateDependent",
                "load = Parameter('load', 1)",
                f"size = Parameter('size', {_literal(self.capacities[first])})",
                f"model = Model({{{', '.join(capacities)}}}, [",
                *(f"    {calls.text()}," for calls in self.classes),
                "])\n",
            ]
        )


def _literal(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!r}: {_literal(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if isinstance(value, Fraction) and value.denominator > 1:
        return repr(value)
    return str(value)


def _between(random, low, high):
    """A number of three digits, whose logarithm is uniform."""
    return Decimal(f"{low * (high / low) ** random.random():.3g}")


def _any_load(random):
    return _between(random, 10.0**LIGHTEST_DECADE, 10.0**HEAVIEST_DECADE)


# Each traffic type is a function of the random source, and of the jobs that would about fill the class's route.


def poisson(random, jobs):
    return Traffic("Poisson({rate})", lambda k, rate, holding_time: rate, is_linear=True)


def finite_source(random, jobs):
    sources = random.choice([0, 1, 1, 2, 3, jobs, 2 * jobs, 1000])
    share = Decimal(f"{1 / max(sources, 1):.1g}")
    text = f"FiniteSource({sources}, {{rate}} * Fraction('{share}'))"
    return Traffic(text, lambda k, rate, holding_time: max(sources - k, 0) * rate * share, is_linear=True)


def bpp(random, jobs):
    beta = Decimal(random.choice(["-0.25", "-0.37", "-2", "0", "0.3", "0.9", "1.5"]))
    return Traffic(f"BPP({{rate}}, {beta})", lambda k, rate, holding_time: rate + beta * k, is_linear=True)


def peaked(random, jobs):
    peakedness = Decimal(random.choice(["0.5", "0.8", "1", "2", "20"]))

    def arrival(k, rate, holding_time):
        return (rate + k * (peakedness - 1) / holding_time) / peakedness

    return Traffic(f"Peaked({{rate}}, {peakedness})", arrival, is_linear=True)


def listed_rates(random, jobs):
    factors = [random.choice([1, 1, 2, 7])] + [random.choice([0, 1, 2, 3, 7]) for _ in range(random.randint(1, 3))]
    text = f"StateDependent([{', '.join(f'{{rate}} * {factor}' for factor in factors)}])"
    return Traffic(text, lambda k, rate, holding_time: rate * factors[min(k, len(factors) - 1)])


def formula_rates(random, jobs):
    return Traffic("StateDependent(lambda k: {rate} / (1 + k))", lambda k, rate, holding_time: rate / (1 + k))


def python_rates(random, jobs):
    text = "StateDependent(lambda k: {rate} * (1 if int(k) % 2 else 2))"
    return Traffic(text, lambda k, rate, holding_time: rate * (1 if k % 2 else 2))


def batches(random, jobs):
    sizes = random.choice([["0.5", "0.3", "0.2"], ["0", "1"], ["0.9", "0", "0", "0.1"]])
    text = f"Batches({{rate}}, [{', '.join(sizes)}])"
    return Traffic(text, lambda k, rate, holding_time: rate, sizes=tuple(map(Decimal, sizes)), in_batches=True)


TRAFFIC_TYPES = {poisson: 8, finite_source: 3, bpp: 2, peaked: 2, listed_rates: 1, formula_rates: 1, batches: 2}
"""Each with its relative frequency. Rates in plain Python make a model slow to change, so only one shape has them."""


# Each feature changes one class of a case, or the case around it. `jobs` is as above.


def servers(random, case, calls, jobs):
    calls.options["servers"] = random.randint(1, max(jobs // 2, 2))


def patience(random, case, calls, jobs):
    if "servers" in calls.options:
        calls.options["patience"] = _between(random, 0.05, 20)


def service_rates(random, case, calls, jobs):
    if "servers" not in calls.options and calls.load_scales != "holding_time":
        calls.holding_time = Decimal(1)
        calls.options["service_rates"] = [_between(random, 0.3, 5) for _ in range(random.randint(1, 4))]


def limit(random, case, calls, jobs):
    calls.options["limit"] = random.randint(0, jobs + 1)


def guarantee(random, case, calls, jobs):
    if len(set(calls.needs.values())) == 1 and random.random() < 0.4:
        calls.options["guaranteed_units"] = random.randint(1, 4)
    else:
        calls.options["guaranteed"] = random.randint(1, max(jobs // 3, 1))


def copies(random, case, calls, jobs):
    calls.options["copies"] = random.choice([2, 2, 3])


def no_resource(random, case, calls, jobs):
    calls.needs = {}
    calls.options = {name: value for name, value in calls.options.items() if not name.startswith("guaranteed")}
    calls.options["limit"] = random.randint(1, 5)


def lone_link(random, case, calls, jobs):
    """A part of its own."""
    resource = f"lone_{calls.name}"
    case.capacities[resource] = random.randint(1, 5)
    calls.needs = {resource: 1}


def twin(random, case, calls, jobs):
    """A second class that differs only in its name."""
    case.classes.append(copy.deepcopy(calls))
    case.classes[-1].name += "_twin"


def reserve(random, case, calls, jobs):
    if calls.needs:
        units = random.choice([1, 1, 2, Fraction(1, 2)])
        calls.options["reserve"] = random.choice([units, {random.choice(list(calls.needs)): units}])


def alternatives(random, case, calls, jobs):
    if calls.needs:
        count = random.choice([1, 1, 2])
        calls.options["alternatives"] = [_needs(random, list(case.capacities), 2) for _ in range(count)]


def retry(random, case, calls, jobs):
    calls.options["retry"] = Decimal(random.choice(["0.2", "0.5", "0.5", "1"]))


PRODUCT_FORM_FEATURES = {
    servers: 0.3,
    patience: 0.5,
    service_rates: 0.08,
    limit: 0.15,
    guarantee: 0.15,
    copies: 0.12,
    no_resource: 0.04,
    lone_link: 0.07,
    twin: 0.04,
}
OTHER_FEATURES = {reserve: 0.3, alternatives: 0.3, retry: 0.1}
"""Each with the chance that a class has it. They are applied in this order."""


class Shape(NamedTuple):
    frequency: int
    most_resources: int
    most_classes: int
    most_capacity: int
    most_need: int
    traffic_types: dict
    features: dict


# Plain Poisson models have engines of their own, which a mixture of all types would seldom reach.
PLAIN_FEATURES = {copies: 0.1, lone_link: 0.1, twin: 0.05}

SHAPES = [
    Shape(6, 4, 4, 14, 3, TRAFFIC_TYPES | {python_rates: 0.3}, PRODUCT_FORM_FEATURES),
    Shape(3, 3, 3, 400, 8, TRAFFIC_TYPES, PRODUCT_FORM_FEATURES),
    Shape(2, 4, 4, 14, 3, {poisson: 1}, PLAIN_FEATURES),
    Shape(1, 3, 3, 400, 8, {poisson: 1}, PLAIN_FEATURES),
    Shape(6, 3, 3, 6, 2, TRAFFIC_TYPES, PRODUCT_FORM_FEATURES | OTHER_FEATURES),
]


def _needs(random, resources, most_need):
    route = random.sample(resources, random.randint(1, min(len(resources), 3)))
    needs = [1, *range(1, most_need + 1)]
    if random.random() < 0.1:
        needs += [Fraction(1, 2), Fraction(2, 3), Fraction(3, 2)]
    return {resource: random.choice(needs) for resource in route}


def _capacity(random, most):
    if random.random() < 0.05:
        return 0
    return random.randint(1, most) + random.choice([0] * 9 + [Fraction(1, 2)])


def _add_class(random, case, name, shape):
    shared = [resource for resource in case.capacities if not resource.startswith("lone")]
    needs = _needs(random, shared, shape.most_need)
    jobs = max(min(case.capacities[resource] // need for resource, need in needs.items()), 1)
    (kind,) = random.choices(list(shape.traffic_types), list(shape.traffic_types.values()))
    calls = Calls(name, needs, kind(random, jobs), rate=_between(random, jobs / 10, jobs * 1.5))
    if random.random() < 0.3:
        calls.holding_time = _between(random, 0.2, 5)

    chance = random.random()
    if chance < 0.45 or not case.classes:
        calls.load_scales = "rate"
    elif chance < 0.52:
        calls.load_scales = "holding_time"
    elif chance < 0.6:
        calls.rate = Decimal(0)
    elif chance < 0.8:
        calls.rate = _any_load(random)
    case.classes.append(calls)
    for feature, feature_chance in shape.features.items():
        if random.random() < feature_chance:
            feature(random, case, calls, jobs)


def _points(random, case):
    first, capacity = next(iter(case.capacities.items()))
    least_size = math.ceil(case.guaranteed_on(first))
    smaller_size = random.randint(least_size, math.floor(capacity))
    special_load = random.choice([0.0, 0.0, 1 / 3, 10.0**LIGHTEST_DECADE, 10.0**HEAVIEST_DECADE])
    return [
        Point(1.0, float(capacity)),
        Point(special_load, float(capacity)),
        Point(float(_any_load(random)), float(capacity)),
        Point(float(_between(random, 0.01, 100)), float(smaller_size)),
    ]


def _guarantees_fit(case):
    """Whether they are within the capacities, and within their classes' limits."""
    for calls in case.classes:
        most_jobs = calls.options.get("limit", math.inf)
        if any(calls.guarantee_on(resource) > most_jobs * need for resource, need in calls.needs.items()):
            return False
    return all(case.guaranteed_on(name) <= math.floor(capacity) for name, capacity in case.capacities.items())


def draw_case(random, is_enumerable):
    """A valid model for which `is_enumerable(case)` holds. The shape is drawn once, so large ones are not rarer."""
    (shape,) = random.choices(SHAPES, [shape.frequency for shape in SHAPES])
    while True:
        resources = "abcd"[: random.randint(1, shape.most_resources)]
        case = Case({name: _capacity(random, shape.most_capacity) for name in resources}, [])
        for name in "pqrs"[: random.randint(1, shape.most_classes)]:
            _add_class(random, case, name, shape)
        if _guarantees_fit(case) and is_enumerable(case):
            case.points = _points(random, case)
            return case
