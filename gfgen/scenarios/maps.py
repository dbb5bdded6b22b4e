"""The map of scenarios: each link in the colour of the loss that its failure causes."""

from __future__ import annotations

import os

from gfgen.errors import GfgenError
from gfgen.plots import maps
from gfgen.scenarios.collection import Scenarios
from gfgen.scenarios.solution import ScenarioSolution


@maps.check_by_kind.register
def _check(scenarios: Scenarios, path: str | os.PathLike[str]) -> None:
    maps.check_map(scenarios.base, path)


@maps.draw_by_kind.register
def draw_scenarios(
    scenarios: Scenarios,
    solution: ScenarioSolution,
    path: str | os.PathLike[str],
    colour: str = "blocking",
    sizes: bool = False,
    **_solving: object,
) -> None:
    """Without failures, or if `colour` asks for it, the colours show each link's highest utilization."""
    if solution.shape:
        raise GfgenError("a map shows one point, and this solution has arrays")
    losses = _loss_by_link(solution)
    if colour == "utilization" or not losses:
        colouring = maps.by_utilization(solution, "highest utilization in any scenario (%)")
    else:
        colouring = maps.by_chance(losses, _label(scenarios), "dotted ones fail in no scenario")
    maps.draw_coloured(scenarios.base, solution, colouring, path, sizes)


def _loss_by_link(solution: ScenarioSolution) -> dict[str, float]:
    """For each link that fails at all, the greatest overall loss of the scenarios in which it is down."""
    losses: dict[str, float] = {}
    for label, loss in solution.loss.items():
        for link in solution.scenarios.outages[label].down:
            losses[link] = max(losses.get(link, 0.0), float(loss))
    return losses


def _label(scenarios: Scenarios) -> str:
    down = [link for outage in scenarios.outages.values() for link in outage.down]
    label = "share of all calls that is lost while the link is down"
    return label if len(down) == len(set(down)) else f"{label}, at worst"
