"""SNDlib's networks and demand matrices, in its native format and as XML."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element

from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.content import MOST_ITEMS, Content, Demand, Link, amount_of, place_of, tidy

_SECTION = re.compile(r"^[ \t]*(?:\?SNDlib|(?:NODES|LINKS|DEMANDS)[ \t]*\([ \t]*$)", re.MULTILINE | re.IGNORECASE)
_LINK_FIELDS = ("pre-installed capacity", "capacity_cost", "routing_cost", "setup_cost")
_MODULES = "Left out: the modules that could be added to links, with their costs."


def is_native(text: str) -> bool:
    return bool(_SECTION.search(text))


def read_native(text: str) -> Content:
    if text.count("\n") + text.count(" ") > 5 * MOST_ITEMS:
        raise TooLargeError(f"the file has more than {5 * MOST_ITEMS:,} words")
    content, section, depth, left = Content("SNDlib", directions="shared"), "", 0, dict[str, None]()
    for number, line in enumerate(text.split("\n"), 1):
        words, where = re.findall(r"[()]|[^\s()]+", line.partition("#")[0]), f"line {number}"
        if not words or words[0].startswith("?"):
            continue
        if not depth:
            if words[1:2] != ["("] or words[2:] not in ([], [")"]):
                raise ModelError(f"{where}: expected a section such as NODES (, not {line.strip()[:40]!r}")
            section = words[0].upper()
        elif words != [")"] and section in ("NODES", "LINKS", "DEMANDS"):
            _take(content, section, [tidy(word) for word in words], where, left)
        elif section == "ADMISSIBLE_PATHS" and words != [")"]:
            left["Left out: the admissible paths."] = None
        depth += words.count("(") - words.count(")")
        if not 0 <= depth <= 4:
            raise ModelError(f"{where}: the brackets do not match")
    if depth:
        raise ModelError(f"the file ends inside the section {section}")
    content.notes += left
    return content


def _take(content: Content, section: str, words: list[str], where: str, left: dict[str, None]) -> None:
    if section == "NODES":
        content.nodes[words[0]] = place_of(*words[2:4]) if len(words) == 5 else None
        return
    if len(words) < 7 or (words[1], words[4]) != ("(", ")"):
        raise ModelError(f"{where}: expected a name, ( source target ) and numbers")
    if section == "DEMANDS":
        content.demands.append(Demand(words[2], words[3], amount_of(words[6], f"{where}: the demand"), where))
        if words[7:8] not in ([], ["UNLIMITED"]):
            left["Left out: the limits on the lengths of paths."] = None
        return
    values = {name: amount_of(word, f"{where}: the {name}") for name, word in zip(_LINK_FIELDS, words[5:])}
    content.links.append(
        Link(words[2], words[3], {name: own for name, own in values.items() if own or "cost" in name}, where)
    )
    left |= {_MODULES: None} if len(words) > 11 else {}


def read_xml(root: Element) -> Content:
    content = Content("SNDlib XML", directions="shared")
    for node in root.iter("node"):
        content.nodes[tidy(node.get("id", ""))] = place_of(
            node.findtext("coordinates/x"), node.findtext("coordinates/y")
        )

    def ends(element: Element) -> tuple[str, str]:
        return tidy(element.findtext("source", "")), tidy(element.findtext("target", ""))

    for link in root.iter("link"):
        where = f"link {link.get('id')!r}"
        texts = zip(
            _LINK_FIELDS,
            map(link.findtext, ("preInstalledModule/capacity", "preInstalledModule/cost", "routingCost", "setupCost")),
        )
        values = {name: amount_of(text, f"{where}: the {name}") for name, text in texts if text is not None}
        content.links.append(
            Link(*ends(link), {name: own for name, own in values.items() if own or "cost" in name}, where)
        )
    for demand in root.iter("demand"):
        where = f"demand {demand.get('id')!r}"
        content.demands.append(
            Demand(*ends(demand), amount_of(demand.findtext("demandValue"), f"{where}: the value"), where)
        )
    content.notes += [_MODULES] * (root.find(".//addModule") is not None)
    content.notes += ["Left out: the admissible paths."] * (root.find(".//admissiblePath") is not None)
    return content
