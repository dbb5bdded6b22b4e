"""A call picks the cheaper engine. Every question is answered from Erlang's formula, at some numbers of trunks."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import TINY, Floats, batches
from gfgen.runtime.base.errors import BudgetError, SolverError, check_known
from gfgen.runtime.call.arguments import Arguments, counts_to, moment_order, options_in
from gfgen.runtime.call.solution import Errors, Solution
from gfgen.runtime.erlang.engines import erlang_by_inversion, erlang_by_recursion


class ErlangCall:
    def __init__(self, model: Any, given: dict[str, Any]) -> None:
        self.model, self.options, self.shortfalls = model, options_in(given), list[str]()
        self.arguments, self.method = Arguments(model.defaults, given, 1), "recursion"
        check_known("method", self.options.method or "exact", ("exact", "recursion", "inversion"))
        self.arguments.check(model.requirements(self.arguments.values))
        self.trunks, self.load = model.numbers(self.arguments.values)
        if self.arguments.shape:
            self.trunks, self.load, _ = np.broadcast_arrays(self.trunks, self.load, np.empty(self.arguments.count))

    def _formula(self, trunks: Any, load: Any) -> Any:
        """At one point in plain floats, or at arrays of them."""
        options, count = self.options, trunks.size if isinstance(trunks, np.ndarray) and trunks.shape else None
        total, most = (float(trunks),) * 2 if count is None else (trunks.sum(), trunks.max(initial=0))
        if most > 1e12:
            raise SolverError(f"resource {self.model.resource!r}: capacity is {most:.3g} units; the limit is 1e12")
        work = {"recursion": 60 * total + 2e3 * (count or 1), "inversion": 1e5 + 4e3 * (count or 1)}
        self.method = options.method if options.method in work else min(work, key=work.__getitem__)
        if work[self.method] > options.max_work:
            raise BudgetError(f"{self.method} takes about {work[self.method]:.1e} operations; raise max_work")
        if count is None and self.method == "recursion":
            return erlang_by_recursion(total, float(load))
        found, trunks, load = np.empty((4, 1 if count is None else count)), np.ravel(trunks), np.ravel(load)
        for run in batches(len(trunks), 1e4, options.max_memory):
            if self.method == "inversion":
                found[:, run] = erlang_by_inversion(trunks[run], load[run], options.rtol)
            else:
                found[:, run].T[:] = list(map(erlang_by_recursion, trunks[run].tolist(), load[run].tolist()))
        return found[:, 0].tolist() if count is None else found

    def _check(self, relative: float) -> None:
        if relative > self.options.rtol:
            message = f"class {self.model.name!r}: reached a relative error of {relative:.1e}, short of rtol"
            self.shortfalls.append(f"{message}, because rounding in double precision allows no better")

    def solve(self) -> Solution:
        arguments, name, found = self.arguments, self.model.name, self._formula(self.trunks, self.load)
        blocked, admitted, log_g, error = found.reshape(4, *arguments.shape) if arguments.shape else found
        jobs = admitted * (self.load.reshape(arguments.shape) if arguments.shape else float(self.load))
        self._check(error.max(initial=0, where=blocked > TINY) if arguments.shape else error * (blocked > TINY))
        off = blocked * error + TINY / 1e5
        parameters = {key: arguments.shaped(x) for key, x in arguments.values.items()}
        about: dict[str, Any] = {"method": self.method, "converged": not self.shortfalls, "log_normalization": log_g}
        errors = Errors({name: off}, {name: +off}, {name: jobs * error}, {name: +off})
        values = {name: blocked}, {name: +blocked}, {name: jobs}, {name: +blocked}
        return Solution(values, errors, holdings=self.model.holdings, parameters=parameters, **about)

    def distribution(self, name: str) -> Floats:
        """Poisson's law, cut at the capacity. Summed outwards from the mode, its logarithms stay small."""
        check_known("class", name, [self.model.name])
        trunks, load = (np.reshape(own, (*self.arguments.shape, 1)) for own in (self.trunks, self.load))
        jobs = counts_to((trunks * (load > 0)).max(initial=0))
        steps, mode = np.where(jobs <= trunks, np.log(load / jobs), -np.inf), np.minimum(load // 1, trunks)
        down = np.where((jobs <= mode) & (jobs > 0), steps, 0)
        weights = np.exp(np.where(jobs > mode, steps, 0).cumsum(-1) - np.flip(np.flip(down, -1).cumsum(-1), -1) + down)
        return weights / weights.sum(axis=-1, keepdims=True)

    def factorial_moment(self, name: str, k: Any) -> Any:
        """(5.2) is the product of the means with 0, 1, ..., k - 1 jobs set aside."""
        check_known("class", name, [self.model.name])
        log = np.zeros(self.arguments.count)
        for taken in range(moment_order(k)):
            log += np.log(self.load * self._formula(np.maximum(self.trunks - taken, 0), self.load)[1])
        if (log > 709).any():
            raise SolverError(f"class {name!r}: the factorial moment of order {k} is beyond double precision")
        return self.arguments.shaped(np.exp(log))

    def derivatives(self, parameter: str) -> dict[str, Any]:
        """d B / d load is (1 - B) times how much more one trunk less would lose."""
        check_known("parameter", parameter, self.model.defaults)
        if isinstance(change := self.model.changes(self.arguments.values, parameter), str):
            raise SolverError(f"blocking has no derivative with respect to {parameter!r}: {change}")
        now, fewer = (self._formula(np.maximum(self.trunks - taken, 0), self.load) for taken in (0, 1))
        slope = now[1] * np.where(now[0] < 0.5, fewer[0] - now[0], now[1] - fewer[1]) * sum(change.values())
        return {self.model.name: self.arguments.shaped(np.ravel(slope))}

    def occupancy(self, resource: str) -> Floats:
        check_known("resource", resource, [self.model.resource])
        (stride, scale), jobs = self.model.unit, self.distribution(self.model.name)
        most = np.max(self.model.holdings(self.arguments.values)[resource][0], initial=0) * scale * (1 + 1e-14)
        table = np.zeros((*self.arguments.shape, len(counts_to(most))))
        table[..., : stride * jobs.shape[-1] : stride] = jobs
        return table
