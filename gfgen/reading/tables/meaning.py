"""Decides which of a file's tables hold its links, its demands or its classes. The others are left out."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from gfgen.errors import ModelError
from gfgen.reading.choices import Choices
from gfgen.reading.content import Content
from gfgen.reading.formats.delimited import DelimitedText
from gfgen.reading.formats.workbook import Workbook
from gfgen.reading.node_names import notes_on_spellings
from gfgen.reading.tables.class_columns import CLASS_ROLES, CLASSES, names_capacities
from gfgen.reading.tables.columns import GivenColumns
from gfgen.reading.tables.finding import Block, has_number, quoted
from gfgen.reading.tables.headings import ENDS, means, squeezed
from gfgen.reading.tables.matrix import Matrix, add_matrix, find_matrix
from gfgen.reading.tables.pairs import DEMANDS, LINKS, add_demands, add_links
from gfgen.reading.tables.sheets import open_sheets
from gfgen.reading.tables.table import Table, table_of, with_sentence
from gfgen.reading.units import split_heading

KINDS = (LINKS, DEMANDS, CLASSES)

# Words in the name of a sheet, or in a title, that say what a table holds.
_LINK_WORDS = re.compile(r"link|edge|trunk|interface|topology|capacit", re.IGNORECASE)
_DEMAND_WORDS = re.compile(r"demand|traffic|erlang|\b(loads?|flows?|o-?d|tm)\b", re.IGNORECASE)

# A label that is made of these alone says nothing of what a matrix holds.
_IDLE_WORDS = re.compile(r"matrix|sheet|tabelle|feuille|feuil|hoja|pivot|table|data|rowlabels|columnlabels|node|\d")

# How many tables a refusal describes.
_MOST_DESCRIBED = 8

_Candidate = TypeVar("_Candidate", bound=Block | Matrix)


def given_columns(choices: Choices) -> GivenColumns:
    return GivenColumns(
        choices.columns, list(dict.fromkeys([*ENDS, "capacity", "demand", "weight", *CLASS_ROLES])), KINDS
    )


class TableFile:
    """The tables of one file."""

    def __init__(
        self, cells: Workbook | DelimitedText, given: GivenColumns, choices: Choices, kinds: Collection[str]
    ) -> None:
        """`kinds` are those of the tables that may be taken from this file."""
        self.content = Content("workbook" if isinstance(cells, Workbook) else "table")
        self.tables_read: list[Table] = []
        self._given = given
        self._choices = choices
        self._is_for_demands = LINKS not in kinds
        sheet_names = cells.names if isinstance(cells, Workbook) else []
        self._named = {kind: _sheet_name(name, sheet_names) for kind, name in choices.sheets.items() if kind in kinds}
        only_named = CLASSES in self._named or set(kinds) - {CLASSES} <= set(self._named)
        self._blocks, self._faults = open_sheets(cells, self._is_heading, self._named.values(), only_named)

    def classes(self) -> Table | None:
        """The table of classes, unless the file holds a network."""
        if LINKS in self._named:
            return None
        candidates = [block for block in self._offered_for(CLASSES) if self._heads_classes(_headings(block))]
        if CLASSES not in self._named and any(self._kind_of_pairs(block) == LINKS for block in self._blocks):
            complete = [block for block in candidates if any(names_capacities(row.label) for row in block.rows[1:])]
            if complete and not self._named:
                raise self._refusal("the file holds both links and classes; give --sheet links=NAME or classes=NAME")
            return None
        if not candidates and (CLASSES in self._named or self._given.has("class")):
            candidates = self._unknown_tables(CLASSES)
        if (
            len(candidates) > 1
        ):  # Two columns are a list such as tariffs, which gives way to a table that has needs too.
            candidates = [block for block in candidates if len(_headings(block)) > 2] or candidates
        return self._table(self._only(candidates, CLASSES)) if candidates else None

    def read_links(self) -> None:
        offered = self._offered_for(LINKS)
        pairs = [block for block in offered if self._kind_of_pairs(block)]
        candidates = [block for block in pairs if self._kind_of_pairs(block) == LINKS]
        if LINKS in self._named:
            candidates = candidates or pairs
        likely = [block for block in candidates if self._has(block, "capacity") or _is_labelled(block, _LINK_WORDS)]
        candidates = likely or candidates or self._unknown_tables(LINKS)
        if not candidates:
            raise self._no_links()
        table = self._table(self._only(candidates, LINKS))
        with table.refusing():
            add_links(self.content, table, self._given, self._choices)
            if not self.content.links:
                raise ModelError("found no links below the headings")
        self.content.notes += [*table.notes(), *notes_on_spellings(self.content.links)]

    def read_demands(self, is_node: Callable[[str], bool]) -> None:
        """Read the table of demands, if there is one. A file that was given for its demands must have one."""
        taken = [table.block for table in self.tables_read]
        offered = [block for block in self._offered_for(DEMANDS) if not any(block is other for other in taken)]
        is_chosen = DEMANDS in self._named or self._is_for_demands
        lists = [block for block in offered if self._kind_of_pairs(block) == DEMANDS]
        found = [find_matrix(block, is_node) for block in offered if not self._kind_of_pairs(block)]
        matrices = [matrix for matrix in found if matrix is not None]

        labelled = [matrix for matrix in matrices if _is_labelled(matrix.table.block, _DEMAND_WORDS, _labels(matrix))]
        candidates: list[Block | Matrix] = [*lists, *labelled]
        if not candidates:
            is_sole = is_chosen and len({block.sheet.name for block in offered}) == 1
            candidates = [matrix for matrix in matrices if is_sole or _says_nothing(matrix)]
        if not candidates and (is_chosen or self._given.has("demand")):
            candidates = [*self._doubtful_lists(offered if is_chosen else [*offered, *taken], matrices)]
        if not candidates:
            self._refuse_if_demands_are_missed(is_chosen, matrices)
            return

        chosen = self._only(candidates, DEMANDS)
        table = chosen.table if isinstance(chosen, Matrix) else table_of(chosen)
        self.tables_read.append(table)
        with table.refusing():
            if isinstance(chosen, Matrix):
                add_matrix(self.content, chosen, self._given, self._choices, is_node)
            else:
                add_demands(self.content, table, self._given, self._choices, is_node)
            if not self.content.demands:
                raise ModelError("the table holds no demands")
        self.content.notes += [note for note in table.notes() if note not in self.content.notes]

    def notes(self) -> list[str]:
        """Which tables were read and which were not, if there was a choice."""
        read = [table.block for table in self.tables_read]
        unread = [block for block in self._blocks if not any(block is other for other in read)]
        # A lone row without numbers at the top of the file is a title.
        others = [
            block
            for block in unread
            if len(block.rows) > 1 or block is not self._blocks[0] or has_number(block.rows[0])
        ]
        notes = [f"Left out: the sheet {name!r}, which is too large or is broken." for name in self._faults]
        if others:
            advice = "" if self._named else " --sheet chooses others."
            notes.append(f"Tables: read {self._names_of(read)}, and left out {self._names_of(others)}.{advice}")
        return notes

    def seen(self) -> list[str]:
        """The sentences that end a refusal once the tables are read."""
        sentences = [table.seen() for table in self.tables_read]
        if self.content.links and self.content.capacity_attribute is None and self._choices.capacity is None:
            sentences.append("If a column holds the capacities, give --column capacity=HEADING or its position")
        notes = [*notes_on_spellings(self.content.links), *self.notes()]
        return sentences + [note.rstrip(".") for note in notes]

    def _is_heading(self, texts: Collection[str]) -> bool:
        return self._heads_pairs(texts) or self._heads_classes(texts)

    def _heads_pairs(self, texts: Collection[str]) -> bool:
        return all(self._given.is_among(end, texts) for end in ENDS)

    def _heads_classes(self, texts: Collection[str]) -> bool:
        has_traffic = self._given.is_among("rate", texts) or self._given.is_among("load", texts)
        return has_traffic and self._given.is_among("class", texts) and not self._heads_pairs(texts)

    def _has(self, block: Block, role: str) -> bool:
        return self._given.is_among(role, _headings(block))

    def _kind_of_pairs(self, block: Block) -> str | None:
        """Whether a list of pairs is links or demands: by its headings, or else by its labels or its file."""
        if not self._heads_pairs(_headings(block)) or (len(block.rows) == 1 and len(self._blocks) > 1):
            return None
        has_demand = self._has(block, "demand")
        has_capacity = self._has(block, "capacity")
        if has_demand and not has_capacity:
            return DEMANDS
        is_called_demands = _is_labelled(block, _DEMAND_WORDS) and not _is_labelled(block, _LINK_WORDS)
        if is_called_demands and (block.sheet.name or len(self._blocks) > 1) and self._has_other_links(block):
            return DEMANDS
        return DEMANDS if has_demand and self._is_for_demands else LINKS

    def _has_other_links(self, block: Block) -> bool:
        """A title such as "Traffic plan" may stand over the links, if they are the only list there is."""
        others = [other for other in self._blocks if other is not block and self._heads_pairs(_headings(other))]
        return self._is_for_demands or any(not self._has(other, "demand") for other in others)

    def _offered_for(self, kind: str) -> list[Block]:
        """The blocks that the user names for a kind of table, or else all that are named for no other."""
        if kind not in self._named:
            return [
                block for block in self._blocks if not any(_is_called(block, name) for name in self._named.values())
            ]
        name = self._named[kind]
        if name in self._faults:
            raise self._faults[name]
        blocks = [block for block in self._blocks if _is_called(block, name)]
        if not blocks:
            raise self._refusal(f"--sheet {kind}: no sheet or table with any cells is called {name!r}")
        return blocks

    def _unknown_tables(self, kind: str) -> list[Block]:
        """The blocks without known headings that could be a table of this kind."""
        blocks = [block for block in self._offered_for(kind) if not block.has_known_headings and _is_tabular(block)]
        if len(blocks) > 1:
            blocks = [block for block in blocks if any(map(has_number, block.rows))] or blocks
        words = _DEMAND_WORDS if kind == DEMANDS else _LINK_WORDS
        blocks = [block for block in blocks if _is_labelled(block, words)] or blocks
        is_described = kind in self._named or any(map(self._given.has, (*ENDS, "class"))) or self._is_for_demands
        if is_described or (len(self._blocks) == 1 and blocks and not table_of(blocks[0]).headings):
            return blocks
        return []

    def _doubtful_lists(self, blocks: Sequence[Block], matrices: Sequence[Matrix]) -> list[Block]:
        """Lists that only the user's word makes demands, since their headings do not."""
        pairs = [block for block in blocks if self._kind_of_pairs(block)]
        if not self._is_for_demands and DEMANDS not in self._named:
            with_demand = [block for block in pairs if self._has(block, "demand")]
            return with_demand or pairs or [block for block in blocks if _is_tabular(block)]
        if matrices:
            return []
        return pairs or self._unknown_tables(DEMANDS)

    def _refuse_if_demands_are_missed(self, is_chosen: bool, matrices: Sequence[Matrix]) -> None:
        for fault in self._faults.values():
            raise fault
        if matrices:
            name = self._name_of(matrices[0].table.block)
            raise self._refusal(
                f"nothing says that the matrix {name!r} holds demands; if it does, give --sheet demands={name!r}"
            )
        if is_chosen:
            raise self._refusal(
                "the file holds no demands. They need the headings source, target and demand, for which --column"
                " ROLE=HEADING can name others, or the names of nodes along both edges of a matrix"
            )

    def _no_links(self) -> Exception:
        for fault in self._faults.values():
            return fault
        return self._refusal(
            "found no links or classes. Links need the headings source and target, and classes need class and rate."
            " Name others with --column source=HEADING --column target=HEADING, or --column class=HEADING --column"
            " rate=HEADING; a position from 1 will do. A file of demands goes after --demands"
        )

    def _only(self, candidates: Sequence[_Candidate], kind: str) -> _Candidate:
        if len(candidates) > 1:
            blocks = [found.table.block if isinstance(found, Matrix) else found for found in candidates]
            names = self._names_of(blocks)
            raise self._refusal(f"{names} could each hold the {kind}; name one with --sheet {kind}=NAME")
        return candidates[0]

    def _table(self, block: Block) -> Table:
        self.tables_read.append(table_of(block))
        return self.tables_read[-1]

    def _name_of(self, block: Block) -> str:
        """The first of its labels that no other block has, or else its address."""
        for label in block.labels:
            if sum(_is_called(other, label) for other in self._blocks) == 1:
                return label
        return block.address

    def _names_of(self, blocks: Sequence[Block]) -> str:
        names = ", ".join(repr(self._name_of(block)) for block in blocks[:_MOST_DESCRIBED])
        return names if len(blocks) <= _MOST_DESCRIBED else f"{names} and {len(blocks) - _MOST_DESCRIBED:,} more"

    def _refusal(self, cause: str) -> ModelError:
        """The cause, and the first row of each table."""
        described = []
        for block in self._blocks[:_MOST_DESCRIBED]:
            first_row = next((row for row in block.rows if not row.label.startswith("# ")), block.rows[0])
            owner = f" of {self._name_of(block)!r}" if len(self._blocks) > 1 else ""
            described.append(f"The first row{owner} is {quoted(first_row.cells.values())}")
        return ModelError(with_sentence(cause, ". ".join(described) or "The file has no cells"))


