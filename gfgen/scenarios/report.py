"""Writes the solution of scenarios. It leads with the worst of them, whom each hurts, and whom it cuts off."""

from __future__ import annotations

import functools

from gfgen import display
from gfgen.errors import GfgenError
from gfgen.reporting import solutions
from gfgen.reporting.digits import known_digits
from gfgen.runtime.call.solution import Solution
from gfgen.scenarios.solution import ScenarioSolution
from gfgen.solving import overall_loss
from gfgen.writing import Rows

NUMBER_FORMAT = f".{solutions.APPROXIMATE_DIGITS}g"
"""The tables compare scenarios, for which a few digits do. The other formats have them all."""

MOST_CUT_OFF_NAMED = 6
"""In a report that is cut short, a failure names so many of the classes that it cuts off."""


@solutions.forms_of.register
def _forms(solution: ScenarioSolution) -> solutions.Forms:
    return solutions.Forms(
        document=functools.partial(_document, solution),
        rows=functools.partial(_rows, solution),
        sheets=functools.partial(_sheets, solution),
        blocks=functools.partial(blocks_of, solution),
    )


def _document(solution: ScenarioSolution) -> dict[str, object]:
    by_scenario = {}
    for label, outage in solution.scenarios.outages.items():
        by_scenario[label] = {
            "down": outage.down,
            "cut_off": outage.cut_off,
            "hurt": solution.hurt(label),
            **solutions.document_of(solution.by_scenario[label]),
        }
    return {
        "method": solution.method,
        "exact": solution.exact,
        "converged": solution.converged,
        "parameters": solution.parameters,
        "ranking": solution.ranking(),
        "blocking": solution.blocking,
        "worst": solution.worst,
        "by_scenario": by_scenario,
    }


def _rows(solution: ScenarioSolution) -> Rows:
    """The rows of each scenario's own solution, and then its label and whether the class is cut off.

    Scenarios may differ in their parameters and routes, so the columns are those of any of them.
    """
    tables = {label: solutions.rows_of(each) for label, each in solution.by_scenario.items()}
    columns = list(dict.fromkeys(title for table in tables.values() for title in table.columns))
    added = [f"result {title}" if title in columns else title for title in ("scenario", "cut_off")]
    rows = []
    for label, table in tables.items():
        cut_off = set(solution.scenarios.outages[label].cut_off)
        for row in table.rows:
            cells = dict(zip(table.columns, row))
            rows.append([*(cells.get(title, "") for title in columns), label, cells["class"] in cut_off])
    return Rows([*columns, *added], rows)


def _sheets(solution: ScenarioSolution) -> dict[str, Rows]:
    """A solution for arrays of parameters has no single ranking, so it gets only the sheet of classes."""
    if solution.shape:
        return {"classes": _rows(solution)}
    summaries = []
    for label in solution.ranking():
        each = solution.by_scenario[label]
        cut_off = solution.scenarios.outages[label].cut_off
        name = _leading_class(solution, label)
        leading = ["", ""] if name is None else [name, each.blocking[name]]
        counts = [len(solution.hurt(label)), len(cut_off)]
        summaries.append([label, float(overall_loss(each)), *leading, *counts, each.method, each.exact])
    titles = ["scenario", "overall_loss", "class", "blocking", "classes_hurt", "classes_cut_off", "method", "exact"]
    worst = [[name, blocking, solution.worst[name]] for name, blocking in solution.blocking.items()]
    shares = [
        [label, name, share] for label, each in solution.by_scenario.items() for name, share in each.utilization.items()
    ]
    return {
        "scenarios": Rows(titles, summaries),
        "worst": Rows(["class", "blocking", "scenario"], worst),
        "classes": _rows(solution),
        "resources": Rows(["scenario", "resource", "utilization"], shares),
    }


def _leading_class(solution: ScenarioSolution, label: str) -> str | None:
    """The class that a failure hurts most, if any. In another scenario, the one with the highest blocking."""
    if solution.scenarios.outages[label].down:
        return next(iter(solution.hurt(label)), None)
    blocking = solution.by_scenario[label].blocking
    return max(blocking, key=blocking.__getitem__)


