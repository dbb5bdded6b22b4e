"""The Jinja templates, which hold layout and no algorithm."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import jinja2

from gfgen import display
from gfgen.printing import layout, printer


@functools.cache
def _environment() -> jinja2.Environment:
    package = Path(__file__).resolve().parent.parent
    installed = package / "templates"
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(installed if installed.is_dir() else package.parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "quoted": printer.quoted,
        "code": printer.code,
        "wrapped": layout.wrapped,
        "folded": layout.folded,
        "docstring": layout.in_docstring,
        "comment": layout.in_comment,
        "some": display.some,
    }
    return environment


def filled(template: str, **values: Any) -> str:
    return _environment().get_template(f"{template}.py.jinja").render(**values)
