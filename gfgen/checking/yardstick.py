"""The independent answer: a reference where one is within the time limit, and otherwise a simulation."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from gfgen.errors import GfgenError, TooLargeError
from gfgen.methods.registry import SIMULATION, took_part
from gfgen.model import JobClass, Model
from gfgen.model.changing import with_traffic_times
from gfgen.model.parameter import number
from gfgen.reference import Reference, reference
from gfgen.runtime.call.solution import ByName, Solution
from gfgen.solving.door import solver

LIGHT_BLOCKING = 1e-12
"""If the whole model is beyond reach, resources that refuse less often than this are left out of the reference."""

# The simulation stops when each 95% half-width of blocking is within these. They trade its length against the size of
# the faults that it can find.
SIMULATION_RTOL = 0.03
SIMULATION_ATOL = 1e-3

# A model with many classes has many more calls to follow in one holding time. Half-widths that are twice as wide
# take a quarter of the run, which keeps a national backbone well within a minute. Both numbers are judgements.
MANY_CLASSES = 30
LOOSENING_FOR_MANY_CLASSES = 2

ANY_REFERENCE = "auto"


class Request(NamedTuple):
    """How the yardstick is to be found."""

    method: str
    """One of the reference's methods, or the simulator's name."""
    digits: int
    time_limit: float
    seed: int
    """That of the answer under test. The simulation takes the next one, so that the two are independent."""


class OutOfReach(NamedTuple):
    """Stands for a reference that there cannot be."""

    reason: str


class Yardstick(NamedTuple):
    """Independent values in doubles. Both tables are by measure and then by class."""

    method: str
    values: dict[str, ByName]
    errors: dict[str, ByName]
    is_random: bool
    """If so, the errors are 95% half-widths. Otherwise they are bounds."""
    description: str
    """Words that can follow "is compared with"."""
    notes: list[str]
    """Sentences on why it was chosen, and on what it cannot show."""
    shortfall: str | None = None
    """What a simulation lacks, if its time ran out."""


def reference_for(model: Model, parameters: Mapping[str, Any], request: Request) -> Reference | OutOfReach:
    """The reference, or why there is none. A method that was asked for by name gives one or is refused."""
    if request.method == SIMULATION.name:
        return OutOfReach("A simulation was asked for.")
    may_simulate = request.method == ANY_REFERENCE
    for job in model.classes:
        if job.beyond_product_form:
            cause = f"class {job.name!r} has {job.beyond_product_form[0]}, so the model has no product form"
            if not may_simulate:
                raise GfgenError(f"{cause} and no reference; leave out --method to check it by simulation")
            return OutOfReach(f"There is no reference: {cause}.")
    try:
        return _affordable_reference(model, parameters, request)
    except TooLargeError:
        if not may_simulate:
            raise
        return OutOfReach(f"No reference can give {request.digits} digits within {request.time_limit:g} s.")


def _affordable_reference(model: Model, parameters: Mapping[str, Any], request: Request) -> Reference:
    """The reference for the whole model, or failing that for the model without its light resources."""
    run = functools.partial(
        reference, model, request.digits, request.method, time_limit=request.time_limit, **parameters
    )
    try:
        return run()
    except TooLargeError as first_refusal:
        try:
            return run(atol=LIGHT_BLOCKING)
        except TooLargeError:
            raise first_refusal from None


def from_reference(exact: Reference) -> Yardstick:
    values: dict[str, ByName] = {}
    errors: dict[str, ByName] = {}
    for measure in Solution.MEASURES:
        values[measure] = {name: float(value) for name, value in getattr(exact, measure).items()}
        errors[measure] = {
            name: float(getattr(exact.bounds[name], measure)) + value * 10.0**-exact.digits
            for name, value in values[measure].items()
        }
    return Yardstick(exact.method, values, errors, False, f"a reference by {exact.method}", notes=[])


def from_simulation(model: Model, answer: Solution, absent: OutOfReach, request: Request) -> Yardstick:
    """Simulate a model at its defaults, to check an answer for which there is no reference."""
    notes = [absent.reason]
    if any(job.retry != 0 for job in model.classes):
        model = Model(model.resources, [_with_attempts(job, answer) for job in model.classes])
        notes.append(
            "The simulator does not follow retries. It is offered the attempts that the answer's blocking implies. That"
            " checks the fixed point, and not the assumption that retries come late."
        )
    description = "an independent simulation of its calls"
    if took_part(SIMULATION, answer.method):
        description = "a second simulation, from another seed"
        notes.append(
            "The simulator is itself under test. A second run shows whether its intervals cover its noise. It cannot"
            " show a fault that both runs share, such as a wrong rule of admission or too short a warm-up."
        )

    loosening = LOOSENING_FOR_MANY_CLASSES if len(model.classes) > MANY_CLASSES else 1
    try:
        run, _, shortfalls = solver(model, SIMULATION.name).attempt(
            "solve",
            rtol=loosening * SIMULATION_RTOL,
            atol=loosening * SIMULATION_ATOL,
            seed=request.seed + 1,
            time_limit=request.time_limit,
        )
    except TooLargeError as refusal:
        raise TooLargeError(f"the model cannot be simulated: {refusal}. {absent.reason.removesuffix('.')}") from None
    return Yardstick(
        method=SIMULATION.name,
        values={measure: getattr(run, measure) for measure in Solution.MEASURES},
        errors={measure: getattr(run.error, measure) for measure in Solution.MEASURES},
        is_random=True,
        description=description,
        notes=notes,
        shortfall="; ".join(shortfalls) or None,
    )


def _with_attempts(job: JobClass, answer: Solution) -> JobClass:
    """The class without retries, but with the 1 / (1 - r B) attempts that each of its calls makes."""
    if job.retry == 0:
        return job
    ending_chance = 1 - number(job.retry) * answer.blocking[job.name]
    if ending_chance <= 0:
        raise GfgenError(f"class {job.name!r} is always blocked and always retries, which cannot be simulated")
    return with_traffic_times(replace(job, retry=0), sp.Rational(1 / ending_chance))
