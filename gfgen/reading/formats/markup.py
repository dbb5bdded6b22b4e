"""Parses XML within limits, for GraphML, SNDlib and Net2Plan.

Entities are refused, so a file can neither grow as it is read nor name another file.
"""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterable
from typing import Final
from xml.etree.ElementTree import Element, ParseError, iterparse

from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.formats.nodes import check_listed
from gfgen.reading.limits import MOST_DEPTH, MOST_ITEMS

# Attributes are counted by their equals signs. An element has about two.
_MOST_ATTRIBUTES = 2 * MOST_ITEMS

_EVENTS: Final = ("start", "end")

# A link of GraphML, Net2Plan or SNDlib. Elements of the same name that only refer to one have no ends.
_LINK_WITH_ENDS = re.compile(r"<edge\s|originNodeId=|<link\b[^<]{0,200}<source>")

_DECLARATION = re.compile(r"\A\s*(<\?xml[^>]*>)?")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([A-Za-z][\w.-]{0,40})")


def declared_encoding(data: bytes) -> str | None:
    """The encoding that an XML file declares, unless the file is in Unicode.

    An editor that saves a file as UTF-8 leaves its declaration as it was. Text in another encoding is hardly ever
    valid UTF-8 too, so such bytes overrule the declaration.
    """
    declaration = _DECLARED_ENCODING.match(data)
    if declaration is None or (not data.isascii() and _is_utf8(data)):
        return None
    name = declaration[1].decode()
    try:
        is_unicode = codecs.lookup(name).name.startswith(("utf-8", "utf-16", "utf-32"))
    except LookupError:
        if data.isascii():
            return None
        raise ModelError(f"the XML declares the unknown encoding {name!r}; give --encoding") from None
    return None if is_unicode else name


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def root_of(text: str) -> Element:
    """The root of the tree, with all tags stripped of their namespaces."""
    if text.count("<") - text.count("</") > MOST_ITEMS:
        raise TooLargeError(f"the XML has more than {MOST_ITEMS:,} elements")
    if text.count("=") > _MOST_ATTRIBUTES:
        raise TooLargeError(f"the XML has more than {_MOST_ATTRIBUTES:,} attributes")
    check_listed(len(_LINK_WITH_ENDS.findall(text)))
    body = _DECLARATION.sub("", text)  # The text is decoded already, whatever the declaration says.
    try:
        if "<!DOCTYPE" in body:
            return _guarded_root(body)
        return _root_after(iterparse(io.StringIO(body), _EVENTS))
    except ParseError as error:
        raise ModelError(f"the XML is broken: {error}") from None


def _guarded_root(body: str) -> Element:
    """Only a document type can declare entities. The parser that refuses them is several times slower."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        return _root_after(ElementTree.iterparse(io.StringIO(body), _EVENTS))
    except DefusedXmlException:
        raise ModelError("the XML declares entities, which a data file has no need of") from None


def _root_after(events: Iterable[tuple[str, Element]]) -> Element:
    depth = 0
    for event, element in events:
        if event == "end":
            depth -= 1
            continue
        depth += 1
        if depth > MOST_DEPTH:
            raise TooLargeError(f"the XML is nested more than {MOST_DEPTH} deep")
        element.tag = element.tag.rpartition("}")[2]  # The parser writes a tag as {namespace}name.
    return element  # The last event is the end of the root.
