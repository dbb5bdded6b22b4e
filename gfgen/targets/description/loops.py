"""Prints one nest of loops. `gfgen.portable.networks` says what its sums and their gaps are.

A nest does two things in one pass. It fills its message with sums and gaps. And from the weight outside that message,
it adds to the rooms of its pools, and to the weights outside the messages that it reads. The outside weights are zero
at first, so every nest runs once to pass its message on, and again when they are known.

The weight outside an entry of a message is what the rest of the network multiplies that entry by in the total weight.

The variables in the loop over pool 3 are:

    u3           its usage
    free2_3      the units of resource 2, which is `capacity[1]`, that are free once it has taken those
    weight3      the weight of that usage
    outside3     that weight times all that lies outside the loop
    around3      the same times this loop's own factors, which is all that lies outside the next loop in
    term3        the product of this loop's factors and the next loop's sum
    sum3         the sum of weight3 * term3
    sum3_gap1    how much that sum falls if the outer pool 1 has one more usage
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gfgen.targets.description import text
from gfgen.targets.description.nests import Limit, LookUp, Nest, users_of
from gfgen.targets.description.pools import Pool


class _Factor(NamedTuple):
    """A term at one state, as the names of variables."""

    value: str
    gaps: Mapping[int, str]
    """By walked pool: how much the value falls if that has one more usage."""
    tally: str = ""
    """Where the product of all the other weights is added: a room of a looked-up pool, or a message's `outside`."""


class _Level(NamedTuple):
    lines: list[str]
    gaps: list[int]
    """The outer pools whose gaps it adds up."""


def message_size(nest: Nest) -> str:
    return " * ".join(["1.0", *(f"usage_count(span_{number})" for number in sorted(nest.scope))])


