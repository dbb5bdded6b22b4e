"""Cuts CSV, TSV and their like into cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

from gfgen.errors import ModelError
from gfgen.reading.content import tidy
from gfgen.reading.formats.cells import Cell, DelimitedText, Row, Sheet, check_cell_count, filled_rows

# A tie goes to the earlier one. The comma is last because it also stands inside numbers.
_DELIMITERS = ("\t", ";", "|", ",")

# Excel's way to name the delimiter on the first line, such as sep=;
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)

_QUOTED_TEXT = re.compile(r'"[^"\n]*"')

# The delimiters are ranked on the start of the file only.
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_LINES = 200


def read_delimited(text: str) -> DelimitedText:
    return DelimitedText(_cut(text, delimiter) for delimiter in _likely_delimiters(text))


def _likely_delimiters(text: str) -> list[str]:
    """The delimiter that the file declares. Otherwise those that it holds, by how many lines do, and last a space."""
    declaration = _DECLARATION.match(text)
    if declaration and declaration[1] in _DELIMITERS:
        return [declaration[1]]

    unquoted = _QUOTED_TEXT.sub("", text[:_SAMPLE_CHARACTERS])
    lines = unquoted.split("\n")[:_SAMPLE_LINES]
    line_counts = {
        delimiter: sum(delimiter in line for line in lines) for delimiter in _DELIMITERS if delimiter in text
    }
    ranked = sorted(line_counts, key=lambda delimiter: -line_counts[delimiter])
    return [*ranked, " "]


def _cut(text: str, delimiter: str) -> Sheet:
    if delimiter != " ":  # A run of spaces is one delimiter, so their count says little.
        check_cell_count(text.count(delimiter) + text.count("\n"))
    return Sheet(filled_rows(_rows(text, delimiter)), delimiter=delimiter)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for fields in reader:
            line = reader.line_num
            yield [Cell(tidy(field), f"line {line}, column {column}") for column, field in enumerate(fields, 1)]
    except csv.Error as error:
        raise ModelError(f"line {reader.line_num}: {error}") from None
