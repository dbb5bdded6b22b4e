"""The file that a subcommand works on: a model file, or a data file with the options that say how to read it."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gfgen.cli.options import given, together
from gfgen.errors import GfgenError
from gfgen.methods.description import Method
from gfgen.methods.registry import AUTO, EXACT, method_named

if TYPE_CHECKING:
    from gfgen.model import Model
    from gfgen.reading import Service

_DATA_OPTIONS = {
    "demands": ("FILE|NUMBER", "A file of demands, or one demand for every pair of nodes."),
    "capacity": ("NAME|NUMBER", "The attribute or column with the capacities, or one for all links."),
    "services": (
        "NAME:UNITS[:SHARE[:TIME]],...",
        "The calls that make up each demand, such as voice:1:0.6,video:4:0.4.",
    ),
    "weight": ("NAME", "The attribute or column that routes minimise.  [default: fewest hops]"),
    "links": ("shared|duplex|one-way", "How links are used.  [default: what the file says]"),
    "alternatives": ("COUNT", "Let a blocked call try so many of the next shortest paths."),
    "ties": ("first|split", "Give a demand one of its shortest paths, or split it over all.  [default: first]"),
}
"""For each option of a data file, the form of its value and its help."""

source_options = together(
    click.argument("file", metavar="FILE", type=Path),
    *(
        click.option(f"--{name}", metavar=form, help=f"For a data file. {meaning}")
        for name, (form, meaning) in _DATA_OPTIONS.items()
    ),
)


class Source:
    """A file, and the text of those options of a data file that were given."""

    def __init__(self, path: Path, options: Mapping[str, str]) -> None:
        from gfgen.reading.model_file import is_model_file

        self.path = path
        self.options = options
        self.is_data = not is_model_file(path)

    def method(self, name: str | None) -> Method:
        """The method that --method names, or else the default for this kind of file."""
        if name is not None:
            return method_named(name)
        return AUTO if self.is_data else EXACT

    def model(self, designing: bool = False) -> Model:
        """Read or run the file. `designing` says that capacities are to be chosen, so a data file may lack them."""
        return self._read(designing) if self.is_data else self._run()

    def check_outputs(self, *outputs: str | None) -> None:
        """No output may take the place of an input, or of another output."""
        taken = {os.path.realpath(name) for name in (self.path, self.options.get("demands")) if name}
        for output in filter(None, outputs):
            path = os.path.realpath(output)
            if path in taken:
                raise GfgenError("the input, --output and --plot must be different files")
            taken.add(path)

    def _run(self) -> Model:
        from gfgen.reading.model_file import load

        if self.options:
            name = next(iter(self.options))
            raise GfgenError(f"--{name} applies to a data file, and {self.path} is a model file")
        with contextlib.redirect_stdout(sys.stderr):  # Standard output is kept for data.
            return load(self.path)

    def _read(self, designing: bool) -> Model:
        from gfgen.reading.choices import Choices
        from gfgen.reading.data_file import read_with

        services = None
        if "services" in self.options:
            services = [_service(text) for text in self.options["services"].split(",")]
        alternatives: Any = _number_or_text(self.options.get("alternatives"))  # The reader refuses all but a count.
        choices = Choices(
            capacity=_number_or_text(self.options.get("capacity")),
            services=services,
            weight=self.options.get("weight"),
            links=self.options.get("links"),
            alternatives=alternatives or 0,
            ties=self.options.get("ties"),
            designing=designing,
        )
        return read_with(self.path, _number_or_text(self.options.get("demands")), choices)


def take_source(arguments: dict[str, Any]) -> Source:
    """Take what `source_options` added out of a subcommand's arguments."""
    path = arguments.pop("file")
    options = {name: arguments.pop(name) for name in _DATA_OPTIONS}
    return Source(path, given(options))


def _number_or_text(text: str | None) -> float | str | None:
    from gfgen.reading.content import plain_number

    number = plain_number(text)
    if number is None:
        return text
    return int(number) if number.denominator == 1 else float(number)


def _service(text: str) -> Service:
    """The service NAME:UNITS:SHARE:TIME, whose numbers may be left off from the end."""
    from gfgen.reading import Service
    from gfgen.reading.content import plain_number

    name, *fields = text.strip().split(":")
    keywords = ("units", "share", "holding_time")
    numbers: list[Any] = [plain_number(field) for field in fields]
    if None in numbers or len(numbers) > len(keywords):
        raise GfgenError(f"--services takes NAME:UNITS:SHARE:TIME for each service, not {text!r}")
    return Service(name, **dict(zip(keywords, numbers)))
