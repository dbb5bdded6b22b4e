"""Where a result goes, and in which format."""

from __future__ import annotations

import sys
import warnings
from typing import TYPE_CHECKING, NamedTuple

from gfgen.display import DEFAULT_WIDTH, Report, Table
from gfgen.suffixes import RESULT, format_named_by

if TYPE_CHECKING:
    from gfgen.reporting.page import Cover

TABLE = "table"
"""The format for people: paragraphs and tables as plain text."""
PAGE = "html"
"""The same on a web page, with a `Cover`."""


class Output(NamedTuple):
    path: str | None
    """None is standard output."""
    style: str
    """One of "table", "json", "csv", "tsv", "xlsx" and "html"."""
    cover: Cover | None = None

    @property
    def is_table(self) -> bool:
        """Whether it is for people, and so takes paragraphs and tables."""
        return self.style in (TABLE, PAGE)

    @property
    def is_page(self) -> bool:
        return self.style == PAGE

    @property
    def is_terminal(self) -> bool:
        return self.path is None and sys.stdout.isatty()

    def write_text(self, *blocks: str | Table) -> None:
        """Write paragraphs and tables. In a file, their layout does not depend on the terminal."""
        report = Report(*blocks)
        if self.path is None:
            print(report.text(), flush=True)
            return
        from gfgen.files import replacing
        from gfgen.reporting.page import Cover, page_of

        text = page_of(self.cover or Cover(), blocks) if self.is_page else report.text(DEFAULT_WIDTH) + "\n"
        with replacing(self.path) as scratch:
            scratch.write_text(text, encoding="utf-8")


def output_to(path: str | None, style: str | None, on_screen: str = TABLE) -> Output:
    """Settle the format, and refuse one that could not be written later.

    Without a `style`, a file's suffix gives the format, and standard output gets the format `on_screen`.
    """
    if style is None and not path:
        style = on_screen
    if style == TABLE and not path:
        return Output(path, TABLE)
    from gfgen.writing import style_of

    named_style = format_named_by(path, RESULT) if path else None
    if style and named_style and style != named_style:  # Scripts rely on this, so it cannot be refused.
        warnings.warn(f"{path}: the name says {named_style}, but it is written as {style}, as was asked", stacklevel=2)
    return Output(path, style_of(path, style))
