"""XML within limits. Entities are refused, so a file can neither grow nor name another."""

from __future__ import annotations

import io
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.content import MOST_DEPTH, MOST_ITEMS


def root_of(text: str) -> Element:
    """The tree, with tags stripped of their namespaces."""
    if text.count("<") > 2 * MOST_ITEMS or text.count("=") > 2 * MOST_ITEMS:
        raise TooLargeError(f"the XML has more than {MOST_ITEMS:,} elements or attributes")
    depth, body = 0, re.sub(r"\A\s*(<\?xml[^>]*>)?", "", text)
    try:
        for event, element in ElementTree.iterparse(io.StringIO(body), ("start", "end")):
            depth += 1 if event == "start" else -1
            element.tag = element.tag.rpartition("}")[2]
            if depth > MOST_DEPTH:
                raise TooLargeError(f"the XML is nested more than {MOST_DEPTH} deep")
    except DefusedXmlException:
        raise ModelError("the XML declares entities, which a data file has no need of") from None
    except (ParseError, ValueError) as error:
        raise error if isinstance(error, TooLargeError) else ModelError(f"the XML is broken: {error}") from None
    return element
