"""Parses XML within limits, for GraphML, SNDlib and Net2Plan.

Entities are refused, so a file can neither grow as it is read nor name another file.
"""

from __future__ import annotations

import codecs
import re
from xml.etree.ElementTree import Element, ParseError, fromstring

from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.limits import MOST_DEPTH, MOST_ITEMS

# Attributes are counted by their equals signs. An element has about two.
_MOST_ATTRIBUTES = 2 * MOST_ITEMS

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
    body = _DECLARATION.sub("", text)  # The text is decoded already, whatever the declaration says.
    try:
        root = _guarded_root(body) if "<!DOCTYPE" in body else fromstring(body)
    except ParseError as error:
        raise ModelError(f"the XML is broken: {error}") from None
    _strip_namespaces(root)
    return root


def _guarded_root(body: str) -> Element:
    """Only a document type can declare entities. The parser that refuses them is several times slower."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root: Element = ElementTree.fromstring(body)
    except DefusedXmlException:
        raise ModelError("the XML declares entities, which a data file has no need of") from None
    return root


def _strip_namespaces(root: Element) -> None:
    """The parser writes a tag as {namespace}name. Going level by level also measures the depth."""
    level = [root]
    for _ in range(MOST_DEPTH):
        for element in level:
            element.tag = element.tag.rpartition("}")[2]
        level = [child for element in level for child in element]
    if level:
        raise TooLargeError(f"the XML is nested more than {MOST_DEPTH} deep")
