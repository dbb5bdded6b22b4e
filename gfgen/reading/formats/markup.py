"""Parses XML within limits, for GraphML, SNDlib and Net2Plan.

Entities are refused, so a file can neither grow as it is read nor name another file.
"""

from __future__ import annotations

import io
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.limits import MOST_DEPTH, MOST_ITEMS

# An element has up to two tags. Attributes are counted by their equals signs, and get the same allowance.
_MOST_SIGNS = 2 * MOST_ITEMS

# The text is decoded already, so the declaration is cut off with whatever it says about the encoding.
_DECLARATION = re.compile(r"\A\s*(<\?xml[^>]*>)?")


def root_of(text: str) -> Element:
    """The root of the tree, with all tags stripped of their namespaces."""
    if text.count("<") > _MOST_SIGNS or text.count("=") > _MOST_SIGNS:
        raise TooLargeError(f"the XML has more than {MOST_ITEMS:,} elements or attributes")
    try:
        return _parse(_DECLARATION.sub("", text))
    except TooLargeError:
        raise
    except DefusedXmlException:
        raise ModelError("the XML declares entities, which a data file has no need of") from None
    except (ParseError, ValueError) as error:
        raise ModelError(f"the XML is broken: {error}") from None


def _parse(body: str) -> Element:
    depth = 0
    for event, element in ElementTree.iterparse(io.StringIO(body), ("start", "end")):
        depth += 1 if event == "start" else -1
        if depth > MOST_DEPTH:
            raise TooLargeError(f"the XML is nested more than {MOST_DEPTH} deep")
        element.tag = element.tag.rpartition("}")[2]  # The parser writes a tag as {namespace}name.
    return element  # The last event is the end of the root.
