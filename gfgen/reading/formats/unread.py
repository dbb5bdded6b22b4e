"""Knows formats that gfgen does not read, so that a refusal can name one and say what to save in its place."""

from __future__ import annotations

import re
from typing import NamedTuple

from gfgen.errors import ModelError
from gfgen.reading.limits import QUOTED_LENGTH

_AS_TABLE = "save its table as CSV or XLSX"
_AS_GRAPH = "save the graph as GraphML, GML or node-link JSON"
_UNPACK = "unpack it first"

# A text format shows itself within this many characters.
_OPENING_LENGTH = 4000


class _Format(NamedTuple):
    name: str
    remedy: str

    def refusal(self) -> ModelError:
        return ModelError(f"this is {self.name}, which gfgen does not read; {self.remedy}")


_BY_FIRST_BYTES = {
    rb"\x1f\x8b": _Format("a gzip archive", _UNPACK),
    rb"BZh\d1AY": _Format("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ": _Format("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": _Format("a Zstandard archive", _UNPACK),
    rb"7z\xbc\xaf": _Format("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": _Format("a RAR archive", _UNPACK),
    rb".{257}ustar(\x00|  \x00)": _Format("a tar archive", _UNPACK),
    rb"\xd0\xcf\x11\xe0": _Format("an old (XLS) or encrypted workbook", "save it as XLSX or CSV"),
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": _Format("an OpenDocument file (ODS)", _AS_TABLE),
    rb"%PDF-": _Format("a PDF document", _AS_TABLE),
    rb"\{\\rtf": _Format("an RTF document", _AS_TABLE),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": _Format("a picture", "give the data as CSV or XLSX"),
    rb"PAR1[\x00-\x1f]": _Format("a Parquet file", _AS_TABLE),
    rb"ARROW1\x00": _Format("an Arrow or Feather file", _AS_TABLE),
    rb"SQLite format 3\x00": _Format("an SQLite database", _AS_TABLE),
    rb"\x89HDF": _Format("an HDF5 file", _AS_TABLE),
    rb"\x93NUMPY": _Format("a NumPy array", _AS_TABLE),
    rb"MATLAB \d\.\d MAT-file": _Format("a MATLAB file", _AS_TABLE),
    rb"\x80[\x02-\x05]": _Format("a Python pickle", "save the data as CSV or GraphML"),
}

# Each pattern is looked for at the start of a line.
_BY_LINE = {
    r'(strict +)?(di)?graph( +(\w+|"[^"\n]*"))?\s*\{': _Format("a Graphviz (DOT) file", _AS_GRAPH),
    r"(?i:\*vertices +\d)": _Format("a Pajek file", _AS_GRAPH),
    r"LEDA\.GRAPH": _Format("a LEDA graph", _AS_GRAPH),
    r"Topology: \( *\d+ Nodes": _Format("a BRITE topology", _AS_GRAPH),
    r"<NUMBER OF (ZONES|NODES)>": _Format("a TNTP file", _AS_TABLE),
    r"%%MatrixMarket": _Format("a Matrix Market file", _AS_TABLE),
    r"%YAML|\w+:[ \t]*\n *(- +\w+: |- +[\[{]| \w+:\s)": _Format("YAML", _AS_TABLE),
    r"(?i:<!doctype html|<html|<table)": _Format("an HTML page", _AS_TABLE),
    r"\?SNDlib[^\n]*type: *(model|solution)": _Format("an SNDlib model or solution", "give the network's file"),
}

_BY_XML_ROOT = {
    "gexf": _Format("a GEXF graph", _AS_GRAPH),
    "Workbook": _Format("an XML spreadsheet of Excel 2003", "save it as XLSX or CSV"),
    "kml": _Format("a KML map", _AS_GRAPH),
    "mxfile": _Format("a draw.io diagram", _AS_GRAPH),
    "svg": _Format("an SVG picture", "give the data as CSV or XLSX"),
}

_PYTHON_IMPORT = re.compile(
    r"^(import [\w.]+( as \w+)?(, [\w.]+)*[ \t]*(;|#|$)|from [\w.]+ import [\w(*])", re.MULTILINE
)


def refuse_unread_bytes(data: bytes) -> None:
    for signature, known in _BY_FIRST_BYTES.items():
        if re.match(signature, data, re.DOTALL):
            raise known.refusal()


def refuse_unread_text(text: str) -> None:
    opening = text[:_OPENING_LENGTH]
    for pattern, known in _BY_LINE.items():
        if re.search(rf"^[ \t]*(?:{pattern})", opening, re.MULTILINE):
            raise known.refusal()
    if _PYTHON_IMPORT.search(opening):
        raise ModelError(
            "this is Python, and a data file is never run; if it is a model file that you trust, end its name in .py"
            " and give it to the command, or to gfgen.load"
        )


def unread_xml(root_tag: str) -> ModelError:
    if root_tag in _BY_XML_ROOT:
        return _BY_XML_ROOT[root_tag].refusal()
    return ModelError(f"XML whose root is <{root_tag[:QUOTED_LENGTH]}> is not GraphML, SNDlib or Net2Plan")
