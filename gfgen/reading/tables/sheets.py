"""Opens those sheets of a file that a read may need, within the limits."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from gfgen import display
from gfgen.errors import GfgenError, TooLargeError
from gfgen.reading.formats.cells import Sheet, check_cell_count
from gfgen.reading.formats.delimited import SPACE, DelimitedText
from gfgen.reading.formats.workbook import Workbook
from gfgen.reading.limits import MOST_ITEMS
from gfgen.reading.tables.finding import Block, HeadingTest, blocks_of

_MOST_SHEETS = 100

# Where a workbook is beyond the limit, sheets up to this size are still read. All of them together are within it.
_SMALL_SHEET = MOST_ITEMS // _MOST_SHEETS


class Opened(NamedTuple):
    blocks: list[Block]
    faults: dict[str, GfgenError]
    """Why a sheet was not read, by its name. That stops the read only if the others lack a table that is needed."""


def open_sheets(
    cells: Workbook | DelimitedText, is_heading: HeadingTest, named: Collection[str] = (), only_named: bool = False
) -> Opened:
    """The blocks of a file. `named` are the sheets that the user asks for, and `only_named` says that they suffice."""
    if isinstance(cells, DelimitedText):
        return Opened(blocks_of(cells.sheet(_delimiter(cells, is_heading)), is_heading), faults={})

    folded = {name.casefold() for name in named}
    wanted = [name for name in cells.names if name.casefold() in folded]
    names = wanted if only_named and len(wanted) == len(folded) else cells.names
    if len(names) > _MOST_SHEETS:
        raise TooLargeError(f"the workbook has more than {_MOST_SHEETS} sheets; name those to read with --sheet")
    counts = {name: cells.cell_count(name) for name in names}
    check_cell_count(sum(counts[name] for name in wanted), f"the sheet {display.some(list(map(repr, wanted)))}")
    is_too_large = sum(counts.values()) > MOST_ITEMS

    opened = Opened(blocks=[], faults={})
    for name in names:
        if is_too_large and name not in wanted and counts[name] > _SMALL_SHEET:
            opened.faults[name] = TooLargeError(
                f"the workbook has more than {MOST_ITEMS:,} cells, and {counts[name]:,} are in the sheet {name!r};"
                " --sheet names those to read"
            )
            continue
        try:
            opened.blocks.extend(blocks_of(cells.sheet(name), is_heading))
        except GfgenError as fault:
            opened.faults[name] = type(fault)(f"sheet {name!r}: {fault}")
    return opened


def _delimiter(text: DelimitedText, is_heading: HeadingTest) -> str:
    """The first that gives known headings, or else the first that cuts most lines."""
    samples = [text.sample(delimiter) for delimiter in text.delimiters]
    for sample in samples:
        if any(_is_sound(block) for block in blocks_of(sample, is_heading)):
            return sample.delimiter
    return next((sample.delimiter for sample in samples if _cuts_most_lines(sample)), text.delimiters[0])


def _is_sound(block: Block) -> bool:
    """Spaces cut a title such as "Traffic from site to site" into known headings, but the next line does not fit."""
    if not block.has_known_headings:
        return False
    if block.sheet.delimiter != SPACE:
        return True
    return any(row.width - block.rows[0].width in (0, 1) for row in block.rows[1:2])


def _cuts_most_lines(sample: Sheet) -> bool:
    return 2 * sum(row.width > 1 for row in sample.rows) > len(sample.rows)
