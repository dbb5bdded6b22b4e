"""Finds the table of records in a file, and takes the cells of the columns that matter.

The reader of all tables finds the delimiter, the headings and the units in the first rows. It keeps every cell of
every row, which is too slow for a million, so the rest of a text file is read here.
"""

from __future__ import annotations

import csv
import io
import itertools
import operator
import re
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from gfgen import display
from gfgen.errors import ModelError, TooLargeError, unknown
from gfgen.reading.content import tidy
from gfgen.reading.formats.cells import Row, is_blank
from gfgen.reading.formats.delimited import SPACE, DelimitedText
from gfgen.reading.formats.workbook import Workbook
from gfgen.reading.limits import MEBIBYTE, QUOTED_LENGTH
from gfgen.reading.records.durations import UNIT_BY_FORM
from gfgen.reading.records.shapes import Column
from gfgen.reading.tables.columns import ColumnName, GivenColumns, Roles
from gfgen.reading.tables.finding import Block, blocks_of, quoted
from gfgen.reading.tables.headings import may_be_total, squeezed
from gfgen.reading.tables.sheets import open_sheets
from gfgen.reading.tables.table import Table, table_of
from gfgen.reading.units import Unit, split_heading

# Round numbers that keep a read within a few gigabytes. The bytes allow a million records of fifty columns.
MOST_RECORDS = 5_000_000
MOST_RECORD_BYTES = 512 * MEBIBYTE

_CALL = "(?:call|session|job)?"
_WHEN = "(?:ed)?(?:at|on|date|time|datetime|dateandtime|timestamp|ts|stamp|epoch|unix)?(?:utc|gmt|local)?"
_STARTS = "(?:start|begin|arrival|arrived?|admission|admit|admitt|setup|origination)"
_ENDS = "(?:end|stop|finish|departure|depart|discharged?|disconnect|release|hangup)"

# For each role, patterns for a heading in lower case, without its unit, spaces and punctuation. A later pattern counts
# only if no heading fits an earlier one. A date that stands alone is the start, or the end.
_PATTERNS_BY_ROLE = {
    "date": (f"{_CALL}{_STARTS}?(?:date|day)",),
    "end_date": (f"{_CALL}{_ENDS}(?:date|day)",),
    "start": (
        f"{_CALL}(?:datetime|time)?{_STARTS}{_WHEN}",
        f"{_CALL}(?:time|datetime|dateandtime|timestamp|timeofday|epoch|unixtime)(?:utc|gmt|local)?",
    ),
    "duration": (
        f"{_CALL}(?:total)?(?:duration|dur|length|holding(?:time)?|handl(?:e|ing)time|lengthofstay|los|stay)",
        f"{_CALL}(?:servicetime|talktime|billsec|elapsed(?:time)?|seconds|secs|minutes|mins)",
    ),
    "end": (f"{_CALL}(?:datetime|time)?{_ENDS}{_WHEN}",),
}
ROLES = tuple(_PATTERNS_BY_ROLE)

_DATE_WORDS = re.compile(
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]*|[ap]\.?m|utc|gmt|[tz]",
    re.IGNORECASE,
)
_DATE_MARKS = "0123456789 -+/.,:'\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_TIME_IN_TEXT = re.compile(r"\d:\d\d")

# The number of a line, and its cells.
_Line = tuple[int, Sequence[str]]


def record_columns(
    cells: Workbook | DelimitedText,
    names: Mapping[str, ColumnName],
    units: Mapping[str, Unit],
    sheet: str | None,
    notes: list[str],
) -> dict[str, Column]:
    """The columns by role. There is a start, and a duration or an end.

    `names` and `units` are what `--column` and `--unit` gave, by role. They overrule the headings.
    """
    given = GivenColumns(names, ROLES, kinds=())
    for role in set(units).difference(ROLES):
        raise ModelError(f"--unit: {unknown('role', role, ROLES)}")

    def is_heading(texts: Collection[str]) -> bool:
        roles = {role for role in ROLES if given.has(role) and given.is_among(role, texts)}
        roles.update(role for role in ROLES for text in texts if _rank(text, role) is not None)
        return bool(roles & {"start", "date"} and roles & {"duration", "end", "end_date"})

    if isinstance(cells, DelimitedText):
        if sheet is not None:
            raise ModelError("--sheet applies to a workbook, and this file is text")
        samples = [blocks_of(cells.sample(delimiter), is_heading) for delimiter in cells.delimiters]
        block = _best_block([block for blocks in samples for block in blocks])
    else:
        if sheet is not None and sheet.casefold() not in map(str.casefold, cells.names):
            raise ModelError(f"--sheet: {unknown('sheet', sheet, cells.names)}")
        opened = open_sheets(cells, is_heading, [] if sheet is None else [sheet], only_named=sheet is not None)
        block = _block_of_workbook(opened.blocks, list(opened.faults.values()))

    table = table_of(block)
    with table.refusing():
        indices = _indices_by_role(table, given)
    lines = _text_lines(cells.text, table) if isinstance(cells, DelimitedText) else _sheet_lines(table)
    line_numbers, texts = _take_cells(table, lines, list(indices.values()), notes)
    described = [f"{table.heading(index)!r} as the {role.replace('_', ' ')}" for role, index in indices.items()]
    notes.insert(0, f"{display.count(len(line_numbers), 'record')}, with {' and '.join(described)}.")
    return {
        role: Column(role, texts[index], units.get(role) or _unit_of(table, index), table.sheet, index, line_numbers)
        for role, index in indices.items()
    }


