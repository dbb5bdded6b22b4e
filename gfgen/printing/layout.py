"""Lays out printed Python: breaks long calls and formulas over lines, and keeps users' text from becoming code."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import Any

from gfgen.display import printable

WIDTH = 120
"""The longest line of a solver, which is also the longest that this project's linter allows."""

INDENT = 4

DOCSTRING_WIDTH = 100
"""The longest line in a docstring. The rest of `WIDTH` is left for its indent, its quotes and its escapes."""

_ELLIPSIS = "..."
_GLUE = "\0"  # Stands for a space at which a line must not break. No formula holds this character.

Nest = list[Any]
"""Text that can break over lines: an opening such as "f(", then items that are strings or nests, then a closing."""


def as_tuple(items: Sequence[str | Nest]) -> Nest:
    closing = ",)" if len(items) == 1 else ")"
    return ["(", *items, closing]


def wrapped(item: str | Nest, indent: int, comment: str = "") -> str:
    """The item on one line if it fits after `indent` spaces, or else its items between its opening and its closing.

    The first line comes without its indent, and the others with theirs. A `comment` is for the top level of a module.
    It goes after the item if there is space, and otherwise above it.
    """
    text = _broken(item, indent)
    if not comment:
        return text
    one_line = f"{text}  # {comment}"
    if "\n" not in text and _width(one_line) <= WIDTH:
        return one_line
    return f"# {comment}\n{text}"


def folded(formula: str, indent: int, used: int = 0) -> str:
    """A formula as it is, if it fits after `indent + used` characters, or else over several lines in brackets.

    Lines break at spaces, so the formula must hold no string literal.
    """
    if indent + used + len(formula) < WIDTH:
        return formula
    margin = " " * (indent + INDENT)
    signs_glued = re.sub(r" ([-+]) ", rf" \1{_GLUE}", formula)  # A line may start with a sign, but not end with one.
    lines = textwrap.wrap(
        signs_glued,
        WIDTH,
        initial_indent=margin,
        subsequent_indent=margin,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(["(", *lines, " " * indent + ")"]).replace(_GLUE, " ")


def excuse_long_lines(source: str) -> str:
    """Tells linters to pass over the lines that a long name has made too long."""
    lines = []
    for line in source.split("\n"):
        # Linters excuse a line of one word by themselves, and would then object to the excuse.
        needs_excuse = _width(line) > WIDTH and " " in line.strip()
        lines.append(f"{line}  # noqa: E501" if needs_excuse else line)
    return "\n".join(lines)


def in_docstring(text: str) -> str:
    """Text that is safe between triple quotes. Long lines, such as those of a table of long names, are cut."""
    text = "\n".join(map(_cut_to_docstring_width, text.split("\n")))
    return text.replace("\\", "\\\\").replace('"""', '\\"\\"\\"')


def in_comment(text: str, room: int = 60) -> str:
    """One line of at most `room` characters. It has no colon or hash, so no tool can take a name for a directive."""
    text = printable(text).replace(":", " ").replace("#", " ").strip()
    if len(text) <= room:
        return text
    return text[: room - len(_ELLIPSIS)] + _ELLIPSIS


def _on_one_line(item: str | Nest) -> str:
    if isinstance(item, str):
        return item
    opening, *items, closing = item
    return opening + ", ".join(map(_on_one_line, items)) + closing


def _broken(item: str | Nest, indent: int) -> str:
    """Breaks a nest that is too long, and fills each line with as many of its items as fit."""
    if isinstance(item, str):
        return item
    opening, *items, closing = item
    one_line = _on_one_line(item)
    if not items or indent + _width(one_line) < WIDTH:  # One column is kept for a comma after it.
        return one_line

    lines: list[str] = []
    for inner in items:
        piece = _broken(inner, indent + INDENT) + ","
        if lines and _can_share_a_line(lines[-1], piece):
            lines[-1] += f" {piece}"
        else:
            lines.append(" " * (indent + INDENT) + piece)
    closing = closing.lstrip(",")  # Every item has its comma, so a tuple of one needs no other.
    return "\n".join([opening, *lines, " " * indent + closing])


def _can_share_a_line(start: str, piece: str) -> bool:
    joined = f"{start} {piece}"
    return "\n" not in joined and _width(joined) <= WIDTH


def _width(text: str) -> int:
    """The columns that text takes. Some linters count characters, and others count a wide character twice."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len  # It is slow to import, and few models need it.

    return max(cell_len(text), len(text))


def _cut_to_docstring_width(line: str) -> str:
    if _width(line) <= DOCSTRING_WIDTH:
        return line
    from rich.cells import set_cell_size

    return set_cell_size(line, DOCSTRING_WIDTH - len(_ELLIPSIS)).rstrip() + _ELLIPSIS
