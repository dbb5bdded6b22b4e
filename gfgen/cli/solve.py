"""`gfgen solve` gives the measures at one point, or the answer to one other question."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from gfgen.cli import options, pictures, reports, values
from gfgen.cli.source import Source
from gfgen.cli.subcommand import subcommand
from gfgen.errors import GfgenError
from gfgen.methods.description import Method

if TYPE_CHECKING:
    from gfgen.model import Model
    from gfgen.reporting.answers import Column
    from gfgen.solving import Solver
    from gfgen.solving.subject import Subject


class _Question(NamedTuple):
    name: str
    """That of the option. The solver's function has the same, with an underscore for a hyphen."""
    subject: str
    """The option's value."""


@subcommand
@options.set_option
@options.output_options
@options.method_options
@click.option(
    "--all", "everything", is_flag=True, help="On a terminal, list every class and resource of a large model."
)
@click.option("--plot", metavar="FILE", help="Also draw a topology's map, a timeline, or the occupancy.")
@options.colour_option(default="blocking")
@click.option("--marginal", is_flag=True, help="Also give the calls that one more unit of each resource would save.")
@options.cluster_options
@click.option("--derivatives", metavar="PARAMETER", help="Give the derivatives of blocking instead.")
@click.option("--distribution", metavar="CLASS", help="Give the distribution of a class's jobs instead.")
@click.option("--occupancy", metavar="RESOURCE", help="Give the distribution of the units held instead.")
@click.option("--waiting", metavar="CLASS=T[,T...]", help="Give the chance of waiting longer than each T instead.")
@click.option("--service-level", metavar="CLASS=T[,T...]", help="Give the share that is served within each T instead.")
def solve(
    source: Source,
    settings: tuple[str, ...],
    style: str | None,
    output: str | None,
    method_name: str | None,
    everything: bool,
    plot: str | None,
    colour: str,
    marginal: bool,
    workers: int | None,
    scheduler: str | None,
    derivatives: str | None,
    distribution: str | None,
    occupancy: str | None,
    waiting: str | None,
    service_level: str | None,
    **tuning: float | None,
) -> None:
    """Print the blocking and mean jobs of every class.

    With --failures or several --demands, it solves each scenario and leads with the worst. --workers and --scheduler
    share the scenarios out.

    For sampling and simulation, --rtol and --atol bound the 95% half-widths, and default to 0.02 and 5e-4.
    """
    from gfgen import solving
    from gfgen.model.network import checked_model
    from gfgen.reporting.output import output_to
    from gfgen.reporting.solutions import forms_of, write_forms

    method = source.method(method_name)
    method_options = options.options_for(method, tuning)
    subjects = {
        "derivatives": derivatives,
        "distribution": distribution,
        "occupancy": occupancy,
        "waiting": waiting,
        "service-level": service_level,
    }
    question = _only_question(options.given(subjects), method)
    if question is not None and marginal:
        raise GfgenError(f"give either --marginal or --{question.name}")
    source.check_outputs(output, plot)
    destination = output_to(output, style)

    if question is not None or marginal:
        source.check_single(f"--{question.name}" if question else "--marginal")
    model = source.subject()
    cluster = _cluster(source, model, options.given({"workers": workers, "scheduler": scheduler}))
    parameters = values.parameters_of(model, settings)
    if plot is not None:
        _check_plot(plot, source, model, question)
    solver = solving.solver(model, method.name)

    if question is None:
        solution = solver.solve(**parameters, **method_options, **cluster)
        forms = forms_of(solution)
        if marginal:
            from gfgen.reporting.marginal import forms_with_marginal
            from gfgen.solving import resources

            forms = forms_with_marginal(
                solution, resources.marginal(checked_model(model), parameters, method.name, **method_options)
            )
        draw = pictures.picture_of(source, model, parameters, solution, colour, method=method.name, **method_options)
        if destination.is_page:
            from gfgen.reporting.summary import answer_of

            destination = reports.covered(destination, source, model, solution, draw, answer_of(solution))
        write_forms(destination, forms, everything=everything)
        if plot is not None:
            draw(plot)
    else:
        column = _answer(solver, checked_model(model), question, parameters | method_options)
        column.write(destination)
        if plot is not None:
            column.draw(question.subject, plot)


def _only_question(subjects: Mapping[str, str], method: Method) -> _Question | None:
    """The question that is asked in place of the measures, if there is one."""
    if not subjects:
        return None
    if len(subjects) > 1:
        raise GfgenError(f"give either --{' or --'.join(subjects)}")
    ((name, subject),) = subjects.items()
    if name.replace("-", "_") not in method.questions:
        raise GfgenError(f"--{name} does not apply to the method {method.name!r}")
    return _Question(name, subject)


def _cluster(source: Source, model: Model | Subject, given: dict[str, Any]) -> dict[str, Any]:
    """The keywords that send scenarios to Dask."""
    for name in given:
        if not source.has_scenarios:
            raise GfgenError(f"--{name} shares out scenarios, so it needs --failures or more than one --demands")
        if name in model.parameters:
            raise GfgenError(f"--{name} cannot be used, since the model has a parameter of that name")
    return given


def _check_plot(path: str, source: Source, model: Model | Subject, question: _Question | None) -> None:
    """Refuse a picture that could not be drawn, before anything is solved."""
    from gfgen import plots

    if source.profile is not None:
        plots.check_picture(path)
    elif question is None:
        plots.check_map(model, path)
    elif question.name == "occupancy":
        plots.check_picture(path)
    else:
        raise GfgenError(f"--plot does not go with --{question.name}")


def _answer(solver: Solver, model: Model, question: _Question, keywords: dict[str, Any]) -> Column:
    """Ask by `attempt`, since only that says which method answered."""
    from gfgen.reporting import answers

    columns_by_time = {"waiting": answers.waiting, "service-level": answers.service_level}
    if question.name in columns_by_time:
        option = f"--{question.name}"
        ((class_name, text),) = values.assignments([question.subject], option, solver.CLASSES, "class").items()
        times = values.numbers(text, "a time")
        reply = solver.attempt(question.name.replace("-", "_"), class_name, times, **keywords)
        return columns_by_time[question.name](class_name, times, solver.warned(reply), reply.method)

    reply = solver.attempt(question.name, question.subject, **keywords)
    result = solver.warned(reply)
    if question.name == "derivatives":
        return answers.derivatives(question.subject, result, reply.method)
    if question.name == "distribution":
        return answers.distribution(question.subject, result, reply.method)
    return answers.occupancy(model, question.subject, result, reply.method)
