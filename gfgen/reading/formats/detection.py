"""Tells a file's format from its bytes, whatever its name, and hands it to that format's module."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from gfgen.reading.content import Content
from gfgen.reading.formats import delimited, gml, graphml, markup, net2plan, node_link, sndlib, unread, workbook
from gfgen.reading.formats.delimited import DelimitedText
from gfgen.reading.formats.workbook import Workbook
from gfgen.reading.text import decoded

# The first bytes of a ZIP archive, which is what an XLSX workbook is.
_ZIP_SIGNATURE = b"PK\x03\x04"


def parse(data: bytes, encoding_notes: list[str], encoding: str | None = None) -> Content | Workbook | DelimitedText:
    """The graph or the cells in a file. Text that is in no other format is taken for a table."""
    unread.refuse_unread_bytes(data)
    if data.startswith(_ZIP_SIGNATURE):
        return workbook.read_workbook(data)

    text = decoded(data, encoding_notes, encoding or markup.declared_encoding(data))
    if node_link.is_json(text):
        return node_link.read_node_link(text)
    unread.refuse_unread_text(text)
    if text.lstrip().startswith("<"):
        return _parse_xml(markup.root_of(text))
    if sndlib.is_native(text):
        return sndlib.read_native(text)
    if gml.is_gml(text):
        return gml.read_gml(text)
    return delimited.read_delimited(text)


def _parse_xml(root: Element) -> Content:
    """SNDlib and Net2Plan both call their root <network>, so its children tell them apart."""
    if root.tag == "graphml":
        return graphml.read_graphml(root)
    if root.tag != "network":
        raise unread.unread_xml(root.tag)
    if sndlib.is_xml(root):
        return sndlib.read_xml(root)
    return net2plan.read_net2plan(root)
