"""The pools of a part, and all that a module says differently about Poisson pools and pools of any classes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from gfgen.codegen.traffic import known_jobs
from gfgen.model import JobClass
from gfgen.planning import Merged, Part, Plan
from gfgen.targets.description import text
from gfgen.targets.description.forms import FormPrinter
from gfgen.targets.description.parameters import Parameters


class Pool(NamedTuple):
    """The classes on one route. Their usage is counted in a unit that takes `needs` of each resource."""

    number: int
    """From 1, and distinct in the whole model."""
    needs: Mapping[str, int]
    lines: Sequence[Merged]
    steps: Sequence[int]
    """The usage that one job of each line adds."""

    @property
    def names(self) -> str:
        return text.named([name for line in self.lines for name in line.names])


def pools_of(plan: Plan, part: Part, first_number: int) -> list[Pool]:
    """Classes on no resource do not meet, so each is a pool of its own."""
    if not part.steps:
        return [Pool(number, {}, [line], [1]) for number, line in enumerate(part.classes, first_number)]
    by_direction: dict[tuple[tuple[str, int], ...], list[tuple[Merged, int]]] = {}
    for line in part.classes:
        needs = plan.needs_of(line)
        step = math.gcd(*needs.values())
        direction = tuple((resource, needs[resource] // step) for resource in part.resources if resource in needs)
        by_direction.setdefault(direction, []).append((line, step))
    pools = []
    for number, (direction, members) in enumerate(by_direction.items(), first_number):
        lines, steps = zip(*members)
        splits_a_job = any(line.factor.job.guaranteed_units is not None for line in lines)
        unit = 1 if splits_a_job else math.gcd(*steps)
        needs = {resource: multiplier * unit for resource, multiplier in direction}
        pools.append(Pool(number, needs, lines, [step // unit for step in steps]))
    return pools


class PoolPrinter(ABC):
    """Each pool gets a function `new_pool_N` that makes it, and one `store_pool_N` that writes its classes' details."""

    record: str
    solve_link: str

    def __init__(self, plan: Plan, parameters: Parameters) -> None:
        self.parameters = parameters
        self._places = {job.name: (place, job) for place, job in enumerate(plan.model.classes)}

    def definitions(self, pool: Pool) -> Iterator[str]:
        yield text.function(
            f"new_pool_{pool.number}(work: Workspace, p: Parameters, ceiling: int) -> {self.record}",
            f"The pool of {pool.names}.",
            self._making(pool),
        )
        stores = []
        for column, line in enumerate(pool.lines):
            for name in line.names:
                place, job = self._places[name]
                start = f"start + {text.times(place, 'DETAILS_PER_CLASS')}" if place else "start"
                stores.append(f"{self._storing(start, column, line, job)}  # {text.named([name])}")
        arguments = f"work: Workspace, p: Parameters, pool: {self.record}, details: Floats, start: int"
        head = f"store_pool_{pool.number}({arguments})"
        yield text.function(
            f"{head} -> None", "Write the details of the pool's classes. The model's first class is at `start`.", stores
        )

    @abstractmethod
    def _making(self, pool: Pool) -> Iterator[str]: ...

    @abstractmethod
    def _storing(self, start: str, column: int, line: Merged, job: JobClass) -> str: ...

    @abstractmethod
    def weighing(self, number: int) -> list[str]:
        """The statements that make `span_N` from `pool_N`."""

    @abstractmethod
    def reading(self, number: int) -> str:
        """The call that reads the measures of `pool_N` from its rooms, and says whether they are accurate."""


