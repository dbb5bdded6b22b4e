"""The ways in, and the formats out. Each puts a draw to the package, and gives a `Reading` or raises `Refused`."""

import csv
import dataclasses
import functools
import importlib.util
import io
import json
import re
import shutil
from typing import NamedTuple

import numpy as np
import openpyxl
from click.testing import CliRunner

import gfgen
from gfgen.cli import main
from gfgen.methods.description import Method

from seams.questions import SOLUTION_MEASURES, Question, as_key, solution_answer


class Draw(NamedTuple):
    way: "Way"
    method: Method
    question: Question
    subject: tuple
    points: list
    """One point is given as plain numbers, and more as arrays."""
    options: dict
    style: str | None
    """The format of the output, for a way that has one."""

    def __str__(self):
        asked = f"{self.question.name}{self.subject} by {self.method.name} with {self.options}"
        return f"{asked}, through {self.way.name} as {self.style}, at {self.points}"


class Reading(NamedTuple):
    answers: list
    """By point, as `questions` lays them out."""
    errors: list
    """The same for the errors that were stated."""
    label: str
    """The methods that it names."""
    exact: bool | None
    """What it says of that, if anything."""
    warnings: list
    digits: int = 17
    """How many the values were printed with."""
    bounded: float = 0.0
    """A value that was printed only as "less than" some bound is read as zero. This is that bound."""


class Refused(Exception):
    def __init__(self, message, for_cost):
        super().__init__(message)
        self.for_cost = for_cost


class Loaded:
    """A case as a file in a folder, and whatever the package makes of it, each made once."""

    def __init__(self, case, folder):
        self.case = case
        self.folder = folder
        self.path = folder / "model.py"
        self.path.write_text(case.text())
        self.model = gfgen.load(self.path)

    @functools.cached_property
    def engines_by_part(self):
        """The names of those that the plan gives each independent part. Retries run around the model without them."""
        if self.case.features - {"retry"}:
            return []
        classes = [dataclasses.replace(job, retry=0) for job in self.model.classes]
        return [part.methods for part in gfgen.plan(gfgen.Model(self.model.resources, classes)).parts]

    @functools.cached_property
    def solver(self):
        return gfgen.solver(self.model)

    @functools.cached_property
    def in_memory(self):
        return gfgen.build(self.model)

    @functools.cached_property
    def compiled(self):
        return gfgen.build(self.model, target="c")

    @functools.cached_property
    def standalone(self):
        path = self.folder / "standalone.py"
        gfgen.build(self.model, path)
        specification = importlib.util.spec_from_file_location("standalone", path)
        module = importlib.util.module_from_spec(specification)
        exec(compile(path.read_text(), path, "exec"), vars(module))
        return module


class Way:
    name = ""
    frequency = 1
    styles = (None,)
    only_engines = False
    """Whether it takes only models of product form, and knows only the methods that are engines."""

    def can_express(self, draw):
        return True

    def ask(self, loaded, draw):
        raise NotImplementedError


class Library(Way):
    """An object with the functions of a generated solver. `solver_of` takes a `Loaded`."""

    def __init__(self, name, frequency, solver_of, only_engines):
        self.name = name
        self.frequency = frequency
        self.solver_of = solver_of
        self.only_engines = only_engines

    def can_express(self, draw):
        return draw.method.is_engine or not self.only_engines

    def ask(self, loaded, draw):
        try:
            solver = self.solver_of(loaded)
        except gfgen.GfgenError as error:
            raise Refused(str(error), for_cost=False) from error
        keywords = _parameters(draw.points) | draw.options | {"method": draw.method.name}
        if not self.only_engines:
            keywords["progress"] = False
        try:
            result, label, warnings = solver.attempt(draw.question.name, *draw.subject, **keywords)
        except solver.SolverError as error:
            raise Refused(str(error), isinstance(error, solver.BudgetError)) from error

        indices = _indices(draw)
        answers = [draw.question.laid_out(result, loaded.case, draw.subject, index) for index in indices]
        error = getattr(result, "error", None)
        errors = [solution_answer(error._asdict() if error else {}, index) for index in indices]
        if hasattr(result, "converged"):
            assert result.converged == (not warnings), f"converged is {result.converged}, with the warnings {warnings}"
        return Reading(answers, errors, label, getattr(result, "exact", None), list(warnings))


class Compiled(Library):
    """The solver in C. It hands all but an exact `solve` to NumPy, so only that is drawn, and often."""

    def __init__(self):
        super().__init__("a solver in C", 30, lambda loaded: loaded.compiled, only_engines=True)

    def can_express(self, draw):
        return draw.method.name == "exact" and draw.question.name == "solve"


class AsScenario(Library):
    """The model as the one scenario of `Scenarios`. Each class is then at its worst there."""

    def __init__(self):
        super().__init__("scenarios", 1, self._solver_of, only_engines=False)

    def _solver_of(self, loaded):
        return gfgen.solver(gfgen.Scenarios({"drawn": loaded.model}))

    def can_express(self, draw):
        return draw.question.name == "solve"


def _parameters(points):
    if len(points) == 1:
        return points[0]._asdict()
    return dict(zip(points[0]._fields, np.array(points).T))


def _indices(draw):
    return [()] if len(draw.points) == 1 else range(len(draw.points))


