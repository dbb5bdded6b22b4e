"""Matches the names that a file's links and demands use to the nodes of its network."""

from __future__ import annotations

from gfgen.errors import ModelError, unknown
from gfgen.reading.content import Content, Place

# How many characters of an unknown name are quoted, and searched for a near match.
_NAME_LENGTH = 80


class Nodes:
    """The nodes of a network. One is found by its name, or else by its name in another case, or else by its id."""

    def __init__(self, content: Content) -> None:
        self.places = content.nodes or _ends_of_links(content)
        self._names_by_id = content.names_by_id
        # None stands for several nodes whose names differ only in case.
        self._names_by_folded: dict[str, str | None] = {}
        for name in self.places:
            folded = name.casefold()
            self._names_by_folded[folded] = None if folded in self._names_by_folded else name

    def find(self, written: str, where: str) -> str:
        """The name of the node that is meant by what is `written`."""
        name: str | None = written
        if written not in self.places:
            name = self._names_by_folded.get(written.casefold()) or self._names_by_id.get(written)
        if not name:
            raise ModelError(f"{where}: {unknown('node', written[:_NAME_LENGTH], self.places)}")
        return name


def _ends_of_links(content: Content) -> dict[str, Place | None]:
    """The nodes of a file that lists none. Names that differ only in case are one node, spelt as it first was."""
    spellings: dict[str, str] = {}
    for link in content.links:
        spellings.setdefault(link.source.casefold(), link.source)
        spellings.setdefault(link.target.casefold(), link.target)
    return dict.fromkeys(spellings.values())
