"""Writes the answer to a question other than `solve`. Each is one column of numbers, beside their keys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gfgen import display, writing
from gfgen.methods.registry import is_exact_label
from gfgen.model import Model
from gfgen.reporting.output import Output
from gfgen.reporting.solutions import APPROXIMATE_DIGITS, EXACT_DIGITS
from gfgen.runtime.base.arrays import Floats


class Column(NamedTuple):
    key_title: str
    value_title: str
    values: Mapping[str, float] | Mapping[float, float]
    method: str
    facts: Mapping[str, str]
    """What was asked about, for JSON."""

    def write(self, output: Output) -> None:
        titles = (self.key_title, self.value_title)
        exact = is_exact_label(self.method)
        if output.is_table:
            digits = EXACT_DIGITS if exact else APPROXIMATE_DIGITS
            texts = [(str(key), f"{value:.{digits}g}") for key, value in self.values.items()]
            heading = f"Method: {self.method} ({'exact' if exact else 'not exact'})."
            output.write_text(heading, display.Table(titles, texts, numeric=(1,)))
            return
        rows = ([key, value, self.method, exact] for key, value in self.values.items())
        writing.save(
            output.path,
            output.style,
            document=lambda: {"method": self.method, "exact": exact, **self.facts, self.value_title: self.values},
            rows=lambda: writing.Rows([*titles, "method", "exact"], rows),
        )

    def draw(self, resource: str, path: str) -> None:
        """Draw the column as the occupancy of a resource."""
        from gfgen import plots

        units = np.array(list(self.values))
        probabilities = np.array(list(self.values.values()))
        caveat = "" if is_exact_label(self.method) else f"By {self.method}, which is not exact"
        plots.draw_occupancy(resource, units, probabilities, path, caveat)


def derivatives(parameter: str, by_class: Mapping[str, float], method: str) -> Column:
    return Column("class", "derivative", by_class, method, {"with_respect_to": parameter})


def distribution(class_name: str, probabilities: Floats, method: str) -> Column:
    by_jobs: dict[float, float] = dict(enumerate(probabilities.tolist()))
    return Column("jobs", "probability", by_jobs, method, {"class": class_name})


def occupancy(model: Model, resource: str, probabilities: Floats, method: str) -> Column:
    """Where needs are fractions, a solver counts in steps of one over their common denominator."""
    steps_per_unit = model.parts_per_unit[resource]
    units: Sequence[float] = range(len(probabilities))
    if steps_per_unit > 1:
        units = [steps / steps_per_unit for steps in units]
    return Column("units", "probability", dict(zip(units, probabilities.tolist())), method, {"resource": resource})


def waiting(class_name: str, times: Sequence[float], probabilities: Floats, method: str) -> Column:
    by_time = dict(zip(times, probabilities.tolist()))
    return Column("longer than", "probability", by_time, method, {"class": class_name})


def service_level(class_name: str, times: Sequence[float], shares: Floats, method: str) -> Column:
    return Column("served within", "probability", dict(zip(times, shares.tolist())), method, {"class": class_name})