class NestPrinter:
    """`places` gives each resource's place in the array `capacity`, and `nests` all those of the part."""

    def __init__(self, nest: Nest, nests: Sequence[Nest], pools: Sequence[Pool], places: Mapping[str, int]) -> None:
        self.nest = nest
        self.nests = nests
        self.pools = {pool.number: pool for pool in pools}
        self.users = users_of(pools)
        self.places = places
        self.order = [*sorted(nest.scope), *nest.summed]

    def body(self) -> list[str]:
        """It reads the variables `span_N` and `message_N`."""
        return self._over_message(0, {resource: f"capacity[{place}]" for resource, place in self.places.items()})

    def _message(self, nest: Nest) -> str:
        return f"message_{next(index for index, other in enumerate(self.nests, 1) if other is nest)}"

    def _place_in(self, nest: Nest) -> str:
        place = ""
        for number in sorted(nest.scope):
            offset = f"u{number} - span_{number}.first"
            place = f"({place}) * usage_count(span_{number}) + {offset}" if place else offset
        return place or "0"

    def _loop(self, number: int, free: dict[str, str]) -> tuple[list[str], list[str], dict[str, str]]:
        """The head of a pool's loop, the first lines inside it, and the free units of each resource there."""
        pool = self.pools[number]
        shared = {resource: need for resource, need in pool.needs.items() if resource in self.users}
        ends = [text.over(free[resource], need) for resource, need in shared.items()]
        head = [f"stop{number} = {text.least([f'span_{number}.last', *ends])} + 1"]
        if number == self.order[-1]:
            quantities = sum(1 + len(term.scope) for term in self.nest.terms)  # Each term has a value, and its gaps.
            operations = f"OPERATIONS_PER_GAP * {quantities}" if quantities else "1"
            head.append(f"spend_on_loop(work, span_{number}, stop{number}, {operations})")
        head.append(f"for u{number} in range(span_{number}.first, stop{number}):  # {pool.names}")
        inside = dict(free)
        first_lines = []
        for resource, need in shared.items():
            inside[resource] = f"free{self.places[resource] + 1}_{number}"
            first_lines.append(f"{inside[resource]} = {free[resource]} - {text.times(need, f'u{number}')}")
        return head, first_lines, inside

    def _over_message(self, depth: int, free: dict[str, str]) -> list[str]:
        """The loops over the entries of the message, with the sum for one entry inside."""
        if depth < len(self.nest.scope):
            head, first_lines, inside = self._loop(self.order[depth], free)
            return head + text.indented([*first_lines, *self._over_message(depth + 1, inside)])
        message = self._message(self.nest)
        level = self._summing(depth, free, f"{message}.outside[place]")
        outermost = self.order[depth]
        lines = [f"place = {self._place_in(self.nest)}", *level.lines, f"{message}.values[place] = sum{outermost}"]
        for index, number in enumerate(sorted(self.nest.scope)):
            if number in level.gaps:
                lines.append(f"{message}.gaps[{_gap_place('place', index, self.nest)}] = sum{outermost}_gap{number}")
        return lines

    def _summing(self, depth: int, free: dict[str, str], outside: str) -> _Level:
        """The loop that sums over one pool into `sumN` and `sumN_gapM`. `outside` is the weight of all outer terms."""
        number = self.order[depth]
        head, body, inside = self._loop(number, free)
        body.append(f"weight{number} = span_{number}.weights[u{number}]")
        body.append(f"outside{number} = {outside} * weight{number}")
        known = set(self.order[: depth + 1])
        terms = [term for term in self.nest.terms if number in term.scope and term.scope <= known]
        factors = [self._factor(term, inside, body) for term in terms if not isinstance(term, Limit)]
        if depth + 1 < len(self.order):
            inner_number = self.order[depth + 1]
            body.append(f"around{number} = {_product([f'outside{number}', *(factor.value for factor in factors)])}")
            inner = self._summing(depth + 1, inside, f"around{number}")
            body += inner.lines
            inner_gaps = {other: f"sum{inner_number}_gap{other}" for other in inner.gaps}
            factors.append(_Factor(f"sum{inner_number}", inner_gaps))

        body.append(f"term{number} = {_product([factor.value for factor in factors])}")
        for factor in factors:
            if factor.tally:
                others = [other.value for other in factors if other is not factor]
                body.append(f"{factor.tally} += {_product([f'outside{number}', *others])}")
        limits = [term for term in terms if isinstance(term, Limit)]
        gaps = {other: self._gap(other, factors, limits, inside, f"term{number}") for other in self.order[: depth + 1]}
        room = f"({gaps.pop(number) or 0}) if u{number} < span_{number}.last else term{number}"
        body.append(f"span_{number}.rooms[u{number}] += {outside} * ({room})")
        body.append(f"sum{number} += weight{number} * term{number}")
        summed_gaps = [other for other, gap in gaps.items() if gap]
        body += [f"sum{number}_gap{other} += weight{number} * ({gaps[other]})" for other in summed_gaps]
        starts = [f"sum{number} = 0.0", *(f"sum{number}_gap{other} = 0.0" for other in summed_gaps)]
        return _Level([*starts, *head, *text.indented(body)], summed_gaps)

    def _factor(self, term: LookUp | Nest, free: Mapping[str, str], body: list[str]) -> _Factor:
        """Add the statements that work out a term and its gaps."""
        if isinstance(term, Nest):
            message = self._message(term)
            place = f"place_in_{message}"
            body.append(f"{place} = {self._place_in(term)}")
            gaps = {
                number: f"{message}.gaps[{_gap_place(place, index, term)}]"
                for index, number in enumerate(sorted(term.scope))
            }
            return _Factor(f"{message}.values[{place}]", gaps, f"{message}.outside[{place}]")
        number = term.pool.number
        span = f"span_{number}"
        needs = {resource: need for resource, need in term.pool.needs.items() if resource in self.users}
        ends = [text.over(free[resource], need) for resource, need in needs.items()]
        body.append(f"room{number} = {text.least([f'{span}.last', *ends])}  # {term.pool.names}")
        body.append(f"value{number} = {span}.below[room{number} + 1]")
        for other in sorted(term.scope):
            taken = self.pools[other].needs
            fitting = [f"usages_within({free[name]} - {taken[name]}, {needs[name]})" for name in needs if name in taken]
            body.append(f"gap{number}_{other} = weight_between({span}, {text.least(fitting)}, room{number} + 1)")
        gaps = {other: f"gap{number}_{other}" for other in term.scope}
        return _Factor(f"value{number}", gaps, f"{span}.rooms[room{number}]")

    def _gap(
        self, number: int, factors: Sequence[_Factor], limits: Sequence[Limit], free: Mapping[str, str], term: str
    ) -> str:
        """How much the product falls if this pool has one more usage. It is empty if that changes nothing."""
        gap = ""
        later_values: list[str] = []
        for factor in reversed([factor for factor in factors if number in factor.gaps]):
            first = _product([factor.gaps[number], *later_values])
            gap = f"{first} + ({factor.value} - {factor.gaps[number]}) * ({gap})" if gap else first
            later_values.append(factor.value)
        unchanged = [factor.value for factor in factors if number not in factor.gaps]
        if gap and unchanged:
            gap = _product([f"({gap})", *unchanged])
        needs = self.pools[number].needs
        tight = [f"{free[limit.resource]} < {needs[limit.resource]}" for limit in limits if number in limit.scope]
        return f"{term} if {' or '.join(tight)} else ({gap or 0})" if tight else gap


def _gap_place(place: str, index: int, nest: Nest) -> str:
    start = text.times(len(nest.scope), place)
    return f"{start} + {index}" if index else start


def _product(factors: Sequence[str]) -> str:
    return " * ".join(factors) or "1.0"
