"""What a data file holds, before it is a model, and the limits and helpers that all formats share."""

from __future__ import annotations

import codecs
import re
import unicodedata
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from gfgen.errors import ModelError, TooLargeError

MOST_BYTES = 50 * 2**20
MOST_DEPTH = 64
MOST_ITEMS = 2_000_000
"""Elements, cells or words."""
_NUMBER = re.compile(r"[+-]?(\d{1,40}(\.\d{0,60})?|\.\d{1,60})([eE][+-]?\d{1,3})?", re.ASCII)


class Link(NamedTuple):
    source: str
    target: str
    values: dict[str, Any]
    """By attribute or column: a `Fraction`, or text."""
    where: str


class Demand(NamedTuple):
    source: str
    target: str
    amount: Fraction
    where: str
    path: tuple[str, ...] = ()


@dataclass
class Content:
    format: str
    nodes: dict[str, tuple[float, float] | None] = field(default_factory=dict)
    """With their places, if the file gives them."""
    links: list[Link] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)
    directions: str | None = None
    """How the file says its links are used: "shared", "one-way", or nothing."""
    aliases: dict[str, str] = field(default_factory=dict)
    """Other names of nodes."""
    classes: Any = None
    """A table of classes, which stands in place of all the above."""
    notes: list[str] = field(default_factory=list)


def bytes_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1) if not path.is_file() or path.stat().st_size <= MOST_BYTES else None
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read the file: {getattr(error, 'strerror', None) or error}") from error
    if data is None or len(data) > MOST_BYTES:
        raise TooLargeError(f"the file is larger than the limit of {MOST_BYTES // 2**20} MiB")
    return data


def decoded(data: bytes, notes: list[str]) -> str:
    """By its mark, by the zeros of UTF-16, as UTF-8, by what XML declares, and last as a Windows code page."""
    marks = {
        codecs.BOM_UTF32_LE: "utf-32",
        codecs.BOM_UTF32_BE: "utf-32",
        codecs.BOM_UTF16_LE: "utf-16",
        codecs.BOM_UTF16_BE: "utf-16",
    }
    known = next((name for mark, name in marks.items() if data.startswith(mark)), None)
    if known is None and data[:200].count(0) > len(data[:200]) // 4:
        known = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    declared = re.match(rb"\s*<\?xml[^>]{0,100}encoding=[\"']((?:iso-8859|windows|cp)[\w-]{1,6})", data, re.IGNORECASE)
    for encoding in (
        [known] if known else ["utf-8", *[declared[1].decode() for _ in [0] if declared], "cp1252", "latin-1"]
    ):
        try:
            text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
        except (UnicodeError, LookupError):
            continue
        if "\0" in text:
            break
        if encoding in ("cp1252", "latin-1"):
            text = _mended(data) or text
            notes.append(
                "The text is not all UTF-8, and the rest was read as Windows-1252."
                " If names look wrong, save it as UTF-8."
            )
        return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text
    raise ModelError("the file is not text in an encoding that gfgen knows; save it as UTF-8")


def _mended(data: bytes) -> str | None:
    """UTF-8 with a few stray bytes, as after an edit in another program. None if most are stray."""
    text = data.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", text))
    if 2 * stray > len(text) - len(text.encode("ascii", "ignore")):
        return None
    bytes_as_windows = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return text.translate(bytes_as_windows).lstrip("\ufeff")


def plain_number(text: Any) -> Fraction | None:
    """A number as programs write it, exactly."""
    return Fraction(text.strip()) if isinstance(text, str) and _NUMBER.fullmatch(text.strip()) else None


def value_of(text: str | None) -> Any:
    number = plain_number(text)
    return (text or "").strip() if number is None else number


def amount_of(text: str | None, label: str) -> Fraction:
    number = plain_number(text)
    if number is None:
        raise ModelError(f"{label} must be a number, not {(text or '')[:40]!r}")
    return number


def place_of(x: Any, y: Any) -> tuple[float, float] | None:
    both: list[Any] = [value_of(own) if isinstance(own, str) else own for own in (x, y)]
    known = all(isinstance(own, int | float | Fraction) and -1e15 < own < 1e15 for own in both)
    return (float(both[0]), float(both[1])) if known else None


def tidy(name: str) -> str:
    """Without stray spaces and invisible marks."""
    return " ".join(unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\ufeff]", "", name)).split())


def named_nodes(content: Content, nodes: list[tuple[str, Any, Any]]) -> dict[str, str]:
    """Take in nodes as (id, label, place), and return their names by id. A label that repeats gets its id added."""
    labels = [tidy(str(label)) if label is not None and tidy(str(label)) else key for key, label, _ in nodes]
    times: dict[str, int] = {}
    for label in labels:
        times[label] = times.get(label, 0) + 1
    names: dict[str, str] = {}
    for (key, _, place), label in zip(nodes, labels):
        name = label if times[label] == 1 else f"{label} #{key}"
        if key in names or name in content.nodes:
            raise ModelError(f"two nodes have the id or name {key!r}")
        names[key], content.nodes[name], content.aliases[key] = name, place, name
    return names


def end_of(names: dict[str, str], key: Any, where: str) -> str:
    if key not in names:
        raise ModelError(f"{where}: there is no node {key!r}")
    return names[key]
