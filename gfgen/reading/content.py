"""What a data file holds before it is a model: its records, and the numbers, names and places in them.

Every format ends in a `Content`. Each record keeps `where` it stood in the file, in words that a message can quote.
"""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from gfgen.errors import ModelError
from gfgen.model.topology import Module
from gfgen.reading.limits import QUOTED_LENGTH
from gfgen.reading.units import Amount, Unit

# Where a node is drawn: x and y, or longitude and latitude.
Place: TypeAlias = tuple[float, float]

# The value of a link's attribute. `network_units` makes plain numbers of the amounts that are used.
Attribute: TypeAlias = Fraction | str | Amount

# How links are used. The user may ask for the first three, and a file may say SHARED, ONE_WAY or MIXED.
SHARED = "shared"
DUPLEX = "duplex"
ONE_WAY = "one-way"
MIXED = "mixed"

# The counts of digits are bounded, so that the exact fraction is quick to make.
_PLAIN_NUMBER = re.compile(r"[+-]?(\d{1,40}(\.\d{0,60})?|\.\d{1,60})([eE][+-]?\d{1,3})?", re.ASCII)

# A zero-width space, the two marks of writing direction, and a byte-order mark.
_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")

# No real coordinate is this large. The bound also keeps out NaN, and fractions that overflow a float.
_FARTHEST = 1e15


class Link(NamedTuple):
    source: str
    target: str
    attributes: dict[str, Attribute]
    """By the name of the attribute, or the heading of the column."""
    where: str
    modules: tuple[Module, ...] = ()
    """The capacity that can be bought for it, if the file says."""


class Demand(NamedTuple):
    source: str
    target: str
    amount: Fraction
    where: str
    path: tuple[str, ...] = ()
    """The nodes along its route, if the file gives one."""
    unit: Unit | None = None
    """That of its amount, if it states one of its own."""
    call_size: Fraction | int = 1
    """The capacity that one of its calls holds, where the file says."""


@dataclass
class Content:
    """A network, its demands, or both, as a reader fills them in."""

    format: str
    """The name of the format, for the account."""
    nodes: dict[str, Place | None] = field(default_factory=dict)
    """By name. It is empty for a table, which names its nodes only as the ends of links."""
    links: list[Link] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)
    directions: str | None = None
    """How the file says that its links are used, if it does."""
    names_by_id: dict[str, str] = field(default_factory=dict)
    """The names of the nodes, where the file has ids for them too."""
    may_go_by_position: bool = False
    """Whether the format matches these demands to another file's nodes by their order."""
    capacity_unit: Unit | None = None
    """The unit that the file states for all its capacities, if it does."""
    demand_unit: Unit | None = None
    """Likewise for its demands."""
    weight_unit: Unit | None = None
    capacity_attribute: str | None = None
    """The column that a table's capacities came from. A graph's attribute is chosen later."""
    weight_attribute: str | None = None
    """Likewise for its weights."""
    notes: list[str] = field(default_factory=list)
    """The sentences of the account, which tells the user what was read and what was left out."""


def plain_number(text: str | None) -> Fraction | None:
    """The exact value of a number as programs write it, such as 12.5 or 1e9. None for anything else."""
    if text is None or not _PLAIN_NUMBER.fullmatch(text.strip()):
        return None
    return Fraction(Decimal(text.strip()))  # That is quicker than a fraction's own parser.


def required_number(text: str | None, label: str) -> Fraction:
    """As `plain_number`, but anything else is refused under `label`."""
    number = plain_number(text)
    if number is None:
        quoted = (text or "")[:QUOTED_LENGTH]
        raise ModelError(f"{label} must be a number, not {quoted!r}")
    return number


def number_or_text(text: str | None) -> Fraction | str:
    """The value of an attribute whose type is not known."""
    number = plain_number(text)
    if number is None:
        return (text or "").strip()
    return number


def place_of(x: object, y: object) -> Place | None:
    """A place from two numbers or their texts. A place only serves the map, so a bad one is None and no error."""
    across = _coordinate(x)
    up = _coordinate(y)
    if across is None or up is None:
        return None
    return across, up


def _coordinate(value: object) -> float | None:
    if isinstance(value, str):
        value = plain_number(value)
    if isinstance(value, int | float | Fraction) and -_FARTHEST < value < _FARTHEST:
        return float(value)
    return None


def tidy(text: str) -> str:
    """The text without stray spaces and invisible marks, and with accents composed, so that like names are equal."""
    visible = _INVISIBLE.sub("", text)
    composed = unicodedata.normalize("NFC", visible)
    return " ".join(composed.split())
