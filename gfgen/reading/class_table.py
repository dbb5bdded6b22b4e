"""A table with a row for each class, a column for each resource, and one row of capacities."""

from __future__ import annotations

from typing import Any

from gfgen import display
from gfgen.errors import GfgenError, ModelError
from gfgen.model import Arrivals, FiniteSource, JobClass, Model, Parameter, Peaked, Poisson
from gfgen.reading.sheets import Cell
from gfgen.reading.tables import Table, means

_FIELDS = ("rate", "holding_time", "servers", "limit", "guaranteed", "copies", "sources", "peakedness")


def model_of_classes(table: Table, growth: Parameter, capacity: Any, designing: bool, notes: list[str]) -> Model:
    sheet, name = table.sheet, table.column("class") or 0
    fields = {field: column for field in _FIELDS if (column := table.column(field)) is not None}
    others = [
        index
        for index, title in enumerate(table.titles)
        if index != name and index not in fields.values() and title.text
    ]
    sizes = [row for row in table.rows if means(row[name].text, "capacity")]
    if len(sizes) > 1:
        raise ModelError(f"{sizes[1][name].where}: there is a second row of capacities")
    # A column of remarks has no number in it.
    columns = [i for i in others if any(sheet.is_number(row[i]) for row in table.rows)]
    notes += [
        f"Left out: the column {table.titles[index].text!r}, which holds no numbers."
        for index in others
        if index not in columns
    ]
    sheet.learn_marks(row[index] for row in table.rows for index in (*fields.values(), *columns))
    resources: dict[str, Any] = {}
    for index in columns:
        title = table.titles[index].text
        if title in resources:
            raise ModelError(f"{table.titles[index].where}: two columns are headed {title!r}")
        given = sizes and not sizes[0][index].is_blank
        resources[title] = (
            capacity if capacity is not None else sheet.number(sizes[0][index], "the capacity") if given else None
        )
    if (lacking := [title for title, size in resources.items() if size is None]) and not designing:
        raise ModelError(
            f"no capacity is given for {display.some(lacking)}; add a row named capacity, or give --capacity NUMBER"
        )

    def job_class(row: list[Cell]) -> JobClass:
        own = {
            field: sheet.number(row[i], f"the {field.replace('_', ' ')}")
            for field, i in fields.items()
            if not row[i].is_blank
        }
        needs = {table.titles[i].text: sheet.number(row[i], "the need") for i in columns if not row[i].is_blank}
        try:
            return JobClass(row[name].text, needs, _arrivals(own, growth), **own)
        except GfgenError as error:
            raise ModelError(f"{row[name].where}: {error}") from None

    classes = [job_class(row) for row in table.rows if row not in sizes]
    room = {title: sum(job.copies * job.guaranteed * job.needs.get(title, 0) for job in classes) for title in lacking}
    notes.insert(
        0,
        f"{display.count(len(classes), 'class')} on {display.count(len(resources), 'resource')}:"
        f" {display.some(list(resources))}.",
    )
    notes += ["Where a class has sources, its rate is that of one idle source."] * ("sources" in fields)
    return Model(resources | room, classes)


def _arrivals(fields: dict[str, Any], growth: Parameter) -> Arrivals:
    """Takes its own fields out."""
    rate, sources, peakedness = (fields.pop(field, None) for field in ("rate", "sources", "peakedness"))
    if rate is None:
        raise ModelError("the rate is missing")
    if sources is not None and peakedness not in (None, 1):
        raise ModelError("give either sources or a peakedness")
    if sources is not None:
        return FiniteSource(sources, growth * rate)
    return Poisson(growth * rate) if peakedness in (None, 1) else Peaked(growth * rate, peakedness)
