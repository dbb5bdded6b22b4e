"""The words by which a heading, or the name of a graph's attribute, says what role its values play."""

from __future__ import annotations

import functools
import re

from gfgen.reading.units import split_heading

ENDS = ("source", "target")

# For each role, patterns for the heading in lower case, without its unit, spaces and punctuation. A later pattern
# counts only if no heading fits an earlier one. A role that is not listed is known by its own name alone.
_PATTERNS_BY_ROLE = {
    "source": ("source|from|src|origin|ingress|aend", "start|a|1|u"),
    "target": ("target|to|dst|dest|destination|egress|bend|zend|sink", "end|b|z|2|v"),
    "capacity": ("(link|preinstalled)?(capacity|capacities|cap|bandwidth|bw|speed|speedraw|trunks|circuits|channels)",),
    "demand": ("(sumof)?(offered)?(demands?|traffic|load|erlangs?|volume|flow)(value)?",),
    "class": ("(job|traffic)?(class|classes)(name)?", "name"),
    "rate": ("(arrival)?rate", "arrivals"),
    "load": ("(offered)?(load|traffic|erlangs?)",),
    "holding_time": (
        "(mean|average|avg)?(holding(time)?|servicetime|handl(e|ing)time|duration|lengthofstay)|aht|a?los",
    ),
    "servers": ("servers?",),
    "patience": ("(mean|average|avg)?(patience(time)?|timetoabandon)",),
    "guaranteed": ("guaranteed?",),
    "reserve": ("reserved?|(trunk)?reservation",),
    "retry": ("(retry|retries|retrial)(probability|chance)?",),
    "row_number": (r"|no|nr|num|number|id|index|row|item|x|unnamed\d+",),
    "unit": ("units?|uom",),
}

# Words that may go with the heading of a source or a target, as in "Source node" or "Site A".
_NODE_WORDS = re.compile("node|site|city|router|id$|name$")

# These name an end only beside one of those words. Alone, they are more likely the nodes of a matrix.
_BARE_LABELS = ("1", "2", "a", "b", "z", "u", "v")

_PUNCTUATION = re.compile(r"[\W_]")

_TOTAL = re.compile(r"(grand |sub[- ]?)?totals?|sum")
_TOTAL_AMONG_WORDS = re.compile(r"\b((sub)?totals?|sum|summe|gesamt\w*|totaal|totale|итого)\b|^\(?all\b|合計|合计")

# Only the start of a heading is looked at, so that a cell with a long text costs no more than any other.
_HEADING_LENGTH = 80


def means(heading: str, role: str) -> bool:
    """Whether a heading names a role, in any case and with any unit."""
    return rank_as(heading, role) is not None


@functools.lru_cache(maxsize=4096)
def rank_as(heading: str, role: str) -> int | None:
    """How well a heading names a role: 0 is best, and None is not at all."""
    word = squeezed(split_heading(heading[:_HEADING_LENGTH]).words)
    if role in ENDS:
        if word in _BARE_LABELS:
            return None
        word = _NODE_WORDS.sub("", word)
    for rank, pattern in enumerate(_PATTERNS_BY_ROLE.get(role, (squeezed(role),))):
        if re.fullmatch(pattern, word):
            return rank
    return None


def squeezed(text: str) -> str:
    """The letters and digits of a text, in lower case."""
    return _PUNCTUATION.sub("", text.casefold())


def is_total(label: str) -> bool:
    """Whether a label can only mark a row or a column of totals."""
    return bool(_TOTAL.fullmatch(label.casefold().rstrip(":")))


def may_be_total(label: str) -> bool:
    """Whether a label reads like that of totals. "Total traffic" does, but so does "Total hip replacement"."""
    return bool(_TOTAL_AMONG_WORDS.search(label.casefold()))
