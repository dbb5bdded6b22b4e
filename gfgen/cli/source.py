"""The file that a subcommand works on: a model file, or a data file with the options that say how to read it."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from gfgen.errors import GfgenError
from gfgen.model import Model
from gfgen.reading import Service, load
from gfgen.reading.content import plain_number
from gfgen.reading.data_file import is_model_file, read_with
from gfgen.reading.network import Choices

_OPTIONS = {
    "demands": ("FILE|NUMBER", "A file of demands, or one demand for every pair of nodes."),
    "capacity": ("NAME|NUMBER", "The attribute or column with the capacities, or one for all links."),
    "services": (
        "NAME:UNITS[:SHARE[:TIME]],...",
        "The calls that make up each demand, such as voice:1:0.6,video:4:0.4.",
    ),
    "weight": ("NAME", "The attribute or column that routes minimise.  [default: fewest hops]"),
    "links": ("shared|duplex|one-way", "How links are used.  [default: what the file says]"),
    "alternatives": ("COUNT", "Let a blocked call try so many of the next shortest paths."),
}


def source_options(function: Callable[..., Any]) -> Callable[..., Any]:
    for name, (kind, text) in reversed(_OPTIONS.items()):
        function = click.option(f"--{name}", metavar=kind, help=f"For a data file. {text}")(function)
    return click.argument("file", metavar="FILE", type=Path)(function)


class Source:
    def __init__(self, arguments: dict[str, Any]) -> None:
        """Takes its own arguments out."""
        self.path: Path = arguments.pop("file")
        self.options = {name: own for name in _OPTIONS if (own := arguments.pop(name)) is not None}
        self.is_data = not is_model_file(self.path)

    @property
    def method(self) -> str:
        """The default."""
        return "auto" if self.is_data else "exact"

    def model(self, designing: bool = False) -> Model:
        if not self.is_data:
            for name in self.options:
                raise GfgenError(f"--{name} applies to a data file, and {self.path} is a model file")
            with contextlib.redirect_stdout(sys.stderr):  # Standard output is kept for data.
                return load(self.path)
        get = self.options.get
        demands, capacity, alternatives = (
            _number_or_text(get(name)) for name in ("demands", "capacity", "alternatives")
        )
        alternatives = int(alternatives) if alternatives in range(21) else alternatives or 0
        services = list(map(_service, self.options["services"].split(","))) if "services" in self.options else None
        return read_with(
            self.path, demands, Choices(capacity, services, get("weight"), get("links"), alternatives, designing)
        )

    def check_outputs(self, *outputs: str | None) -> None:
        """No output may take the place of an input, or of another output."""
        inputs = {os.path.realpath(own) for own in (self.path, self.options.get("demands")) if own}
        paths = [os.path.realpath(own) for own in outputs if own]
        if len(inputs | set(paths)) < len(inputs) + len(paths):
            raise GfgenError("the input, --output and --plot must be different files")


def _number_or_text(text: str | None) -> Any:
    number = plain_number(text)
    return text if number is None else int(number) if number.denominator == 1 else float(number)


def _service(text: str) -> Service:
    name, *fields = text.strip().split(":")
    numbers = list(map(plain_number, fields))
    if None in numbers or len(numbers) > 3:
        raise GfgenError(f"--services takes NAME:UNITS:SHARE:TIME for each service, not {text!r}")
    return Service(name, *numbers)  # type: ignore[arg-type]
