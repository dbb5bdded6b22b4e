"""What the suffix of an output's name means. A file is written in that format, unless the caller names another."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from gfgen.errors import GfgenError

# The kinds of output, in the words of a message.
RESULT = "a result"
PICTURE = "a picture"
SOLVER = "a solver"


class Format(NamedTuple):
    name: str
    kinds: tuple[str, ...] = ()
    """The kinds of output that gfgen writes in it."""


# Formats that gfgen does not write. Another program would take a file with such a name for one of them.
_UNWRITTEN = (
    "xls xlsm xlsb ods numbers parquet feather arrow h5 hdf5 npy npz mat pickle pkl rds db sqlite zip gz bz2 xz zst"
    " doc docx odt rtf htm xml yaml yml toml jsonl ndjson tex gml graphml n2p gif bmp tif tiff webp eps ps h"
)

FORMATS = {
    **{f".{name}": Format(name) for name in _UNWRITTEN.split()},
    ".csv": Format("csv", (RESULT,)),
    ".tsv": Format("tsv", (RESULT,)),
    ".tab": Format("tsv", (RESULT,)),
    ".json": Format("json", (RESULT,)),
    ".xlsx": Format("xlsx", (RESULT,)),
    ".html": Format("html", (RESULT, SOLVER)),
    ".png": Format("png", (PICTURE,)),
    ".svg": Format("svg", (PICTURE,)),
    ".pdf": Format("pdf", (PICTURE,)),
    ".jpg": Format("jpeg", (PICTURE,)),
    ".jpeg": Format("jpeg", (PICTURE,)),
    ".py": Format("python", (SOLVER,)),
    ".c": Format("c", (SOLVER,)),
    ".js": Format("js", (SOLVER,)),
    ".mjs": Format("js", (SOLVER,)),
}
"""By suffix, in lower case. Any other suffix, such as .txt or none, says nothing of the format."""


def format_named_by(path: str | os.PathLike[str], kind: str) -> str | None:
    """The format that a name asks for, if any. One in which this kind of output is not written is refused."""
    known = FORMATS.get(Path(path).suffix.lower())
    if known is None:
        return None
    if kind not in known.kinds:
        raise wrong_suffix(path, kind)
    return known.name


def wrong_suffix(path: str | os.PathLike[str], kind: str) -> GfgenError:
    suffixes = [suffix for suffix, known in FORMATS.items() if kind in known.kinds]
    choice = "one of " + ", ".join(suffixes) if len(suffixes) > 1 else suffixes[0]
    return GfgenError(f"{os.fspath(path)}: {kind}'s name must end in {choice}")