class Command(Way):
    """`gfgen solve`, or for several points `gfgen sweep`."""

    name = "the command"
    frequency = 1.6
    styles = ("table", "json", "csv", "xlsx")

    def can_express(self, draw):
        if len(draw.points) == 1:
            return draw.question.has_option
        is_one_axis = len({point.size for point in draw.points}) == 1
        return is_one_axis and not draw.subject and draw.style != "table"

    def ask(self, loaded, draw):
        arguments = self._arguments(loaded, draw)
        workbook = loaded.folder / "results.xlsx"
        if draw.style == "xlsx":
            arguments += ["--output", str(workbook)]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False, env={"COLUMNS": "250"})
        lines = result.stderr.splitlines()
        if result.exit_code:
            is_one_line = result.exit_code == 2 and lines[-1].startswith("error: ") and not result.stdout
            assert is_one_line, f"it ended with the status {result.exit_code}: {result.output}"
            raise Refused(lines[-1], for_cost=bool(re.search(COST_WORDS, lines[-1])))

        warnings = [line for line in lines if line.startswith("warning: ")]
        output = workbook if draw.style == "xlsx" else result.stdout
        return READERS[draw.style](output, draw)._replace(warnings=warnings)

    def _arguments(self, loaded, draw):
        loads = ",".join(repr(point.load) for point in draw.points)
        if len(draw.points) == 1:
            arguments = ["solve", str(loaded.path), "--set", f"load={loads}", *draw.question.options(draw.subject)]
        else:
            arguments = ["sweep", str(loaded.path), "--over", f"load={loads}"]
        arguments += ["--set", f"size={draw.points[0].size}", "--method", draw.method.name, "--format", draw.style]
        for name, value in draw.options.items():
            arguments += [f"--{name.replace('_', '-')}", str(value)]
        return arguments


COST_WORDS = "max_work|max_memory|time limit|time_limit|too rough"
"""The command gives a refusal for cost no status of its own, so its words must show it."""

SINGLE_COLUMNS = ("probability", "derivative")
"""The titles of the answers to questions other than "solve"."""


def _key_in(measure, text):
    return (measure, as_key(text) if measure == "probability" else text)


def _not_a_number(text):
    raise AssertionError(f"JSON holds {text}")


def read_json(text, draw):
    document = json.loads(text, parse_constant=_not_a_number)
    answers = [solution_answer(document, index) for index in _indices(draw)]
    errors = [solution_answer(document.get("error") or {}, index) for index in _indices(draw)]
    for measure in SINGLE_COLUMNS:
        answers[0] |= {_key_in(measure, key): value for key, value in document.get(measure, {}).items()}
    return Reading(answers, errors, document["method"], document.get("exact"), [])


def _read_rows(titles, rows, draw):
    """The rows of CSV or of a sheet. Those of one point stand together."""
    records = [{title: cell for title, cell in zip(titles, row) if cell not in ("", None)} for row in rows]
    answers = [{} for _ in draw.points]
    errors = [{} for _ in draw.points]
    for number, record in enumerate(records):
        point = number * len(draw.points) // len(records)
        key = record["class"] if "class" in record else record[titles[0]]
        for title, cell in record.items():
            if title in (*SOLUTION_MEASURES, *SINGLE_COLUMNS) or title.startswith("routed_"):
                answers[point][_key_in(title, key)] = float(cell)
            elif title.endswith("_error"):
                errors[point][title.removesuffix("_error"), key] = float(cell)
    exact = str(records[0]["exact"]) == "True" if "exact" in titles else None
    return Reading(answers, errors, records[0]["method"], exact, [])


def read_csv(text, draw):
    titles, *rows = csv.reader(io.StringIO(text))
    return _read_rows(titles, rows, draw)


def read_workbook(path, draw):
    titles, *rows = openpyxl.load_workbook(path).worksheets[0].values
    return _read_rows(titles, rows, draw)._replace(digits=16)


def read_table(text, draw):
    """The first table. Its ruler shows where the columns are."""
    lines = text.splitlines()
    label, remark = re.match(r"Method: ([a-z -]+?)(?: \((.*)\))?\.", " ".join(lines)).groups()
    ruler = next(number for number, line in enumerate(lines) if line.startswith("---"))
    columns = [slice(*dashes.span()) for dashes in re.finditer("-+", lines[ruler])]
    titles = [lines[ruler - 1][column].strip().replace(" ", "_") for column in columns]
    titles = ["blocking_error" if title == "error" else title for title in titles]
    end = [*lines, ""].index("", ruler)
    rows = [[line[column].strip() for column in columns] for line in lines[ruler + 1 : end]]

    bounds = [float(cell.removeprefix("<")) for row in rows for cell in row if cell.startswith("<")]
    rows = [["0" if cell.startswith("<") else cell for cell in row] for row in rows]
    reading = _read_rows([*titles, "method"], [[*row, label] for row in rows], draw)
    (errors,) = reading.errors
    rounded_up = {key: 1.05 * error for key, error in errors.items()}  # They have two digits.
    exact = None if remark is None else remark.startswith("exact")
    digits = 4 if exact is False else 8
    return reading._replace(errors=[rounded_up], exact=exact, digits=digits, bounded=max(bounds, default=0.0))


READERS = {"table": read_table, "json": read_json, "csv": read_csv, "xlsx": read_workbook}

WAYS = [
    Library("a solver in memory", 7, lambda loaded: loaded.in_memory, only_engines=True),
    Library("a standalone solver", 0.4, lambda loaded: loaded.standalone, only_engines=True),
    Library("gfgen.solver", 10, lambda loaded: loaded.solver, only_engines=False),
    AsScenario(),
    Command(),
    *([Compiled()] if shutil.which("cc") else []),
]
