"""Breaks long calls and collections over lines, and keeps users' text inside docstrings and comments."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import Any

from rich.cells import cell_len, set_cell_size

from gfgen.display import printable

WIDTH = 120

Nest = list[Any]
"""An opening such as "f(", the items, each a string or a `Nest`, and a closing."""


def as_tuple(items: Sequence[str | Nest]) -> Nest:
    return ["(", *items, ",)" if len(items) == 1 else ")"]


def _flat(item: str | Nest) -> str:
    return item if isinstance(item, str) else item[0] + ", ".join(map(_flat, item[1:-1])) + item[-1]


def _length(text: str) -> int:
    return len(text) if text.isascii() else max(cell_len(text), len(text))


def wrapped(item: str | Nest, indent: int, comment: str = "") -> str:
    """The item on one line if it fits. If not, its items fill the lines between its opening and its closing."""
    if comment:
        text = wrapped(item, indent)
        fits = "\n" not in text and _length(text + comment) + 4 <= WIDTH
        return f"{text}  # {comment}" if fits else f"# {comment}\n{text}"
    text = _flat(item)
    if isinstance(item, str) or indent + _length(text) < WIDTH or len(item) == 2:
        return text
    lines: list[str] = []
    for piece in (wrapped(inner, indent + 4) + "," for inner in item[1:-1]):
        if lines and "\n" not in lines[-1] + piece and _length(f"{lines[-1]} {piece}") <= WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(" " * (indent + 4) + piece)
    return "\n".join([item[0], *lines, " " * indent + item[-1].lstrip(",")])


def folded(formula: str, indent: int, used: int = 0) -> str:
    """A formula without strings in it. If it does not fit after `used` characters, it goes in brackets of its own."""
    if indent + used + len(formula) < WIDTH:
        return formula
    margin, tied = " " * (indent + 4), re.sub(r" ([-+]) ", " \\1\0", formula)
    lines = textwrap.wrap(
        tied, WIDTH, initial_indent=margin, subsequent_indent=margin, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(["(", *lines, " " * indent + ")"]).replace("\0", " ")


def excuse_long_lines(source: str) -> str:
    """A name may be too long for any line. Linters excuse a line of one word by themselves."""
    lines = source.split("\n")
    return "\n".join(line + "  # noqa: E501" * (_length(line) > WIDTH and " " in line.strip()) for line in lines)


def in_docstring(text: str) -> str:
    """A table that long names have widened is cut at the margin."""
    text = "\n".join(
        line if _length(line) <= 100 else set_cell_size(line, 97).rstrip() + "..." for line in text.split("\n")
    )
    return text.replace("\\", "\\\\").replace('"""', '\\"\\"\\"')


def in_comment(text: str, room: int = 60) -> str:
    """One short line without a colon or a hash, so that no tool can take a name for a directive."""
    text = printable(text).replace(":", " ").replace("#", " ").strip()
    return text if len(text) <= room else text[: room - 3] + "..."
