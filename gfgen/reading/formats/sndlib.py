"""SNDlib's networks and demand matrices, in its native format and as XML. Both directions share a link.

The native format is a list of sections in brackets, with one record to a line:

    NODES (
      name ( longitude latitude )
    )
    LINKS (
      name ( source target ) capacity capacity_cost routing_cost setup_cost ( module_capacity module_cost ... )
    )
    DEMANDS (
      name ( source target ) routing_unit value longest_path
    )

A demand's value counts routing units, and each of those takes `routing_unit` of a link's capacity. So one call is one
routing unit.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from gfgen.errors import ModelError, TooLargeError
from gfgen.model.topology import Module
from gfgen.reading.content import SHARED, Attribute, Content, Demand, Link, place_of, required_number, tidy
from gfgen.reading.formats.nodes import check_listed
from gfgen.reading.limits import MOST_ITEMS, QUOTED_LENGTH
from gfgen.reading.units import unit_named

_CAPACITY = "pre-installed capacity"

# The numbers of a link, in the order of the native format, each with its path in XML.
_LINK_FIELDS = {
    _CAPACITY: "preInstalledModule/capacity",
    "capacity_cost": "preInstalledModule/cost",
    "routing_cost": "routingCost",
    "setup_cost": "setupCost",
}

_NOTE_ON_PATHS = "Left out: the admissible paths."
_NOTE_ON_LENGTHS = "Left out: the limits on the lengths of paths."

_HEADER_OR_SECTION = re.compile(
    r"^[ \t]*(?:\?SNDlib|(?:NODES|LINKS|DEMANDS)[ \t]*\([ \t]*$)", re.MULTILINE | re.IGNORECASE
)

# A bracket is a word by itself, with or without spaces around it.
_WORD = re.compile(r"[()]|[^\s()]+")

# Words are counted by the spaces and line ends, indentation included, so the allowance is generous.
_MOST_WORDS = 5 * MOST_ITEMS

# The admissible paths nest deepest, at three levels: the section, a demand and a path. One more is tolerated.
_MOST_OPEN_BRACKETS = 4


def _link_attributes(texts: Sequence[str | None], where: str) -> dict[str, Attribute]:
    """A link's numbers, from their texts in the order of `_LINK_FIELDS`. A capacity of zero means that it has none."""
    attributes: dict[str, Attribute] = {}
    for name, text in zip(_LINK_FIELDS, texts):
        if text is None:
            continue
        number = required_number(text, f"{where}: the {name}")
        if number != 0 or name != _CAPACITY:
            attributes[name] = number
    return attributes


def _module(size: str | None, price: str | None, where: str) -> Module:
    module = Module(required_number(size, f"{where}: a module's size"), required_number(price, f"{where}: its cost"))
    if min(module) < 0:
        raise ModelError(f"{where}: a module's size and cost must be zero or more")
    return module


def _demand(source: str, target: str, routing_unit: str | None, value: str | None, where: str) -> Demand:
    """The demand in units of capacity."""
    amount = required_number(value, f"{where}: the demand")
    if routing_unit in (None, "1"):
        return Demand(source, target, amount, where)
    call_size = required_number(routing_unit, f"{where}: the routing unit")
    if call_size <= 0:
        raise ModelError(f"{where}: the routing unit must be more than zero")
    return Demand(source, target, amount * call_size, where, call_size=call_size)


def _finish(content: Content, unit_text: str | None) -> None:
    """Set the unit, which is written like MBITPERSEC, and tell of any routing units."""
    content.demand_unit = unit_named((unit_text or "").strip().lower().replace("persec", "/s"))
    if content.links:
        content.capacity_unit = content.demand_unit
    if any(demand.call_size != 1 for demand in content.demands):
        content.notes.append(
            "Each demand is multiplied by its routing unit, which is the size of its calls unless services are given."
        )


# The native format


class _Record(NamedTuple):
    """A line of the section LINKS or DEMANDS."""

    source: str
    target: str
    fields: list[str]
    """The words after the two ends. There are at least two."""


def is_native(text: str) -> bool:
    return bool(_HEADER_OR_SECTION.search(text))


