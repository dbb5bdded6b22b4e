"""A result as one web page that needs no other file. Its layout, style and script are in `templates/pages/`."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from gfgen.display import Table, printable
from gfgen.errors import GfgenError
from gfgen.plots.hovering import HOVER_GROUP
from gfgen.printing.templating import filled_file

Block = str | Table


class Cover(NamedTuple):
    """What a page says around the paragraphs and tables that a terminal would get."""

    title: str = "gfgen"
    lead: str = ""
    """The answer in a sentence. Without it, the first paragraph leads."""
    draw: Callable[[str], None] | None = None
    """It draws the picture at a path."""
    trust: Sequence[str] = ()
    """How far the answer can be trusted."""
    inputs: Sequence[Block] = ()
    """What was read."""


def page_of(cover: Cover, blocks: Sequence[Block]) -> str:
    """The template escapes every value but the picture, in which Matplotlib has escaped the names."""
    lead = cover.lead
    if not lead and blocks and isinstance(blocks[0], str):
        lead, blocks = blocks[0], blocks[1:]
    picture, picture_fault = _picture(cover)
    return filled_file(
        "pages/report.html.jinja",
        cover=cover,
        lead=lead,
        picture=picture,
        has_tips=HOVER_GROUP in picture,
        picture_fault=picture_fault,
        blocks=blocks,
        printable=printable,
    )


def _picture(cover: Cover) -> tuple[str, str]:
    """The SVG element, or else why there is none. A page is still of use without it."""
    if cover.draw is None:
        return "", ""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.svg")
        try:
            cover.draw(str(path))
        except GfgenError as error:
            return "", str(error)
        document = path.read_text(encoding="utf-8")
    return document[document.index("<svg") :], ""
