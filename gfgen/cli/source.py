"""The file that a subcommand works on: a model file, or a data file with the options that say how to read it."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gfgen.cli.options import given, together
from gfgen.cli.profile import ProfileOptions, profile_options, take_profile
from gfgen.errors import GfgenError
from gfgen.methods.description import Method
from gfgen.methods.registry import AUTO, EXACT, method_named

if TYPE_CHECKING:
    from gfgen.model import Model
    from gfgen.scenarios import Scenarios
    from gfgen.timelines import Timeline

_DATA_OPTIONS = {
    "demands": (
        "FILE|AMOUNT",
        "A file of demands, or one demand for every pair of nodes. If repeated, each is a scenario.",
    ),
    "capacity": ("NAME|AMOUNT", "The attribute or column with the capacities, or one for all, such as 10Gbit/s."),
    "services": (
        "NAME:UNITS[:SHARE[:TIME]],...",
        "The calls that make up each demand, such as voice:1:0.6,video:4:0.4 or calls:64kbit/s.",
    ),
    "weight": ("NAME", "The attribute or column that routes minimise.  [default: fewest hops]"),
    "links": ("shared|duplex|one-way", "How links are used.  [default: what the file says]"),
    "alternatives": ("COUNT", "Let a blocked call try so many of the next shortest paths."),
    "ties": ("first|split", "Give a demand one of its shortest paths, or split it over all.  [default: first]"),
    "column": (
        "ROLE=HEADING",
        "The heading, or the position from 1, of the source, target, capacity, demand, class, needs or a field of a"
        " class, or of a column to ignore. May be repeated.",
    ),
    "sheet": ("KIND=NAME", "The sheet or titled table with the links, demands or classes. May be repeated."),
    "unit": ("ROLE=UNIT", "The unit of the capacity, the demand, a field or a resource. May be repeated."),
    "encoding": ("NAME", "The encoding of its text, such as cp1251.  [default: Unicode, or else cp1252]"),
    "decimal": ("point|comma", "The decimal mark in a table.  [default: what its numbers show]"),
}
"""For each option of a data file, the form of its value and its help."""

_REPEATED_OPTIONS = ("demands", "column", "sheet", "unit")

source_options = together(
    click.argument("file", metavar="FILE", type=Path),
    *(
        click.option(f"--{name}", metavar=form, multiple=name in _REPEATED_OPTIONS, help=f"For a data file. {meaning}")
        for name, (form, meaning) in _DATA_OPTIONS.items()
    ),
    click.option(
        "--failures",
        multiple=True,
        metavar="links|nodes|NAME=LINK,...|FILE",
        help="Add a scenario for the failure of each link, of each node, or of groups of links. May be repeated.",
    ),
    profile_options,
)


class Source:
    """A file, and the text of those options of a data file that were given."""

    def __init__(
        self,
        path: Path,
        options: Mapping[str, Any],
        failures: Sequence[str] = (),
        profile: ProfileOptions | None = None,
    ) -> None:
        from gfgen.reading.model_file import is_model_file
        from gfgen.reading.text import bytes_of, is_pipe

        self.path = path
        self.options = options
        self.failures = failures
        self.accounts: list[str] = []  # What the reader has said of the files.
        self.profile = profile
        self.demands: Sequence[str] = options.get("demands", ())
        self.piped = bytes_of(path) if is_pipe(path) else None
        self.is_data = not is_model_file(path, self.piped)

    def method(self, name: str | None) -> Method:
        """The method that --method names, or else the default for this kind of file."""
        if name is not None:
            return method_named(name)
        return AUTO if self.is_data or self.profile else EXACT

    def model(self, designing: bool = False) -> Model:
        """Read or run the file. `designing` says that capacities are to be chosen, so a data file may lack them."""
        self.check_single(f"gfgen {click.get_current_context().info_name}")
        return self._single_model(designing)

    @property
    def has_scenarios(self) -> bool:
        return bool(self.failures) or len(self.demands) > 1

    def check_single(self, asker: str) -> None:
        """Refuse scenarios and timelines, on behalf of a subcommand or an option that needs one model."""
        if self.profile is not None:
            raise GfgenError(f"{asker} works on a steady model, so it does not go with --profile")
        if self.has_scenarios:
            given_option = "--failures" if self.failures else "more than one --demands"
            raise GfgenError(f"{asker} works on one model, so it does not go with {given_option}")

    def subject(self, designing: bool = False) -> Model | Scenarios | Timeline:
        """As `model`, for a subcommand that also takes --profile, --failures and several --demands."""
        if self.profile is not None:
            if self.has_scenarios:
                raise GfgenError("--profile does not go with --failures, or with more than one --demands")
            return self.profile.timeline_of(self._single_model(designing))
        if not self.has_scenarios:
            return self._single_model(designing)
        from gfgen.cli.scenario_options import labels_of, with_failures
        from gfgen.scenarios import Scenarios

        if len(self.demands) <= 1 or not self.is_data:
            return with_failures(self._single_model(designing), self.failures)
        hours = Scenarios({label: self._read(text, designing) for label, text in labels_of(self.demands).items()})
        return with_failures(hours, self.failures) if self.failures else hours

    def check_outputs(self, *outputs: str | None) -> None:
        """Refuse outputs that cannot be written, or would replace an input or each other.

        The rest are held back until the command has ended well, so that a failure replaces none of them.
        """
        from gfgen import files

        taken: list[str | Path] = [self.path, *self.demands, *filter(os.path.exists, self.failures)]
        if self.profile is not None:
            taken.append(self.profile.path)
        for output in filter(None, outputs):
            files.check_writable(output)
            if any(files.is_same_file(output, name) for name in taken):
                raise GfgenError(f"{output}: the inputs and the outputs must be different files")
            files.hold_back(output)
            taken.append(output)

    def _single_model(self, designing: bool) -> Model:
        if not self.is_data:
            return self._run()
        return self._read(self.demands[0] if self.demands else None, designing)

    def _run(self) -> Model:
        from gfgen.reading.calculators import is_calculator
        from gfgen.reading.model_file import load, run_model_file

        is_there = self.piped is not None or os.path.exists(self.path) or is_calculator(self.path)
        if self.options and is_there:  # `load` tells of a missing file.
            name = next(iter(self.options))
            raise GfgenError(f"--{name} applies to a data file, and {self.path} is a model file")
        with contextlib.redirect_stdout(sys.stderr):  # Standard output is kept for data.
            return load(self.path) if self.piped is None else run_model_file(self.path, self.piped)

    def _read(self, demands: str | None, designing: bool) -> Model:
        from gfgen.reading.choices import Choices, decimal_mark_called, units_called
        from gfgen.reading.data_file import read_with
        from gfgen.reading.services import services_in

        services, call_units = services_in(self.options["services"]) if "services" in self.options else (None, {})
        alternatives: Any = _number_or_text(self.options.get("alternatives"))  # The reader refuses all but a count.
        choices = Choices(
            capacity=_number_or_text(self.options.get("capacity")),
            services=services,
            weight=self.options.get("weight"),
            links=self.options.get("links"),
            alternatives=alternatives or 0,
            ties=self.options.get("ties"),
            columns=self._assignments("column"),
            sheets=self._single_assignments("sheet"),
            units=units_called(self._single_assignments("unit")),
            call_units=call_units,
            encoding=self.options.get("encoding"),
            decimal_mark=decimal_mark_called(self.options.get("decimal")),
            designing=designing,
        )
        return read_with(self.path, _number_or_text(demands), choices, self.piped, self.accounts)

    def _assignments(self, option: str) -> dict[str, list[str]]:
        """The values of a repeated option, by the name before the first equals sign."""
        values: dict[str, list[str]] = {}
        for item in self.options.get(option, ()):
            name, equals, value = item.partition("=")
            if not equals:
                form, _ = _DATA_OPTIONS[option]
                raise GfgenError(f"--{option} takes {form}, not {item!r}")
            values.setdefault(name.strip(), []).append(value)
        return values

    def _single_assignments(self, option: str) -> dict[str, str]:
        values = self._assignments(option)
        for name, texts in values.items():
            if len(texts) > 1:
                raise GfgenError(f"--{option} gives {name!r} twice")
        return {name: texts[0] for name, texts in values.items()}


def take_source(arguments: dict[str, Any]) -> Source:
    """Take what `source_options` added out of a subcommand's arguments."""
    path = arguments.pop("file")
    options = given({name: arguments.pop(name) for name in _DATA_OPTIONS})
    return Source(
        path,
        {name: value for name, value in options.items() if value != ()},
        arguments.pop("failures"),
        take_profile(arguments),
    )


def _number_or_text(text: str | None) -> float | str | None:
    from gfgen.reading.content import plain_number

    number = plain_number(text)
    if number is None:
        return text
    return int(number) if number.denominator == 1 else float(number)