def read_native(text: str) -> Content:
    """The nodes, links and demands. Any other section is passed over."""
    if text.count("\n") + text.count(" ") > _MOST_WORDS:
        raise TooLargeError(f"the file has more than {_MOST_WORDS:,} words")

    content = Content("SNDlib", directions=SHARED)
    unit_text = None
    section = ""
    open_brackets = 0
    for number, line in enumerate(text.split("\n"), 1):
        where = f"line {number}"
        uncommented = line.partition("#")[0]
        words = _WORD.findall(uncommented)
        if not words or words[0].startswith("?"):  # The header begins with a question mark.
            continue
        if open_brackets == 0:
            section = _section_opened_by(words, line, where)
        elif section == "META" and words[:2] == ["unit", "="]:
            unit_text = "".join(words[2:])
        elif words != [")"]:
            _add_line(content, section, words if line.isascii() else [tidy(word) for word in words], where)
        open_brackets += words.count("(") - words.count(")")
        if not 0 <= open_brackets <= _MOST_OPEN_BRACKETS:
            raise ModelError(f"{where}: the brackets do not match")
    if open_brackets:
        raise ModelError(f"the file ends inside the section {section}")
    _finish(content, unit_text)
    return content


def _section_opened_by(words: list[str], line: str, where: str) -> str:
    name, *brackets = words
    if brackets not in (["("], ["(", ")"]):
        raise ModelError(f"{where}: expected a section such as NODES (, not {line.strip()[:QUOTED_LENGTH]!r}")
    return name.upper()


def _add_line(content: Content, section: str, words: list[str], where: str) -> None:
    if section == "NODES":
        _add_node(content, words)
    elif section == "LINKS":
        _add_link(content, _record(words, where), where)
    elif section == "DEMANDS":
        _add_demand(content, _record(words, where), where)
    elif section == "ADMISSIBLE_PATHS":
        _note_once(content, _NOTE_ON_PATHS)
    check_listed(max(len(content.nodes), len(content.links)))


def _record(words: list[str], where: str) -> _Record:
    match words:
        case [_name, "(", source, target, ")", *fields] if len(fields) >= 2:
            return _Record(source, target, fields)
    raise ModelError(f"{where}: expected a name, ( source target ) and numbers")


def _add_node(content: Content, words: list[str]) -> None:
    match words:
        case [name, "(", longitude, latitude, ")", *_]:
            content.nodes[name] = place_of(longitude, latitude)
        case [name, *_]:
            content.nodes[name] = None


def _add_link(content: Content, record: _Record, where: str) -> None:
    numbers = [word for word in record.fields[len(_LINK_FIELDS) :] if word not in ("(", ")")]
    if len(numbers) % 2:
        raise ModelError(f"{where}: each module needs a size and a cost")
    modules = tuple(_module(size, price, where) for size, price in zip(numbers[0::2], numbers[1::2]))
    content.links.append(Link(record.source, record.target, _link_attributes(record.fields, where), where, modules))


def _add_demand(content: Content, record: _Record, where: str) -> None:
    routing_unit, value, *longest_path = record.fields
    content.demands.append(_demand(record.source, record.target, routing_unit, value, where))
    if longest_path and longest_path[0] != "UNLIMITED":
        _note_once(content, _NOTE_ON_LENGTHS)


def _note_once(content: Content, note: str) -> None:
    if note not in content.notes:
        content.notes.append(note)


# XML


def is_xml(root: Element) -> bool:
    """Whether a <network> is SNDlib's. A demand matrix may come without the network's structure."""
    return root.find("networkStructure") is not None or root.find("demands") is not None


def read_xml(root: Element) -> Content:
    """The nodes, links and demands."""
    content = Content("SNDlib XML", directions=SHARED)
    for node in root.iter("node"):
        name = tidy(node.get("id", ""))
        content.nodes[name] = place_of(node.findtext("coordinates/x"), node.findtext("coordinates/y"))

    for number, link in enumerate(root.iter("link"), 1):
        where = f"link {link.get('id', number)!r}"
        source, target = _ends(link)
        texts = [link.findtext(path) for path in _LINK_FIELDS.values()]
        offered = link.iter("addModule")
        modules = tuple(_module(module.findtext("capacity"), module.findtext("cost"), where) for module in offered)
        content.links.append(Link(source, target, _link_attributes(texts, where), where, modules))

    for number, demand in enumerate(root.iter("demand"), 1):
        where = f"demand {demand.get('id', number)!r}"
        source, target = _ends(demand)
        routing_unit = demand.findtext("routingUnit")
        content.demands.append(_demand(source, target, routing_unit, demand.findtext("demandValue"), where))

    _finish(content, root.findtext("meta/unit"))
    if any((limit.text or "").strip().isdigit() for limit in root.iter("maxPathLength")):
        content.notes.append(_NOTE_ON_LENGTHS)
    if root.find(".//admissiblePath") is not None:
        content.notes.append(_NOTE_ON_PATHS)
    return content


def _ends(element: Element) -> tuple[str, str]:
    return tidy(element.findtext("source", "")), tidy(element.findtext("target", ""))
