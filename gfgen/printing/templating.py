"""Fills the Jinja templates in `templates/`. They hold layout alone, and their data is prepared in Python."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import jinja2


def filled(template: str, **values: object) -> str:
    """The text of `templates/<template>.py.jinja` with these values. A value that is missing is an error."""
    return filled_file(f"{template}.py.jinja", **values)


def filled_file(file_name: str, /, **values: object) -> str:
    """The same for any file in `templates/`."""
    return _environment().get_template(file_name).render(**values)


def _template_folder() -> Path:
    """The templates lie inside an installed package, and beside the package in a checkout."""
    package = Path(__file__).resolve().parent.parent
    installed = package / "templates"
    return installed if installed.is_dir() else package.parent / "templates"


@functools.cache
def _environment() -> jinja2.Environment:
    import jinja2  # It is slow to import, and planning a model seldom needs it.

    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(_template_folder()),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
