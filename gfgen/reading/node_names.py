"""Matches the names that a file's links and demands use to the nodes of its network."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from gfgen import display
from gfgen.errors import ModelError, unknown
from gfgen.reading.content import Content, Link, Place

# How many characters of an unknown name are quoted, and searched for a near match.
_NAME_LENGTH = 80

_WHOLE_NUMBER = re.compile(r"0*(\d+?)([.,]0{1,2})?")


def name_key(name: str) -> str:
    """What the spellings of one name have in common. Case does not count, and 1, 01 and 1.0 are one number."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    number = _WHOLE_NUMBER.fullmatch(folded) if len(folded) < _NAME_LENGTH else None
    return number[1] if number else folded


class Nodes:
    """The nodes of a network. One is found by its name, or else by another spelling of it, or else by its id."""

    def __init__(self, content: Content) -> None:
        self.places: dict[str, Place | None] = content.nodes or dict.fromkeys(_first_spellings(content.links).values())
        self._names_by_id = content.names_by_id
        # None stands for several nodes whose names differ only in spelling.
        self._names_by_key: dict[str, str | None] = {}
        for name in self.places:
            key = name_key(name)
            self._names_by_key[key] = None if key in self._names_by_key else name

    def has(self, written: str) -> bool:
        return self._meant_by(written) is not None

    def find(self, written: str, where: str) -> str:
        """The name of the node that is meant by what is `written`."""
        name = self._meant_by(written)
        if not name:
            raise ModelError(f"{where}: {unknown('node', written[:_NAME_LENGTH], self.places)}")
        return name

    def _meant_by(self, written: str) -> str | None:
        if written in self.places:
            return written
        key = name_key(written)
        return self._names_by_key.get(key) or self._names_by_id.get(written) or self._names_by_id.get(key)


def _ends(links: Iterable[Link]) -> list[str]:
    return list(dict.fromkeys(name for link in links for name in (link.source, link.target)))


def _first_spellings(links: Iterable[Link]) -> dict[str, str]:
    """The nodes of a file that lists none, by their keys. Each is spelt as it first was."""
    spellings: dict[str, str] = {}
    for name in _ends(links):
        spellings.setdefault(name_key(name), name)
    return spellings


def notes_on_spellings(links: Iterable[Link]) -> list[str]:
    """Which names in a table of links were taken for one node, and which look alike but were not."""
    joined = []
    apart = []
    by_key: dict[str, str] = {}
    by_letters: dict[str, str] = {}
    for name in _ends(links):
        same = by_key.setdefault(name_key(name), name)
        alike = by_letters.setdefault(re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", name_key(name)), name)
        if same.casefold() != name.casefold():
            joined.append(f"{name!r} and {same!r}")
        elif name_key(alike) != name_key(name):
            apart.append(f"{name!r} and {alike!r}")
    notes = [f"Taken for one node: {display.some(joined)}."] if joined else []
    if apart:
        notes.append(f"Taken for two nodes, though they look alike: {display.some(apart)}.")
    return notes