def _sheet_name(given: str | int, names: Sequence[str]) -> str:
    """A sheet may be given by its name in any case, or by its position from 1."""
    for name in sorted(names, key=lambda name: name != given):
        if name.casefold().strip() == str(given).casefold().strip():
            return name
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    return by_position.get(str(given), str(given))


def _headings(block: Block) -> Collection[str]:
    return block.rows[0].cells.values() if block.has_known_headings else ()


def _is_called(block: Block, name: str) -> bool:
    return name.casefold() in [label.casefold() for label in [*block.labels, block.address]]


def _is_labelled(block: Block, words: re.Pattern[str], further: Sequence[str] = ()) -> bool:
    return any(words.search(label.replace("_", " ")) for label in [*block.labels, *further])


def _is_tabular(block: Block) -> bool:
    """Whether most of a block's rows have several cells."""
    return 2 * sum(len(row.cells) > 1 for row in block.rows) > len(block.rows)


def _labels(matrix: Matrix) -> list[str]:
    return [matrix.corner, *matrix.banners]


def _says_nothing(matrix: Matrix) -> bool:
    """Whether nothing around a matrix suggests that it holds anything but demands, such as distances or costs."""
    for label in [*matrix.table.block.labels, *_labels(matrix)]:
        words, unit = split_heading(label)
        if unit is not None:
            return matrix.table.unit_in_labels() is not None
        for part in re.split(r"[/\\]", words):
            if _IDLE_WORDS.sub("", squeezed(part)) and not any(means(part, end) for end in ENDS):
                return False
    return True
