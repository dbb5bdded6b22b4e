"""Tells a file's format from its bytes, whatever its name, and hands it to that format's module."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from gfgen.errors import ModelError
from gfgen.reading.content import Content
from gfgen.reading.formats import delimited, gml, graphml, markup, net2plan, sndlib, workbook
from gfgen.reading.formats.delimited import DelimitedText
from gfgen.reading.formats.workbook import Workbook
from gfgen.reading.limits import QUOTED_LENGTH
from gfgen.reading.text import decoded

# The first bytes of Microsoft's compound file, which holds an XLS workbook or an encrypted XLSX one.
_COMPOUND_FILE_SIGNATURE = b"\xd0\xcf\x11\xe0"

# The first bytes of a ZIP archive, which is what an XLSX workbook is.
_ZIP_SIGNATURE = b"PK\x03\x04"


def parse(data: bytes, encoding_notes: list[str], encoding: str | None = None) -> Content | Workbook | DelimitedText:
    """The graph or the cells in a file. Text that is in no other format is taken for a table."""
    if data.startswith(_COMPOUND_FILE_SIGNATURE):
        raise ModelError("this is an old or encrypted workbook; save it as XLSX or CSV")
    if data.startswith(_ZIP_SIGNATURE):
        return workbook.read_workbook(data)

    text = decoded(data, encoding_notes, encoding)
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
        raise ModelError(f"XML whose root is <{root.tag[:QUOTED_LENGTH]}> is not GraphML, SNDlib or Net2Plan")
    if sndlib.is_xml(root):
        return sndlib.read_xml(root)
    return net2plan.read_net2plan(root)
