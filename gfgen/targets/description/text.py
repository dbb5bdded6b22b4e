"""Small helpers for writing portable Python, line by line."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from gfgen import display

MOST_NAMES_IN_A_COMMENT = 4
LONGEST_COMMENT = 100


def function(head: str, docstring: str, body: Iterable[str]) -> str:
    """A docstring may hold users' names, so it is written as a plain string."""
    return "\n".join([f"def {head}:", *indented([repr(docstring), *body])])


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" if line else line for line in lines]


def named(names: Sequence[str]) -> str:
    """Some users' names, for a comment."""
    text = display.printable(display.some(names, MOST_NAMES_IN_A_COMMENT))
    return text if len(text) <= LONGEST_COMMENT else f"{text[: LONGEST_COMMENT - 3]}..."


def times(factor: int, value: str) -> str:
    """`value` must be able to stand as an operand."""
    return value if factor == 1 else f"{factor} * {value}"


def over(value: str, divisor: int) -> str:
    return value if divisor == 1 else f"{value} // {divisor}"


def least(values: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(values))
    return distinct[0] if len(distinct) == 1 else f"min({', '.join(distinct)})"


def without_unused(lines: Sequence[str]) -> list[str]:
    """The lines of a function, less those that set a variable that no line reads. A compiler would warn of those."""
    kept: list[str] = []
    read: set[str] = set()
    for line in reversed(lines):
        assignment = re.match(r"\s*(\w+) = (.*)", line)
        if assignment is None or assignment[1] in read:
            kept.append(line)
            read.update(re.findall(r"\w+", (line if assignment is None else assignment[2]).partition("#")[0]))
    return kept[::-1]
