"""Decides how a file's links are used, and which of their attributes give the capacity and the weight."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from gfgen import display
from gfgen.errors import ModelError, unknown
from gfgen.reading.choices import Choices
from gfgen.reading.content import DUPLEX, MIXED, ONE_WAY, SHARED, Content, Link
from gfgen.reading.limits import LARGEST_AMOUNT
from gfgen.reading.tables.headings import means
from gfgen.reading.topology import Quantity
from gfgen.reading.units import Amount

# The uses of links, each with its meaning in the words of the account.
USES = {
    SHARED: "both directions draw on one capacity",
    DUPLEX: "each direction has the whole capacity",
    ONE_WAY: "each leads from its source to its target",
}

# The Topology Zoo's capacity in bit/s. Its LinkSpeed also reads like a capacity, but has its unit in another attribute.
ZOO_CAPACITY = "LinkSpeedRaw"

# How many links without a capacity a refusal names.
_MOST_NAMED_LINKS = 30


class Capacities(NamedTuple):
    values: Sequence[Quantity | None]
    """One for each link, or None where it has none."""
    attribute: str | None = None
    """The attribute or column that they came from, if any."""
    given: Quantity | None = None
    """The one capacity that the user gave for all links, if any."""


class SizedLink(NamedTuple):
    source: str
    target: str
    capacity: Quantity
    weight: Fraction | int


def use_of_links(links: Sequence[Link], stated: str | None) -> str:
    """One of the `USES`: the one that the user or the file has stated, or else the one that the list implies.

    Links that are all listed in both directions are one-way, and links that are all listed in one are shared.
    """
    advice = "say how they are used with --links shared, duplex or one-way"
    if stated == MIXED:
        raise ModelError(f"some edges are directed and some are not; {advice}")
    if stated is not None and stated not in USES:
        raise ModelError(unknown("use of links", stated, USES))

    pairs = {(link.source, link.target) for link in links}
    with_reverse = sum((target, source) in pairs for source, target in pairs)
    if stated == DUPLEX and with_reverse == len(pairs) > 0:
        raise ModelError(
            "every link is listed in both directions, so as duplex links they would count twice; give --links one-way"
        )
    if stated is not None:
        return stated
    if with_reverse == 0:
        return SHARED
    if with_reverse == len(pairs):
        return ONE_WAY
    raise ModelError(f"{with_reverse} of {len(pairs)} links are listed in both directions; {advice}")


def capacity_attribute(content: Content, choice: Quantity | Amount | str | None) -> str | None:
    """The attribute or column that gives the capacities, or None if there is none or the user gives a number."""
    if content.capacity_attribute is not None:
        return content.capacity_attribute
    if isinstance(choice, str):
        return _attribute_called(choice, _attribute_names(content.links), option="capacity")
    return _likely_capacity(_attribute_names(content.links)) if choice is None else None


def capacities_of(links: Sequence[Link], choice: Quantity | str | None) -> Capacities:
    """The links' capacities. The user's `choice` is one number for all, or an attribute, or None to look for one."""
    if choice is None:
        attribute = _likely_capacity(_attribute_names(links))
    elif isinstance(choice, str):
        attribute = _attribute_called(choice, _attribute_names(links), option="capacity")
    else:
        return Capacities([choice] * len(links), given=choice)
    if attribute is None:
        return Capacities([None] * len(links))
    return Capacities([_number(link, attribute, "the capacity") for link in links], attribute)


def missing_capacities(links: Sequence[Link], capacities: Capacities) -> str | None:
    """A clause that says which links have no capacity, or None if all have one."""
    names = [f"{link.source}--{link.target}" for link, value in zip(links, capacities.values) if value is None]
    if not names:
        return None
    clause = f"{len(names)} of {len(links)} links have no capacity"
    if capacities.attribute:
        clause += f" in {capacities.attribute!r}"
    return f"{clause} ({display.some(names, _MOST_NAMED_LINKS)})"


def sized_links(links: Sequence[Link], capacities: Capacities, choices: Choices, notes: list[str]) -> list[SizedLink]:
    """Each link with its capacity and its weight. One that awaits a design has a capacity of zero."""
    notes += _notes_on_capacities(capacities)
    names = _attribute_names(links)
    weight_attribute = _attribute_called(choices.weight, names, option="weight") if choices.weight else None
    unused = [repr(name) for name in names if name not in (capacities.attribute, weight_attribute)]
    if unused:
        notes.append(f"Not used of the links: {display.some(unused)}.")

    weights = [_number(link, weight_attribute, "the weight") if weight_attribute else 1 for link in links]
    sized = []
    for link, capacity, weight in zip(links, capacities.values, weights):
        if weight is None:
            raise ModelError(f"{link.where}: there is no number for {weight_attribute!r}")
        sized.append(SizedLink(link.source, link.target, 0 if capacity is None else capacity, weight))
    return sized


def _notes_on_capacities(capacities: Capacities) -> list[str]:
    if capacities.given is not None:
        return [f"Capacity: {capacities.given} on every link, as given."]
    if not capacities.attribute:
        return ["No capacities yet."]
    notes = [f"Capacity: from {capacities.attribute!r}."]
    missing = sum(value is None for value in capacities.values)
    if missing:
        notes.append(f"{missing} links have no capacity yet.")
    return notes


def _attribute_names(links: Sequence[Link]) -> list[str]:
    """The names that any link has, in the order in which they first appear."""
    return list(dict.fromkeys(name for link in links for name in link.attributes))


def _likely_capacity(names: Sequence[str]) -> str | None:
    """The attribute that is named like a capacity, if any is. Several are refused."""
    if ZOO_CAPACITY in names:
        return ZOO_CAPACITY
    likely = [name for name in names if means(name, "capacity")]
    if len(likely) > 1:
        listed = display.some([repr(name) for name in likely])
        raise ModelError(f"{listed} could each give the capacity; name one with --capacity")
    return likely[0] if likely else None


def _attribute_called(given: str, names: Sequence[str], option: str) -> str:
    """The attribute that the user has named in an option, exactly or in another case."""
    if given in names:
        return given
    alike = [name for name in names if name.casefold() == given.strip().casefold()]
    if len(alike) != 1:
        message = unknown("attribute or column", given, names).replace("the model has", "the links have")
        raise ModelError(f"{option}: {message}")
    return alike[0]


def _number(link: Link, attribute: str, label: str) -> Fraction | None:
    """The number in a link's attribute. Text counts as no number."""
    value = link.attributes.get(attribute)
    if value is None or isinstance(value, str):
        return None
    number = value if isinstance(value, Fraction) else value.number
    if not 0 <= number <= LARGEST_AMOUNT:
        raise ModelError(f"{link.where}: {label} must be from 0 to 1e30")
    return number
