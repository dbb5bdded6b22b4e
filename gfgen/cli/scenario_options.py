"""Makes scenarios of the text of --failures and of several --demands."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from gfgen.errors import GfgenError
from gfgen.model import Model
from gfgen.reading.text import bytes_of, decoded
from gfgen.scenarios import Scenarios, failures
from gfgen.scenarios.failing import LINKS, NODES, Groups, groups_of

LINK_HEADINGS = ("link", "links", "resource", "resources")
"""The first row of a file of groups is a heading if its second cell is one of these."""


def labels_of(demands: Sequence[str]) -> dict[str, str]:
    """Each value of --demands by the label of its scenario: the file's name, with its folder if names repeat."""
    for text in demands:
        if demands.count(text) > 1:
            raise GfgenError(f"--demands gives {text!r} twice")
    labels = [Path(text).name if Path(text).exists() else text for text in demands]
    return dict(zip(labels if len(set(labels)) == len(labels) else demands, demands))


def with_failures(subject: Model | Scenarios, items: Sequence[str]) -> Scenarios:
    """The scenarios of all the values of --failures together."""
    model = subject if isinstance(subject, Model) else subject.base
    groups: Groups = {}
    for item in items:
        for label, down in _groups_in(item, model).items():
            if label in groups:
                raise GfgenError(f"--failures gives {label!r} twice")
            groups[label] = down
    return failures(subject, groups)


def _groups_in(item: str, model: Model) -> Groups:
    if item in (LINKS, NODES):
        return groups_of(model, item)
    if Path(item).exists():
        try:
            return groups_of(model, _groups_in_file(Path(item)))
        except GfgenError as error:
            raise GfgenError(f"{item}: {error}") from None
    label, equals, links = item.partition("=")
    if not equals:
        raise GfgenError(f"--failures takes {LINKS}, {NODES}, NAME=LINK,LINK... or an existing file, not {item!r}")
    return groups_of(model, {label.strip(): [link.strip() for link in links.split(",") if link.strip()]})


def _groups_in_file(path: Path) -> dict[str, list[str]]:
    """Each row holds the name of a group and then links. Several rows may add to one group."""
    text = decoded(bytes_of(path), notes=[])
    delimiter = max(",;\t", key=text.count)
    try:
        rows = [
            [cell.strip() for cell in row] for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        ]
    except csv.Error as error:
        raise GfgenError(f"this is no table of groups: {error}") from None
    rows = [row for row in rows if any(row)]
    if rows and len(rows[0]) > 1 and rows[0][1].lower() in LINK_HEADINGS:
        del rows[0]
    groups: dict[str, list[str]] = {}
    for label, *links in rows:
        groups.setdefault(label, []).extend(filter(None, links))
    return groups
