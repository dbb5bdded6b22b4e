"""Solves a model at one point by a named method, or by the best that is affordable for each independent part."""

from __future__ import annotations

import functools
import types
from typing import Any

import numpy as np

from gfgen import compiler
from gfgen.errors import TooLargeError
from gfgen.model import Model
from gfgen.model.changing import groups_of, piece_of
from gfgen.model.parameter import number
from gfgen.progress import Progress
from gfgen.solving.approximation import Outcome, as_our_errors, fixed_point, sampled
from gfgen.solving.processes import by_markov_chain, by_simulation
from gfgen.solving.results import side_by_side
from gfgen.solving.retries import with_retries

EXACT = ("exact", "inversion", "recursion", "convolution", "summation")
AFFORDABLE = 1e10
"""The work of an exact answer that takes seconds."""
WEAK = 0.025, 0.1
"""Correlated load is weak if its guide, relative to blocking, is above these at the median or for one class in ten."""


class Method:
    """A model and a method. What is built for one point, and where an iteration ended, serve the next."""

    def __init__(self, model: Model, name: str, options: dict[str, Any], steady: bool = False) -> None:
        """If `steady`, auto does not sample, since a search needs answers that vary smoothly."""
        self.model, self.name, self.options, self.steady = model, name, options, steady
        self.fields = {field for job in model.classes for field in job.beyond_product_form}
        self._starts: dict[Any, Any] = {}

    @property
    def progress(self) -> bool:
        return bool(self.options.get("progress", True))

    @functools.cached_property
    def solver(self) -> types.ModuleType:
        return compiler.build(self.model)

    @functools.cached_property
    def _pieces(self) -> list[Method]:
        """Independent classes and lone resources of product form are cheap, and stay together."""
        groups = [[self.model.classes[index] for index in group] for group in groups_of(self.model.classes)]
        easy = [all(not job.beyond_product_form and len(job.route) < 2 for job in group) for group in groups]
        together = [job for group, own in zip(groups, easy) if own for job in group]
        groups = [group for group, own in zip(groups, easy) if not own] + [together] * bool(together)
        return (
            [Method(piece_of(self.model, group), "auto", self.options, self.steady) for group in groups]
            if len(groups) > 1
            else []
        )

    def _option(self, **defaults: Any) -> list[Any]:
        return [self.options.get(name, default) for name, default in defaults.items()]

    def compiled(self, parameters: dict[str, Any]) -> Outcome:
        """By the generated solver, which also takes arrays."""
        options: dict[str, Any] = {
            name: self.options[name] for name in ("rtol", "atol", "max_memory", "max_work") if name in self.options
        }
        options = {"max_work": AFFORDABLE} | options if self.name == "auto" else options | {"method": self.name}
        with as_our_errors(), Progress("solving", 1.0, self.progress) as bar:
            solution, _, notes = self.solver.attempt("solve", **parameters, **options, progress=bar.reach)
        return solution, notes

    def __call__(self, /, **parameters: Any) -> Outcome:
        if "retry" in self.fields and self.name != "exact":
            return with_retries(
                self.model.with_defaults(**parameters), lambda own: Method(own, self.name, self.options, True)
            )
        if self.name in EXACT:
            return self.compiled(parameters)
        if self.name == "auto":
            return self._best(parameters)
        return self._by(self.name, self.model.with_defaults(**parameters))

    def _by(self, name: str, model: Model, **defaults: Any) -> Outcome:
        if name == "markov-chain":
            rtol, atol, seconds = self._option(rtol=1e-8, atol=1e-12, time_limit=300.0)
            return by_markov_chain(model, rtol, atol, seconds, self.progress)
        if name in ("sampling", "simulation"):
            options = self._option(**{"seed": 0, "rtol": 0.02, "atol": 5e-4, "time_limit": 300.0} | defaults)
            return (sampled if name == "sampling" else by_simulation)(model, *options, self.progress)  # type: ignore[call-arg]
        return fixed_point(model, name, self._starts)

    def _best(self, parameters: dict[str, Any]) -> Outcome:
        if not self.fields:
            try:
                solution, notes = self.compiled(parameters)
                errors = solution.error.blocking if solution.error else {}
                if not notes or all(error < 1e-3 * solution.blocking[name] + 1e-9 for name, error in errors.items()):
                    return solution, notes
            except TooLargeError:
                pass
        model = self.model.with_defaults(**parameters)
        if self._pieces:
            found = [
                piece(**{name: own for name, own in parameters.items() if name in piece.model.parameters})
                for piece in self._pieces
            ]
            return side_by_side(model, [solution for solution, _ in found]), [
                note for _, notes in found for note in notes
            ]
        if self.fields:
            try:
                solution, notes = self._by("markov-chain", model)
                if solution.error and max(solution.error.blocking.values()) < 1e-4:
                    return solution, notes
            except TooLargeError:
                pass
            return self._by("simulation", model)
        rough = self._by("correlated-load", model)
        if self.steady or not _is_weak(model, rough[0]):
            return rough
        try:
            estimate = self._by("sampling", model, rtol=0.015, atol=2e-4, time_limit=60.0)
        except TooLargeError:
            return rough
        closer = np.median([estimate[0].error.blocking[name] < guide for name, guide in rough[0].guide.items()]) > 0  # type: ignore
        return estimate if estimate[0].converged or (closer and "mixing" not in estimate[1][0]) else rough


def _is_weak(model: Model, solution: Any) -> bool:
    """Sampling says little of rare blocking, and is too slow to mix on resources of very many units."""
    shares = [solution.guide[name] / own for name, own in solution.blocking.items() if own > 1e-3]
    largest = max((number(size / model.units[name]) for name, size in model.resources.items()), default=0)
    return largest <= 20_000 and (
        not solution.converged or (bool(shares) and bool((np.quantile(shares, [0.5, 0.9]) > WEAK).any()))
    )