def blocks_of(solution: ScenarioSolution, brief: bool = False) -> list[str | display.Table]:
    """The text report of one point. The first scenario is the base with which the worst is compared.

    If `brief`, long tables show only the worst scenarios and classes.
    """
    if solution.shape:
        raise GfgenError("several points need --format csv or json")
    ranking = solution.ranking()
    labels = _shortened(ranking, brief)
    classes = _shortened(sorted(solution.blocking, key=lambda name: -solution.blocking[name]), brief)

    blocks: list[str | display.Table] = [*solutions.opening_of(solution, has_errors=False), _summary(solution)]
    if len(labels) < len(ranking) or len(classes) < len(solution.blocking):
        blocks.append(
            f"The tables show {len(labels)} of {display.count(len(ranking), 'scenario')} and {len(classes)} of"
            f" {display.count(len(solution.blocking), 'class')}, the worst first. An output file holds them all."
        )
    blocks.append(_scenario_table(solution, labels))
    blocks += _cut_off_blocks(solution, ranking, brief)
    blocks.append(_class_table(solution, classes))
    return blocks


def _shortened(names: list[str], brief: bool) -> list[str]:
    return names[: solutions.LEADING_ROWS] if brief and len(names) > solutions.MANY_ROWS else names


def _summary(solution: ScenarioSolution) -> str:
    base = next(iter(solution.by_scenario))
    worst = solution.ranking()[0]
    sentence = (
        f"The worst of {display.count(len(solution.by_scenario), 'scenario')} is {worst!r}, in which"
        f" {_loss(solution.by_scenario[worst])} of all arrivals are lost"
    )
    if worst != base:
        sentence += f", against {_loss(solution.by_scenario[base])} in {base!r}"
    if _has_failures(solution) and not any(solution.cut_off.values()):
        return f"{sentence}. No failure cuts a class off."
    return f"{sentence}."


def _has_failures(solution: ScenarioSolution) -> bool:
    return any(outage.down for outage in solution.scenarios.outages.values())


def _loss(solution: Solution) -> str:
    error = 0.0 if solution.error is None else float(overall_loss(solution, solution.error.blocking))
    return known_digits(float(overall_loss(solution)), error, NUMBER_FORMAT)


def _blocking(solution: Solution, name: str) -> str:
    if name not in solution.blocking:
        return ""
    errors = (solution.guide or {}) if solution.error is None else solution.error.blocking
    return known_digits(solution.blocking[name], errors.get(name, 0.0), NUMBER_FORMAT)


def _scenario_table(solution: ScenarioSolution, labels: list[str]) -> display.Table:
    has_failures = _has_failures(solution)
    rows = []
    for label in labels:
        each = solution.by_scenario[label]
        outage = solution.scenarios.outages[label]
        name = _leading_class(solution, label)
        row = [label, _loss(each), name or "", _blocking(each, name or "")]
        if has_failures:
            row += [f"{len(solution.hurt(label)):,}", f"{len(outage.cut_off):,}"] if outage.down else ["", ""]
        rows.append(row)
    titles = ["scenario", "overall loss", "worst hit", "blocking"]
    if has_failures:
        titles += ["hurt", "cut off"]
    return display.Table(titles, rows, numeric=(1, *range(3, len(titles))))


def _cut_off_blocks(solution: ScenarioSolution, ranking: list[str], brief: bool) -> list[display.Table]:
    cut_off = solution.cut_off
    rows = []
    for label in ranking:
        if cut_off[label]:
            rows.append((label, display.some(cut_off[label], MOST_CUT_OFF_NAMED if brief else len(cut_off[label]))))
    if not rows:
        return []
    table = display.Table(("failure", "classes left with no route"), rows)
    return [table.shortened(solutions.MANY_ROWS) if brief else table]


def _class_table(solution: ScenarioSolution, classes: list[str]) -> display.Table:
    base_label, base = next(iter(solution.by_scenario.items()))
    titles = ["class", f"in {base_label}", "at worst", "worst scenario"]
    rows = []
    for name in classes:
        label = solution.worst[name]
        rows.append([name, _blocking(base, name), _blocking(solution.by_scenario[label], name), label])
    doubts = solution.guide if solution.error is None else solution.error.blocking
    if doubts and not solution.exact:
        titles.append("guide" if solution.error is None else "error")
        for row, name in zip(rows, classes):
            row.append(f"{doubts[name]:.1e}" if name in doubts else "")
    return display.Table(titles, rows, numeric=(1, 2, 4))
