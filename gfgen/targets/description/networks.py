"""Prints the summation of a part that has several resources, or refuses one that it cannot reach."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gfgen.errors import TooLargeError
from gfgen.model.parameter import number
from gfgen.planning import Part, Plan
from gfgen.planning.engine_plans import SummationPlan
from gfgen.planning.engines import HOPELESS
from gfgen.planning.loads import Moments, job_moments
from gfgen.planning.routes import Demand, Network, network_of
from gfgen.planning.simplify import shared_capacity
from gfgen.planning.summation import summation_order
from gfgen.portable.machine import MOST_BYTES, MOST_OPERATIONS
from gfgen.targets.description import text
from gfgen.targets.description.loops import NestPrinter, message_size
from gfgen.targets.description.nests import Nest, nests_of
from gfgen.targets.description.pools import Pool, PoolPrinter

MOST_POOLS = 300  # Each takes a few dozen lines.
MOST_NESTED_LOOPS = 16
# Loops end where a resource is full, so they may visit a small corner of their box. Only a box that is so many times
# the budget is refused at once. Any other is tried, and refused when it has spent the budget.
MOST_BOXES_OF_WORK = 100

NEST_LEGEND = (
    "Each bracket is a loop over the total usage of the classes on one route, and A > B means that B runs inside A.\n"
    "A route that is not listed needs no loop, since its sum is looked up."
)


class NetworkPrinter:
    """`label` tells this part's functions from those of the others."""

    def __init__(self, plan: Plan, part: Part, pools: Sequence[Pool], printer: PoolPrinter, label: int) -> None:
        self.plan = plan
        self.part = part
        self.pools = pools
        self.printer = printer
        self.label = label
        self.places = {resource: place for place, resource in enumerate(part.resources)}
        self.network = self._network_at_defaults()
        self.nests = nests_of(self._in_order())
        self._refuse_if_wide()

    def _refusal(self, reason: str) -> TooLargeError:
        return TooLargeError(
            f"a solver in C or JavaScript sums over a network's routes, and {reason}"
            f" on {text.named(self.part.resources)}; build the NumPy solver, or use gfgen.solve"
        )

    def _in_order(self) -> list[Pool]:
        by_first_class = {pool.lines[0].names[0]: pool for pool in self.pools}
        return [by_first_class[name] for name in self._order_of_routes()]

    def _order_of_routes(self) -> Sequence[str]:
        """The plan has no order for a large tree, on which NumPy's convolution always wins, so one is found here."""
        if len(self.pools) <= MOST_POOLS:
            for engine in self.part.engines:
                if isinstance(engine, SummationPlan):
                    return engine.order
            order = summation_order(self.network, HOPELESS)
            if order is not None:
                return [self.network.names[route] for route in order]
        raise self._refusal("summation cannot reach those")

    def _network_at_defaults(self) -> Network:
        model = self.plan.model
        capacities = {name: number(shared_capacity(model, name)) // number(model.units[name]) for name in self.places}
        demands = []
        for line in self.part.classes:
            jobs = Moments(*(number(line.copies) * moment for moment in job_moments(line.factor)))
            demands.append(Demand(line.names[0], self.plan.needs_of(line), jobs))
        return network_of(capacities, demands, is_fixed=True)

    def _likely_counts(self) -> dict[int, float]:
        """By pool, how many usages count at the defaults."""
        by_first_class = dict(zip(self.network.names, self.network.counts))
        return {pool.number: by_first_class[pool.lines[0].names[0]] for pool in self.pools}

    def _refuse_if_wide(self) -> None:
        counts = self._likely_counts()
        terms = sum(nest.operations(counts) for nest in self.nests)
        if terms > MOST_BOXES_OF_WORK * MOST_OPERATIONS:
            raise self._refusal(f"that takes about {terms:.0e} terms")
        memory = sum(nest.message_bytes(counts) for nest in self.nests)
        if memory > MOST_BYTES:
            raise self._refusal(f"that takes about {memory:.0e} bytes")
        if any(len(nest.scope) + len(nest.summed) > MOST_NESTED_LOOPS for nest in self.nests):
            raise self._refusal(f"that takes more than {MOST_NESTED_LOOPS} loops inside each other")

    def summary(self) -> list[str]:
        """For the header, the loops of each nest from the outermost."""
        by_number = {pool.number: pool for pool in self.pools}
        return [" > ".join(f"({by_number[summed].names})" for summed in nest.summed) for nest in self.nests]

    def definitions(self) -> Iterator[str]:
        for index, nest in enumerate(self.nests, 1):
            yield self._nest_function(index, nest)
        yield self._sum_function()

    def _spans(self) -> list[str]:
        return [f"span_{pool.number} = spans[{place}]" for place, pool in enumerate(self.pools)]

    def _nest_function(self, index: int, nest: Nest) -> str:
        messages = [f"message_{place + 1} = messages[{place}]" for place in range(len(self.nests))]
        loops = NestPrinter(nest, self.nests, self.pools, self.places).body()
        arguments = "work: Workspace, capacity: list[int], spans: list[Span], messages: list[Message]"
        return text.function(
            f"loops_{self.label}_{index}({arguments}) -> None",
            f"Fill message {index}, and add to the rooms and to the weights outside the messages that it reads.",
            text.without_unused([*self._spans(), *messages, *loops]),
        )

    def _sum_function(self) -> str:
        messages = ", ".join(f"new_message(work, {message_size(nest)}, {len(nest.scope)})" for nest in self.nests)
        calls = [
            f"loops_{self.label}_{index}(work, capacity, spans, messages)" for index in range(1, len(self.nests) + 1)
        ]
        last = len(self.nests) - 1
        body = [
            *self._spans(),
            f"messages = [{messages}]",
            *calls[:-1],
            f"messages[{last}].outside[0] = 1.0  # Nothing is outside the last message.",
            *calls[::-1],
            f"return messages[{last}].values[0]",
        ]
        return text.function(
            f"sum_part_{self.label}(work: Workspace, capacity: list[int], spans: list[Span]) -> float",
            "The weight of the states that fit. It also gives each span the weights of its rooms.",
            text.without_unused(body),
        )

    def solving(self) -> list[str]:
        """The statements that solve the part, and store its details."""
        count = len(self.pools)
        capacities = ", ".join(map(self.printer.parameters.units, self.part.resources))
        lines = [f"capacity = [{capacities}]  # {text.named(self.part.resources)}"]
        for pool in self.pools:
            ceiling = text.least(text.over(f"capacity[{self.places[name]}]", need) for name, need in pool.needs.items())
            lines.append(f"pool_{pool.number} = new_pool_{pool.number}(work, p, {ceiling})")
            lines += self.printer.weighing(pool.number)
        readings = " and ".join(self.printer.reading(pool.number) for pool in self.pools)
        stores = [f"store_pool_{pool.number}(work, p, pool_{pool.number}, details, FIRST_CLASS)" for pool in self.pools]
        attempt = [
            f"left_out = trim_spans(work, spans, {count}, depth)",
            f"total = sum_part_{self.label}(work, capacity, spans)",
            "lost = left_out / total",
            f"relative = sum_rounding(spans, {count}) + lost",
            f"if {readings}:",
            f"    details[LOG_NORMALIZATION] += log(total) + sum_log_scale(spans, {count})",
            "    details[BY_SUMMATION] = 1",
            *text.indented([*stores, "return"]),
            "depth *= DEPTH_GROWTH",
        ]
        return [
            *lines,
            f"spans = [{', '.join(f'span_{pool.number}' for pool in self.pools)}]",
            "depth = FIRST_DEPTH",
            "for _ in range(DEPTHS):",
            *text.indented(attempt),
            "refuse(work, TOO_GREAT_AN_ERROR)",
        ]
