"""What all pictures share."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from gfgen.display import printable
from gfgen.errors import GfgenError, optional
from gfgen.files import replacing

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def check_picture(path: str | os.PathLike[str], parameters: int = 1) -> None:
    """Refuse now what could not be drawn later."""
    optional("matplotlib", "plot")
    if Path(path).suffix[1:].lower() not in FORMATS:
        raise GfgenError(f"{path}: a picture's name must end in one of .{', .'.join(FORMATS)}")
    if parameters > 2:
        raise GfgenError(f"a plot shows one or two parameters, not {parameters}")


def figure_of(width: float, height: float) -> Any:
    return optional("matplotlib.figure", "plot").Figure(figsize=(width, height), dpi=120, layout="constrained")


def save(figure: Any, path: str | os.PathLike[str], **options: Any) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), **options)


def text_of(name: str) -> str:
    """Between dollars, Matplotlib would read a name as mathematics."""
    return printable(name if len(name) <= 40 else name[:37] + "...").replace("$", r"\$")
