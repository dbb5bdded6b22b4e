"""The languages besides Python, each with the files that it makes of a plan."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from gfgen.errors import GfgenError
from gfgen.files import is_stream
from gfgen.planning import Plan
from gfgen.targets.calculator import PAGE_MARKER, calculator_page
from gfgen.targets.sources import MARKER, c_identifier, c_sources, javascript_source

MARKERS = (MARKER, PAGE_MARKER)
"""A file that gfgen generated in one of these languages starts with one of these."""

_UNFIT_FOR_INCLUDE = re.compile(r"""["'\\?]|[^\x20-\x7e\xa0-\ud7ff]""")  # C has no escapes in an #include.


def _c_files(plan: Plan, path: Path) -> dict[Path, str]:
    if is_stream(path):
        raise GfgenError(f"{path}: a solver in C is two files, so it needs a name that ends in .c")
    header = path.with_suffix(".h")
    if _UNFIT_FOR_INCLUDE.search(header.name):
        raise GfgenError(f"{path}: C cannot include a header with this name; leave out quotes, \\ and ?")
    sources = c_sources(plan, c_identifier(path.stem), header.name)
    return {path: sources.source, header: sources.header}


def _javascript_files(plan: Plan, path: Path) -> dict[Path, str]:
    return {path: javascript_source(plan)}


def _page_files(plan: Plan, path: Path) -> dict[Path, str]:
    return {path: calculator_page(plan, path.stem)}


FILES: dict[str, Callable[[Plan, Path], dict[Path, str]]] = {
    "c": _c_files,
    "js": _javascript_files,
    "html": _page_files,
}
"""By the name of a format in `gfgen.suffixes`: the text of each file, from the path that was asked for."""
