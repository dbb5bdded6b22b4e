"""The options that make a timeline of a subcommand's model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from gfgen.cli import values
from gfgen.cli.options import given, together
from gfgen.errors import GfgenError

if TYPE_CHECKING:
    from gfgen.model import Model
    from gfgen.timelines import Timeline

profile_options = together(
    click.option(
        "--profile", multiple=True, metavar="FILE", help="A table of parameters, with a row for each interval of time."
    ),
    click.option("--step", metavar="TIME", help="An interval's length, in the unit of holding times.  [default: 1]"),
    click.option(
        "--start",
        multiple=True,
        metavar="periodic|empty|steady|CLASS=JOBS",
        help="How a profile starts. CLASS=JOBS may be repeated.  [default: periodic]",
    ),
)


class ProfileOptions(NamedTuple):
    path: str
    step: str | None
    start: tuple[str, ...]

    def timeline_of(self, model: Model) -> Timeline:
        import gfgen.reporting.timelines  # noqa: F401  It registers how a timeline's solution is written.
        from gfgen.timelines import Timeline

        step = None if self.step is None else values.number(self.step, "--step")
        keywords: dict[str, Any] = given({"step": step, "start": self._start(model)})
        return Timeline(model, self.path, **keywords)

    def _start(self, model: Model) -> str | Mapping[str, object] | None:
        if not self.start:
            return None
        if len(self.start) == 1 and "=" not in self.start[0]:
            return self.start[0]
        texts = values.assignments(self.start, "--start", [job.name for job in model.classes], "class")
        return {name: values.number(text, "--start") for name, text in texts.items()}


def take_profile(arguments: dict[str, Any]) -> ProfileOptions | None:
    """Take what `profile_options` added out of a subcommand's arguments."""
    paths = arguments.pop("profile")
    step = arguments.pop("step")
    start = arguments.pop("start")
    if len(paths) > 1:
        raise GfgenError("--profile takes one table; put the columns of all of them in that")
    if paths:
        return ProfileOptions(paths[0], step, start)
    if step is not None or start:
        raise GfgenError(f"{'--start' if start else '--step'} needs --profile")
    return None


def draw(timeline: Any, keywords: Mapping[str, Any], solution: Any, path: str) -> None:
    """Draw the solution of a timeline at the parameters among `keywords`."""
    from gfgen.plots.timelines import draw_timeline

    parameters = {name: value for name, value in keywords.items() if name in timeline.parameters}
    draw_timeline(timeline.course(parameters).models, solution, path)
