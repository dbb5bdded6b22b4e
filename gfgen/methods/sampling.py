"""Estimates for a model of product form, by Gibbs sampling of its steady state."""

from __future__ import annotations

import numpy as np

from gfgen.codegen.numbers import part_of
from gfgen.methods.description import Options
from gfgen.methods.refusals import as_our_errors
from gfgen.methods.results import by_name, solution_of
from gfgen.methods.runner import Outcome, Point, Runner
from gfgen.model import Model
from gfgen.stochastic.sampling import sample
from gfgen.symbolic import factors_of


class Sampling(Runner):
    def solve(self, point: Point, options: Options) -> Outcome:
        settings = self.method.settings(options)
        return sampled(
            point.model,
            self.method.name,
            settings["seed"],
            settings["rtol"],
            settings["atol"],
            settings["time_limit"],
            bool(settings["progress"]),
        )


def sampled(
    model: Model, method: str, seed: int, rtol: float, atol: float, time_limit: float, progress: bool
) -> Outcome:
    with as_our_errors():
        part = part_of(model, factors_of(model))
        (values, errors), shortfall = sample(part, seed, rtol, atol, time_limit, progress)
        traffic = np.full((2, values.shape[1]), np.nan)
        for law, place in (
            (law, place) for law, place in zip(part.laws, part.places) if law.block.form.slope is not None
        ):
            (alpha, service), beta = law.block.rates(np.zeros(1)), law.block.form.slope(*law.block.constants)
            scale, plain = ((service - beta) / alpha)[0, :, 0], ((beta == 0) | (alpha == 0))[0, :, 0]  # (6.4)
            own = np.where(
                plain, [values[0, place], errors[0, place]], [1 - values[2, place] * scale, errors[2, place] * scale]
            )
            traffic[:, place] = np.where(plain | (scale > 0), own, np.nan)
    tables, halves = (by_name(part, np.vstack([own[:3], extra])) for own, extra in zip((values, errors), traffic))
    waits, offered = by_name(part, np.array([values[3], values[4] * part.copies[0]]))
    found = solution_of(model, tables, halves, method, False, not shortfall, mean_wait=waits, offered=offered)
    return Outcome(found, [shortfall] if shortfall else [])