class PoissonPoolPrinter(PoolPrinter):
    record = "PoissonPool"
    solve_link = "solve_poisson_link"

    def definitions(self, pool: Pool) -> Iterator[str]:
        by_need = columns_by_need(pool)
        longest = max(by_need)
        offered = []
        for need, columns in by_need.items():
            erlangs = " + ".join(f"loads[{column}].erlangs" for column in columns)
            offered.append(f"offered_{need} = {text.times(need, f'({erlangs})')}")
        *earlier, (least_need, newest) = [(need, f"q[{_shifted('k', longest - need)}]") for need in by_need]
        weight = f"offered_{least_need} * reciprocal * {newest}"
        if earlier:
            weight = f"({' + '.join(f'offered_{need} * {term}' for need, term in earlier)}) * reciprocal + {weight}"
        yield text.function(
            f"recursion_{pool.number}(q: Floats, loads: list[Load], start: int, stop: int) -> float",
            f"The recursion for {pool.names}. The weight of the usage k is at {_shifted('k', longest)}.",
            [
                *offered,
                "total = 0.0",
                "for k in range(start, stop):",
                "    reciprocal = 1 / k",
                f"    q[k + {longest}] = {weight}",
                f"    total += q[k + {longest}]",
                "return total",
            ],
        )
        yield from super().definitions(pool)

    def _making(self, pool: Pool) -> Iterator[str]:
        erlangs = [self.parameters.code(line.factor.load * line.copies) for line in pool.lines]
        loads = ", ".join(f"Load(need={need}, erlangs={load})" for need, load in zip(pool.steps, erlangs))
        yield f"loads = [{loads}]"
        sizes = f"count={len(pool.lines)}, longest={max(pool.steps)}, ceiling=ceiling"
        yield f"return PoissonPool(loads=loads, {sizes}, recursion=recursion_{pool.number})"

    def _storing(self, start: str, column: int, line: Merged, job: JobClass) -> str:
        erlangs = self.parameters.code(line.factor.load)
        rate = self.parameters.code(job.copies * job.traffic.arrival_rate(sp.S.Zero))
        return f"store_load(details, {start}, pool.loads[{column}], {erlangs}, {rate})"

    def weighing(self, number: int) -> list[str]:
        return [f"span_{number} = weigh_poisson(work, pool_{number})"]

    def reading(self, number: int) -> str:
        return f"read_poisson(work, pool_{number}, span_{number}, relative, lost)"


def columns_by_need(pool: Pool) -> dict[int, list[int]]:
    """From the largest need down. A step of the recursion then waits for the newest weight only at its end."""
    needs = sorted(set(pool.steps), reverse=True)
    return {need: [column for column, step in enumerate(pool.steps) if step == need] for need in needs}


def _shifted(index: str, by: int) -> str:
    return f"{index} + {by}" if by else index


class MixedPoolPrinter(PoolPrinter):
    record = "MixedPool"
    solve_link = "solve_mixed_link"

    def __init__(self, plan: Plan, parameters: Parameters, forms: FormPrinter) -> None:
        super().__init__(plan, parameters)
        self.forms = forms

    def _making(self, pool: Pool) -> Iterator[str]:
        yield f"streams = records(work, Stream, {len(pool.lines)})"
        for column, (line, step) in enumerate(zip(pool.lines, pool.steps)):
            yield f"# {text.named(line.names)}"
            yield from self._stream(f"streams[{column}]", line, step, on_resources=bool(pool.needs))
        yield f"return MixedPool(streams=streams, count={len(pool.lines)}, longest={max(pool.steps)}, ceiling=ceiling)"

    def _stream(self, stream: str, line: Merged, step: int, on_resources: bool) -> Iterator[str]:
        factor = line.factor
        job = factor.job
        yield from self.forms.making(stream, factor, step)
        if line.copies != 1:
            yield f"{stream}.copies = {self._whole(line.copies)}"
        if job.limit is not None:
            yield f"{stream}.limit = {self._whole(job.limit)}"
        if job.guaranteed_jobs != 0 and on_resources:  # On no resource, a guarantee sets nothing aside.
            usage = job.guaranteed_jobs * step
            yield f"{stream}.guarantee = {usage if usage.is_Integer else f'int({self._whole(usage)})'}"
        known = known_jobs(factor)
        if known is not None:
            yield f"if min({stream}.limit, (ceiling + {stream}.guarantee) // {step}) > {known}:"
            yield "    refuse(work, TOO_MUCH_WORK)  # The class's Python rates were tabulated only so far."

    def _whole(self, value: sp.Expr) -> str:
        return self.parameters.code(value) if value.is_Integer else f"rint({self.parameters.code(value)})"

    def _storing(self, start: str, column: int, line: Merged, job: JobClass) -> str:
        return f"store_stream(work, details, {start}, pool.streams[{column}], {self._whole(job.copies)})"

    def weighing(self, number: int) -> list[str]:
        return [
            f"prepare_laws(work, pool_{number})",
            f"convolved_{number} = weigh_mixed(work, pool_{number})",
            f"span_{number} = convolved_{number}.span",
        ]

    def reading(self, number: int) -> str:
        return f"read_mixed(work, pool_{number}, convolved_{number}, relative, lost)"
