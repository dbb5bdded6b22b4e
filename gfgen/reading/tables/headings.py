"""The words by which a heading, or the name of a graph's attribute, says what role its values play."""

from __future__ import annotations

import re

# For each role, a pattern for the heading in lower case, without its unit, spaces and punctuation.
_PATTERN_BY_ROLE = {
    "source": "source|from|src|origin|start|ingress|a|aend|1|u",
    "target": "target|to|dst|dest|destination|end|egress|b|z|bend|zend|2|v|sink",
    "capacity": "(link|preinstalled)?(capacity|capacities|cap|bandwidth|bw|speed|speedraw|trunks|circuits|channels)",
    "demand": "(offered)?(demands?|traffic|load|erlangs?|volume|flow)(value)?",
    "class": "(job|traffic)?(class|classes)(name)?|name",
    "rate": "(arrival)?rate",
    "holding_time": "(mean)?(holding(time)?|servicetime)",
    "servers": "servers?",
    "limit": "limit",
    "guaranteed": "guaranteed?",
    "copies": "copies",
    "sources": "sources",
    "peakedness": "peakedness",
}

# Words that may go with the heading of a source or a target, as in "Source node" or "Site A".
_NODE_WORDS = re.compile("node|site|city|router|id$|name$")

# These name an end only beside one of those words. Alone, they are more likely the nodes of a matrix.
_BARE_LABELS = ("1", "2", "a", "b", "z", "u", "v")

# All from an opening bracket onwards, or a last word such as "Mbps", "in Gbit/s" or "Erlangs".
_UNIT_IN_HEADING = re.compile(r"[(\[].*|[\W_](in[\W_])?([kmgt]?b(it)?[/p]?s|erl(angs?)?)$")

# A cell that is nothing but a unit: anything in brackets, a bit rate, erlangs, units, km, or a rate such as 1/s.
_UNIT = re.compile(r"[(\[].*[)\]]|[kmgt]?b(it)?[/p]s|erl(angs?)?|units?|km|1/\w+", re.IGNORECASE)

_PUNCTUATION = re.compile(r"[\W_]")

_TOTALS = ("total", "totals", "sum", "grand total")

# Only the start of a heading is looked at, so that a cell with a long text costs no more than any other.
_HEADING_LENGTH = 80


def means(heading: str, role: str) -> bool:
    """Whether a heading names a role, in any case and with any unit."""
    without_unit = _UNIT_IN_HEADING.sub("", heading[:_HEADING_LENGTH].casefold())
    word = _PUNCTUATION.sub("", without_unit)
    if role in ("source", "target"):
        if word in _BARE_LABELS:
            return False
        word = _NODE_WORDS.sub("", word)
    return bool(re.fullmatch(_PATTERN_BY_ROLE[role], word))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def is_total(label: str) -> bool:
    """Whether a label marks a row or a column of totals."""
    return label.casefold() in _TOTALS
