"""Cuts CSV, TSV, edge lists and their like into cells."""

from __future__ import annotations

import ast
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from gfgen.errors import ModelError
from gfgen.reading.content import plain_number, tidy
from gfgen.reading.formats.cells import Row, Sheet, StoredNumber, check_cell_count, filled_rows
from gfgen.reading.limits import MOST_ITEMS

SPACE = " "

# A tie goes to the earlier one. The comma is last because it also stands inside numbers.
_DELIMITERS = ("\t", ";", "|", ",")

# Excel's way to name the delimiter on the first line, such as sep=;
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)

_QUOTED_TEXT = re.compile(r'"[^"\n]*"')

# A line of NetworkX's `write_edgelist`: two nodes, and the edge's attributes as a Python dictionary.
_EDGE_WITH_ATTRIBUTES = re.compile(r"([^\s,;]+)[\s,;]([^\s,;]+)[\s,;](\{.{0,2000}\})\s*")

# The delimiter is chosen on the start of the file only.
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_LINES = 200


class DelimitedText(NamedTuple):
    """A text file does not say what its delimiter is, so its reader tries each on a sample."""

    text: str
    delimiters: list[str]
    """The likeliest first."""

    def sample(self, delimiter: str) -> Sheet:
        """The first rows, as this delimiter cuts them. A fault ends them early, and is left for `sheet` to report."""
        rows = []
        try:
            for row in itertools.islice(_rows(self.text[:_SAMPLE_CHARACTERS], delimiter), _SAMPLE_LINES):
                rows.append(row)
        except ModelError:
            pass
        return Sheet(filled_rows(rows), delimiter=delimiter)

    def sheet(self, delimiter: str) -> Sheet:
        _check_size(self.text, delimiter)
        return Sheet(filled_rows(_rows(self.text, delimiter)), delimiter=delimiter)


def read_delimited(text: str) -> DelimitedText:
    declaration = _DECLARATION.match(text)
    if declaration and declaration[1] in _DELIMITERS:
        return DelimitedText(text[declaration.end() :], [declaration[1]])
    lines = text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES]
    uncommented = [_QUOTED_TEXT.sub("", line) for line in lines if line.strip() and not line.startswith("# ")]
    line_counts = {delimiter: sum(delimiter in line for line in uncommented) for delimiter in _DELIMITERS}
    ranked = sorted(filter(line_counts.__getitem__, _DELIMITERS), key=lambda delimiter: -line_counts[delimiter])
    if uncommented and _EDGE_WITH_ATTRIBUTES.fullmatch(uncommented[0]):
        ranked = []
    return DelimitedText(text, [*ranked, SPACE])


def _check_size(text: str, delimiter: str) -> None:
    """Count the filled cells, which is far quicker than cutting them out."""
    ends = r"\s" if delimiter == SPACE else re.escape(delimiter)
    if len(text) <= 2 * MOST_ITEMS:  # A filled cell takes a character, and so does its end.
        return
    filled_cell = re.compile(rf'[^{ends}\s](?:(?<=")[^"]*"|[^{ends}\n]*)')
    matches = filled_cell.finditer(text.replace('""', ""))
    if next(itertools.islice(matches, MOST_ITEMS, None), None):
        check_cell_count(MOST_ITEMS + 1)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows with any text."""
    if delimiter != SPACE:
        return _csv_rows(text, delimiter)
    first_line = re.search(r"^[^#\n].*", text, re.MULTILINE)
    if first_line and _EDGE_WITH_ATTRIBUTES.fullmatch(first_line[0]):
        return _edge_rows(text)
    without_comments = re.sub(r"(?<=\S) +# .*", "", text.replace("\t", SPACE))
    return _csv_rows(re.sub(r" +$", "", without_comments, flags=re.MULTILINE), SPACE)


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    lines_read = 0
    try:
        for fields in reader:
            if reader.line_num > lines_read + 1:
                _check_quotes(lines[lines_read : reader.line_num], delimiter, len(fields), lines_read + 1)
            first_line = lines_read + 1
            lines_read = reader.line_num
            if any(fields):
                texts = (field if field.isalnum() and field.isascii() else tidy(field) for field in fields)
                cells = {column: text for column, text in enumerate(texts) if text}
                if cells:
                    yield Row(first_line, cells, len(fields))
    except csv.Error as error:
        raise ModelError(f"line {lines_read + 1}: {error}; is a quote left open?") from None


def _check_quotes(lines: list[str], delimiter: str, width: int, first_line: int) -> None:
    """A quoted cell may run over several lines, but a stray quote must not swallow the rows below it."""
    swallowed = [line.split(delimiter) for line in lines[1:]]
    holds_row = any(len(fields) == width > 1 and any(map(plain_number, fields[:-1])) for fields in swallowed)
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True))
    except csv.Error:
        holds_row = True
    if holds_row:
        raise ModelError(f"line {first_line}: a quote opens here and takes in the lines below; close it or remove it")


def _edge_rows(text: str) -> Iterator[Row]:
    """NetworkX's list as a table, with a column for each attribute. Its headings stand on line 0."""
    columns = {"source": 0, "target": 1}
    rows = []
    for line, written in enumerate(text.split("\n"), 1):
        if not written.strip() or written.startswith("#"):
            continue
        edge = _EDGE_WITH_ATTRIBUTES.fullmatch(written)
        attributes = _literal(edge[3]) if edge else None
        if edge is None or not isinstance(attributes, dict):
            raise ModelError(f"line {line}: this is not two nodes and a dictionary of plain values")
        cells = {0: tidy(edge[1]), 1: tidy(edge[2])}
        for name, value in attributes.items():
            column = columns.setdefault(str(name), len(columns))
            cells.setdefault(column, tidy(value) if isinstance(value, str) else StoredNumber(value))
        rows.append(Row(line, dict(sorted(cells.items()))))
    yield Row(0, {column: name for name, column in columns.items()})
    yield from rows


def _literal(text: str) -> object:
    """The value of a Python literal, or None. Nothing is run. NumPy's numbers are written as np.float64(2.5)."""
    try:
        return ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return None