def _rank(heading: str, role: str) -> int | None:
    """How well a heading names a role: 0 is best, and None is not at all. In "Start day", the day is no unit."""
    words = squeezed(re.sub(r"(?i)hh:mm(:ss)?|mm:ss", "", split_heading(heading).words))
    for rank, pattern in enumerate(_PATTERNS_BY_ROLE[role]):
        if re.fullmatch(pattern, words) or re.fullmatch(pattern, squeezed(heading)):
            return rank
    return None


def _unit_of(table: Table, index: int) -> Unit | None:
    forms = [unit for form, unit in UNIT_BY_FORM.items() if form in table.heading(index).casefold()]
    return forms[0] if forms else table.units.get(index)


def _best_block(blocks: list[Block]) -> Block:
    """The first with known headings, or else the first with several columns."""
    if not blocks:
        raise ModelError("the file holds no records")
    return min(blocks, key=lambda block: (not block.has_known_headings, len(block.rows[-1].cells) < 2))


def _block_of_workbook(blocks: list[Block], faults: Sequence[Exception]) -> Block:
    """The one table of records. Its rows run to the end of its sheet, as they do in a text file."""
    known = [block for block in blocks if block.has_known_headings]
    if faults and not known:
        raise faults[0]
    names = dict.fromkeys(block.sheet.name for block in known)
    if len(names) > 1:
        raise ModelError(f"the sheets {quoted(names)} each hold records; name one with --sheet")
    return _best_block(blocks)


def _indices_by_role(table: Table, given: GivenColumns) -> dict[str, int]:
    """A duration comes before an end, unless the user names only the end."""
    roles = Roles(table, given.in_table(table, "records", ROLES))
    given.refuse_unused()
    indices = {role: roles.given[role][0] for role in ROLES if role in roles.given}
    for role in ("date", "start", "duration", "end_date", "end"):
        rivals = {"end", "end_date"} if role == "duration" else {"duration"}
        is_settled = role in indices or (role not in ("date", "start") and not rivals.isdisjoint(indices))
        index = None if is_settled else _headed_column(roles, role)
        if index is not None:
            indices[role] = index
            roles.taken.add(index)
    for role, date_role in (("start", "date"), ("end", "end_date")):
        if role not in indices and date_role in indices:
            indices[role] = indices.pop(date_role)
    if len(set(indices.values())) < len(indices):
        raise ModelError("--column gives one column two roles")
    if "duration" in indices and "end" in indices:
        raise ModelError("--column names both a duration and an end; leave one out")
    form = "HEADING" if table.headings else "POSITION"
    if "start" not in indices:
        raise ModelError(f"no column is known to give the start; name it with --column start={form}")
    if "duration" not in indices and "end" not in indices:
        advice = f"name one with --column duration={form} or --column end={form}"
        raise ModelError(f"no column is known to give the duration or the end; {advice}")
    return indices


def _headed_column(roles: Roles, role: str) -> int | None:
    """The free column whose heading names a role best. Two that name it equally well are refused."""
    headings = roles.table.headings
    ranks = {index: _rank(headings[index], role) for index in roles.free()}
    best = min((rank for rank in ranks.values() if rank is not None), default=None)
    indices = [index for index, rank in ranks.items() if rank is not None and rank == best]
    if len(indices) > 1:
        listed = quoted([headings[index] for index in indices])
        raise ModelError(f"{listed} could each give the {role}; name one with --column {role}=HEADING")
    return indices[0] if indices else None


def _first_line(table: Table) -> int:
    """Where the records start. The first rows may show none, if a stray quote has cut them short."""
    return table.rows[0].line if table.rows else table.block.rows[-1].line + 1


def _text_lines(text: str, table: Table) -> Iterator[_Line]:
    delimiter = table.sheet.delimiter
    if delimiter == SPACE:
        text = text.replace("\t", SPACE)
    skipped = _first_line(table) - 1
    # Bytes take a quarter of the memory that a StringIO does.
    stream = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8")
    rest = itertools.islice(stream, skipped, None)
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    line = skipped + 1
    try:
        for fields in reader:
            last_line = skipped + reader.line_num
            if last_line > line and _has_swallowed_rows(fields, delimiter):
                raise ModelError(f"line {line}: a quote opens here and takes in the lines below; close it or remove it")
            yield line, fields
            line = last_line + 1
    except csv.Error as error:
        raise ModelError(f"line {line}: {error}; is a quote left open?") from None


