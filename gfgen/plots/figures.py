"""What all pictures share: the checks made before any work, an empty figure, safe text, and saving."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gfgen.display import printable
from gfgen.errors import GfgenError, optional
from gfgen.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Style = dict[str, Any]
"""Keyword arguments for Matplotlib."""

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
DOTS_PER_INCH = 120
CHART_INCHES = (7, 4)
"""The width and height of a picture with one pair of axes."""
LONGEST_NAME = 40


def check_picture(path: str | os.PathLike[str], parameters: int = 1) -> None:
    """Refuse a picture that could not be drawn, so that a command can fail before it solves anything."""
    optional("matplotlib", "plot")
    if _format_of(path) not in FORMATS:
        raise GfgenError(f"{path}: a picture's name must end in one of .{', .'.join(FORMATS)}")
    if parameters > 2:
        raise GfgenError(f"a plot shows one or two parameters, not {parameters}")


def figure_of(width: float, height: float) -> Figure:
    """An empty figure of so many inches. It is made without pyplot, so it needs no display and leaves no state."""
    figures = optional("matplotlib.figure", "plot")
    return figures.Figure(figsize=(width, height), dpi=DOTS_PER_INCH, layout="constrained")


def save(figure: Figure, path: str | os.PathLike[str], crop: bool = False) -> None:
    """Write a figure in the format that its name asks for. With `crop`, blank margins are cut off."""
    options: Style = {"bbox_inches": "tight"} if crop else {}
    with replacing(path) as scratch:
        figure.savefig(scratch, format=_format_of(path), **options)


def text_of(name: str) -> str:
    """A user's name, short enough to draw, and with dollars escaped so that it is not read as mathematics."""
    if len(name) > LONGEST_NAME:
        name = name[: LONGEST_NAME - len("...")] + "..."
    return printable(name).replace("$", r"\$")


def _format_of(path: str | os.PathLike[str]) -> str:
    return Path(path).suffix.removeprefix(".").lower()
