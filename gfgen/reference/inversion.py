"""The paper's own algorithm: nested, damped, one-dimensional inversions of the SymPy G and H (Section 8)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import networkx as nx

from gfgen.reference.integrand import Integrand, Symbolic
from gfgen.reference.precision import mp
from gfgen.reference.problem import Answer, Problem, Real, Unresolved

MOST_EXTRA_DIGITS = 700
Sums = dict[tuple[str, str] | None, Real]
"""The coefficient of G under None, and that of each numerator under its class and its name."""


def _graph(problem: Problem) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(problem.capacities)
    for stream in problem.streams:
        graph.add_edges_from(itertools.combinations(stream.needs, 2))
    return graph


class _Level:
    """Conditional decomposition: once the outer variable is fixed, the rest fall into independent `inner` groups."""

    def __init__(self, graph: nx.Graph, names: list[str]) -> None:
        def groups(outer: str) -> list[list[str]]:
            rest = graph.subgraph(name for name in names if name != outer)
            return [[name for name in names if name in group] for group in nx.connected_components(rest)]

        self.name = min(names, key=lambda name: (max(map(len, groups(name)), default=0), -graph.degree[name]))
        self.inner = [_Level(graph, group) for group in groups(self.name)]

    def nodes(self, capacities: dict[str, int], lattice: int) -> float:
        own = 2.0 * lattice * max(capacities[self.name], 1)
        return min(own * (1 + sum(level.nodes(capacities, lattice) for level in self.inner)), 1e280)


def cost(problem: Problem) -> float | str:
    for stream in problem.streams:
        if stream.factor.form.batched:
            return f"class {stream.name!r} arrives in batches"
    if len(problem.capacities) > 60:
        return 1e300
    symbolics = [Symbolic(stream) for stream in problem.streams]
    terms, capacities = sum(symbolic.terms for symbolic in symbolics), dict(problem.capacities)
    level = _Level(_graph(problem), list(capacities))
    nodes = (level.nodes(capacities, 1) + level.nodes(capacities, 2)) / 2
    if len(capacities) == 1 and nodes > 3000 and terms < 1e5:
        run = _Run(problem, symbolics, _scale(problem, symbolics), 1, mp.dps, lambda _: None)
        nodes = 3 * sum(map(len, run.arcs(level.name)))
    return 3e4 * len(symbolics) + 600 * terms + nodes * (100 * len(symbolics) + terms / 4 ** (len(capacities) - 1))


def solve(problem: Problem, advance: Callable[[float], None]) -> dict[str, Answer]:
    """Run with l = 1 and confirm with l = 2, as in Section 14. Tiny values disagree until gamma is raised."""
    symbolics = [Symbolic(stream) for stream in problem.streams]
    scale, extra, tolerance = _scale(problem, symbolics), 0, mp.mpf(10) ** (12 - mp.dps)
    while extra <= MOST_EXTRA_DIGITS:
        first, second = (
            _Run(problem, symbolics, scale, lattice, mp.dps + extra + 3 * lattice, advance).answers()
            for lattice in (1, 2)
        )
        if extra:
            least = _least_possible(problem) / 1000
            first, second = (
                {name: Answer(*(value * (abs(value) > least) for value in values)) for name, values in run.items()}
                for run in (first, second)
            )
        pairs = [pair for name in first for pair in zip(first[name], second[name])]
        if all(abs(a - b) <= tolerance * abs(b) for a, b in pairs):
            return second
        extra = 2 * extra + 40
    raise Unresolved(f"two runs disagree: some value is zero or below 1e-{MOST_EXTRA_DIGITS // 2}")


def _least_possible(problem: Problem) -> Real:
    """A measure below the weight of the unlikeliest state is exactly zero. Long tables give no such floor."""
    if sum(stream.most for stream in problem.streams) > 5000:
        return mp.zero
    least = mp.one
    for stream in problem.streams:
        weights, rates = stream.table()
        least *= (
            (min(weights) / mp.fsum(weights)) ** stream.copies * min(filter(None, rates), default=1) / (max(rates) or 1)
        )
    return least


def _scale(problem: Problem, symbolics: list[Symbolic]) -> dict[str, Real]:
    """ln alpha: each variable in turn gets the largest alpha <= 1 that keeps its mean usage within (8.3)."""
    with mp.workdps(60):
        integrands = [Integrand(symbolic) for symbolic in symbolics]
        scale = dict.fromkeys(problem.capacities, -mp.one)
        for one in integrands:
            for name in one.stream.needs:
                scale[name] = min(scale[name], one.log_pole - 1)

        def fits(name: str) -> bool:
            users = (one for one in integrands if name in one.stream.needs)
            means = (one.stream.needs[name] * one.moments(_along(one, scale))[0] for one in users)
            return bool(mp.fsum(means) <= problem.capacities[name] + 0.5)

        for _ in range(1 if len(scale) == 1 else 6):
            for name, capacity in problem.capacities.items():
                low, high = -mp.one, mp.zero
                while scale.update({name: low}) or not fits(name):
                    low, high = 2 * low, low
                while high - low > 0.1 / (capacity + 1):
                    scale[name] = (low + high) / 2
                    low, high = (scale[name], high) if fits(name) else (low, scale[name])
                scale[name] = low
        return scale


def _along(integrand: Integrand, logs: dict[str, Real]) -> Real:
    return mp.fsum(need * logs[name] for name, need in integrand.stream.needs.items())


class _Run:
    """One inversion with the paper's l (`lattice`) and gamma. Aliasing is about 10 ** -gamma."""

    def __init__(
        self,
        problem: Problem,
        symbolics: list[Symbolic],
        scale: dict[str, Real],
        lattice: int,
        gamma: int,
        advance: Callable[[float], None],
    ) -> None:
        self.problem, self.advance = problem, advance
        self.sizes = {name: 2 * lattice * max(capacity, 1) for name, capacity in problem.capacities.items()}
        # Damping by r ** K costs gamma / 2l digits at each level, and large powers cost a few more.
        self.needed = gamma + math.ceil(len(self.sizes) * gamma / (2 * lattice))
        self.digits = self.needed + 15 + len(str(max(self.sizes.values())))
        with mp.workdps(self.digits):
            self.integrands = [Integrand(symbolic) for symbolic in symbolics]
            self.log_radius = {name: scale[name] - gamma * mp.ln10 / size for name, size in self.sizes.items()}
        self.values: dict[tuple[str, Fraction], Sums] = {}
        self.kernels: dict[tuple[str, int], Real] = {}

    def answers(self) -> dict[str, Answer]:
        with mp.workdps(self.digits):
            sums = self._invert(_Level(_graph(self.problem), list(self.sizes)), {})
            answers = {}
            for one in self.integrands:
                own = {key[1]: value.real for key, value in sums.items() if key and key[0] == one.stream.name}
                stopped, mean = own["stopped"] / sums[None].real, own["mean"] / sums[None].real
                blocking = own["lost"] / own["offered"] if "lost" in own else stopped
                idle = one.stream.most == 0
                answers[one.stream.name] = Answer(blocking, stopped, mp.zero if idle else mean)
            return answers

    def arcs(self, name: str) -> Iterator[range]:
        """The nodes of a lone variable that can matter. A large decay at one node rules out its neighbours too."""
        size, node = self.sizes[name], 0
        with mp.workdps(self.digits):
            pairs = [(one, one.stream.needs[name]) for one in self.integrands]
            deviations = [1.01 * math.sqrt(one.moments(need * self.log_radius[name])[1]) for one, need in pairs]
            negligible, run = -self.needed * math.log(10) - math.log(size), 4
            while node <= size // 2:
                log_z = mp.mpc(self.log_radius[name], 2 * mp.pi * node / size)
                bounds = [(one.envelope(need * log_z, own), need) for (one, need), own in zip(pairs, deviations)]
                stride = size
                while stride and sum(bound(need * stride * 2 * math.pi / size) for bound, need in bounds) > negligible:
                    stride = stride * 3 // 4
                if stride:
                    run = 4
                else:
                    stride = run = run + run // 4
                    yield range(node, min(node + run, size // 2 + 1))
                node += stride

    def _class_sums(self, one: Integrand, nodes: dict[str, int]) -> Sums:
        """All copies of a class at a node, and the same with each numerator in place of one copy."""
        stream = one.stream
        turn = sum(Fraction(need * nodes[name], self.sizes[name]) for name, need in stream.needs.items())
        key = (stream.name, Fraction(turn) % stream.guarantee.denominator)
        if key not in self.values:
            if len(self.values) > 50_000:
                self.values.clear()
            w = one.w(mp.mpc(_along(one, self.log_radius), 2 * mp.pi * key[1].numerator / key[1].denominator))
            single = mp.mpmathify(one.factor(w))
            others = single ** (stream.copies - 1)
            self.values[key] = {None: others * single}
            self.values[key] |= {(stream.name, name): others * function(w) for name, function in one.numerators.items()}
            self.advance(one.symbolic.terms)
        return self.values[key]

    def _invert(self, level: _Level, outer: dict[str, int]) -> Sums:
        """The trapezoid sum over one variable. Factors that all sums share are left out."""
        name, size = level.name, self.sizes[level.name]
        fixed = {*outer, name}
        ready = [one for one in self.integrands if name in one.stream.needs and fixed.issuperset(one.stream.needs)]
        nodes = range(size if outer else size // 2 + 1)  # The outermost circle is halved by conjugate symmetry.
        total: Sums = {}
        for node in itertools.chain(*self.arcs(name)) if len(self.sizes) == 1 and size > 1000 else nodes:
            here = outer | {name: node}
            if (name, node) not in self.kernels:
                z = mp.exp(self.log_radius[name]) * mp.expjpi(mp.mpf(2 * node) / size)
                phase = mp.expjpi(mp.mpf(-2 * (node * self.problem.capacities[name] % size)) / size)
                self.kernels[name, node] = phase / (1 - z) * (1 if outer or 2 * node % size == 0 else 2)
            factors = [self._class_sums(one, here) for one in ready] + [
                self._invert(inner, here) for inner in level.inner
            ]
            before = list(
                itertools.accumulate((sums[None] for sums in factors), mp.fmul, initial=self.kernels[name, node])
            )
            total[None], after = total.get(None, 0) + before.pop(), mp.one
            for sums in reversed(factors):
                others = before.pop() * after
                for key, value in sums.items():
                    if key is not None:
                        total[key] = total.get(key, 0) + others * value
                after *= sums[None]
            self.advance(100 * len(self.integrands))
        return total
