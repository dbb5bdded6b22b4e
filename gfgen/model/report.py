"""A model as tables, for its `repr`, for a notebook, and for the header of its solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from gfgen import display
from gfgen.model.arrivals import fields_of
from gfgen.model.job_class import JobClass
from gfgen.model.notation import Notation
from gfgen.model.parameter import Parameter
from gfgen.model.values import show


def model_report(
    resources: Mapping[str, sp.Expr], classes: Sequence[JobClass], parameters: Mapping[str, Parameter], most_rows: int
) -> display.Report:
    """A heading, and a table each for the resources, the classes and any parameters."""
    notation = Notation(parameters)
    resource_rows = [(name, notation.field(capacity)) for name, capacity in resources.items()]
    class_rows = [_class_row(job, notation) for job in classes]
    tables = [
        display.Table(("resource", "capacity"), resource_rows),
        display.Table(("class", "needs", "arrivals", "options"), class_rows),
    ]
    if parameters:
        parameter_rows = [(name, show(parameter.default)) for name, parameter in parameters.items()]
        tables.append(display.Table(("parameter", "default"), parameter_rows))
    heading = f"Model with {display.count(len(resources), 'resource')} and {display.count(len(classes), 'class')}"
    return display.Report(heading, *(table.shortened(most_rows) for table in tables))


def _class_row(job: JobClass, notation: Notation) -> tuple[str, ...]:
    def keywords(values: Mapping[str, object]) -> str:
        return ", ".join(f"{name}={notation.field(value)}" for name, value in values.items())

    needs = ", ".join(f"{resource}: {show(need)}" for resource, need in job.route.items())
    arrivals = f"{type(job.arrivals).__name__}({keywords(fields_of(job.arrivals))})"
    return job.name, needs, arrivals, keywords(job.options())