def _has_swallowed_rows(fields: Sequence[str], delimiter: str) -> bool:
    """Whether an open quote has taken in records: a later line of a cell has a digit and a record's delimiters.

    A remark that is rightly quoted over several lines seldom has both.
    """
    further_lines = [line for field in fields for line in field.split("\n")[1:]]
    return any(line.count(delimiter) >= max(1, len(fields) - 1) and re.search(r"\d", line) for line in further_lines)


def _sheet_lines(table: Table) -> Iterator[_Line]:
    first_line = _first_line(table)
    columns = range(max(table.columns()) + 1)
    for row in table.sheet.rows:
        if row.line >= first_line:
            yield row.line, [row.cells.get(column, "") for column in columns]


def _take_cells(
    table: Table, lines: Iterable[_Line], indices: list[int], notes: list[str]
) -> tuple[Sequence[int], dict[int, list[str]]]:
    """The line of each record, and the texts of each column. Rows that are no records are named in the `notes`."""
    line_numbers = array("q")
    taken: list[str] = []
    cells_of = operator.itemgetter(*indices)
    least_width = max(indices) + 1
    most_width = max(table.headings, default=table.block.rows[-1].width) + 1
    left_out = [row for row in table.left_out if row.line < _first_line(table)]
    for line, fields in lines:
        # Most rows pass this first test, and need no closer look.
        is_whole = least_width <= len(fields) <= most_width and fields[least_width - 1]
        if not (is_whole and fields[indices[0]][:1].isdigit() and fields[0][:1] != "#"):
            if not _is_record(table, fields, indices):
                cells = {index: text for index, text in enumerate(fields) if not is_blank(text.strip())}
                left_out += [Row(line, cells)] if cells else []
                continue
            if table.sheet.delimiter and any(fields[most_width : most_width + 1]):
                stray = fields[most_width][:QUOTED_LENGTH]
                advice = "give its column one, or put quotes around a cell that holds a decimal comma or the delimiter"
                raise table.refusal(Row(line, {}), most_width, f"{stray!r} stands under no heading; {advice}")
            fields = [*fields, *[""] * (least_width - len(fields))]
        line_numbers.append(line)
        taken += cells_of(fields)
        if len(line_numbers) > MOST_RECORDS:
            raise TooLargeError(f"the file has more than {MOST_RECORDS:,} records; measure it in parts")
    if not line_numbers:
        raise ModelError("the table holds no records below its headings")
    notes += Table(table.block, table.headings, left_out=left_out).notes()
    return line_numbers, {index: _tidied(taken[place :: len(indices)]) for place, index in enumerate(indices)}


def _is_record(table: Table, fields: Sequence[str], indices: list[int]) -> bool:
    """Empty rows, comments, remarks, totals and repeated headings are not. A row with a bad cell is, to be refused."""
    start = fields[indices[0]].strip() if indices[0] < len(fields) else ""
    is_timed = start[:1].isdigit() or _TIME_IN_TEXT.search(start)
    if is_timed and fields[0][:1] != "#" and len(fields) > max(indices) and fields[indices[-1]]:
        return True
    filled = [text.strip() for text in fields if not is_blank(text.strip())]
    if not filled or tidy(start) == table.headings.get(indices[0]):
        return False
    if filled[0].startswith("#") and not any(row.label.startswith("#") for row in table.rows[:1]):
        # A spreadsheet's fault, such as #N/A or #REF!, is a bad cell and not a comment.
        return len(filled) > 1 and re.fullmatch(r"#(N/A|\S+[!?])", filled[0]) is not None
    if len(filled) == 1:  # A lone cell is taken for a remark, unless it is a date or a time.
        return any(map(str.isdigit, filled[0])) and _DATE_WORDS.sub("", filled[0]).strip(_DATE_MARKS) == ""
    return not may_be_total(filled[0])


def _tidied(texts: list[str]) -> list[str]:
    """Without stray spaces, and the apostrophe that marks text. One look at the whole column shows if it has any."""
    joined = f"|{'|'.join(texts)}|"
    if joined.isascii() and joined.isprintable() and not any(mark in joined for mark in ("  ", " |", "| ", "|'")):
        return texts
    return list(map(_tidy_cell, texts))


def _tidy_cell(text: str) -> str:
    tidied = " ".join(text.split()) if text.isascii() else tidy(text)
    return text if tidied == text and not text.startswith("'") else tidied.removeprefix("'")
