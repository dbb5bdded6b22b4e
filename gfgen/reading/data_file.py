"""Tells a data file's format from its content, and makes a model of it. A data file is never run."""

from __future__ import annotations

import ast
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gfgen import display
from gfgen.errors import GfgenError, ModelError
from gfgen.model import Model, Parameter
from gfgen.reading import graphs, net2plan, sheets, sndlib
from gfgen.reading.class_table import model_of_classes
from gfgen.reading.content import Content, bytes_of, decoded
from gfgen.reading.markup import root_of
from gfgen.reading.network import Choices, model_of_network
from gfgen.reading.tables import read_table
from gfgen.reading.topology import Service

_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".xml", ".gml", ".graphml", ".n2p")


def read(
    path: str | os.PathLike[str],
    demands: Any = None,
    capacity: Any = None,
    services: Sequence[Service] | None = None,
    weight: str | None = None,
    links: str | None = None,
    alternatives: int = 0,
) -> Model:
    """The model in a topology file or a table. Its parameter `growth` multiplies all traffic.

    demands: a second file, which replaces the first one's demands, or one number for every pair of nodes.
    capacity: one number for all links, or the name of the attribute or column that holds it.
    links: "shared", "duplex" or "one-way". By default, what the file says.
    services, weight, alternatives: as for `from_topology`.

    What was read, and what was left out, goes to standard error.
    """
    return read_with(Path(path), demands, Choices(capacity, services, weight, links, alternatives))


def read_with(path: Path, demands: Any, choices: Choices) -> Model:
    growth, other = Parameter("growth", 1), None
    with _about(path):
        content = content_of(path, for_demands=False)
    if isinstance(demands, str | os.PathLike):
        with _about(demands):
            other = content_of(Path(demands), for_demands=True)
            if not other.demands:
                raise ModelError("the file holds no demands")
        demands = [own._replace(where=f"{os.fspath(demands)}, {own.where}") for own in other.demands]
        content.notes += other.notes * (not other.links)
    with _about(path):
        if content.classes is None:
            model = model_of_network(content, demands, growth, choices)
        elif demands is not None or choices.services or choices.weight or choices.links or choices.alternatives:
            raise ModelError("a table of classes takes no demands, services, weight, links or alternatives")
        else:
            model = model_of_classes(content.classes, growth, choices.capacity, choices.designing, content.notes)
    first, *rest = map(display.printable, content.notes)
    print(f"Read {display.printable(path.name)} ({content.format}): {first}", *rest, sep="\n  ", file=sys.stderr)
    return model


@contextmanager
def _about(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except GfgenError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None


def content_of(path: Path, for_demands: bool) -> Content:
    data, notes = bytes_of(path), list[str]()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ModelError("this is an old or encrypted workbook; save it as XLSX or CSV")
    if data.startswith(b"PK\x03\x04"):
        content = Content("workbook")
        for sheet in sheets.workbook_sheets(data):
            wanted = for_demands or any(word in sheet.name.casefold() for word in ("demand", "traffic"))
            if not read_table(sheet, content, wanted) and sheet.rows:
                content.notes.append(f"Left out: the sheet {sheet.name!r}, which holds no table that gfgen knows.")
        return _found(content)
    text = decoded(data, notes)
    if text.lstrip().startswith("<"):
        content = _from_xml(root_of(text))
    elif sndlib.is_native(text):
        content = sndlib.read_native(text)
    elif graphs.is_gml(text):
        content = graphs.read_gml(text)
    else:
        content = Content("table")
        any(read_table(sheet, content, for_demands) for sheet in sheets.text_sheets(text))
    content.notes += notes
    return _found(content)


def _found(content: Content) -> Content:
    if content.links or content.demands or content.classes:
        return content
    raise ModelError(
        "found no links, demands or classes. A table needs the headings source, target and capacity or demand, or"
        " class and rate, or names along both edges of a matrix"
    )


def _from_xml(root: Any) -> Content:
    if root.tag == "graphml":
        return graphs.read_graphml(root)
    if root.tag != "network":
        raise ModelError(f"XML whose root is <{root.tag[:40]}> is not GraphML, SNDlib or Net2Plan")
    ours = root.find("networkStructure") is not None or root.find("demands") is not None
    return sndlib.read_xml(root) if ours else net2plan.read_net2plan(root)


def is_model_file(path: Path) -> bool:
    """By its suffix, or else if it is Python that imports something and names a `model`."""
    if path.suffix.lower() in (".py", *_SUFFIXES) or not os.path.isfile(path):
        return path.suffix.lower() not in _SUFFIXES
    try:
        text = decoded(bytes_of(path), [])
        return (
            "import" in text
            and "model" in text
            and any(isinstance(own, ast.Import | ast.ImportFrom) for own in ast.parse(text).body)
        )
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return False
