"""What all pictures share: the checks made before any work, an empty figure, safe text, and saving."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gfgen.display import printable, some
from gfgen.errors import GfgenError, optional
from gfgen.files import replacing
from gfgen.plots.hovering import Tip, mark_for_hovering, with_titles
from gfgen.suffixes import PICTURE, format_named_by, wrong_suffix

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Style = dict[str, Any]
"""Keyword arguments for Matplotlib."""

DOTS_PER_INCH = 120
CHART_INCHES = (7, 4)
"""The width and height of a picture with one pair of axes."""
LONGEST_NAME = 40

# Matplotlib's warning for each letter that it draws as a box. The number is the letter's code point.
_MISSING_GLYPH = re.compile(r"Glyph (\d+) .*missing")
_FONT_NOTE = "The font lacks some letters of the names, and shows boxes in their place."


def check_picture(path: str | os.PathLike[str], parameters: int = 1) -> None:
    """Refuse a picture that could not be drawn, so that a command can fail before it solves anything."""
    optional("matplotlib", "plot")
    if format_named_by(path, PICTURE) is None:
        raise wrong_suffix(path, PICTURE)
    if parameters > 2:
        raise GfgenError(f"a plot shows one or two parameters, not {parameters}")


def figure_of(width: float, height: float) -> Figure:
    """An empty figure of so many inches. It is made without pyplot, so it needs no display and leaves no state."""
    figures = optional("matplotlib.figure", "plot")
    return figures.Figure(figsize=(width, height), dpi=DOTS_PER_INCH, layout="constrained")


def save(figure: Figure, path: str | os.PathLike[str], crop: bool = False, tips: Sequence[Tip] = ()) -> None:
    """Write a figure in the format that its name asks for. With `crop`, blank margins are cut off.

    Only an SVG picture shows the `tips`.
    """
    options: Style = {"bbox_inches": "tight"} if crop else {}
    options["format"] = format_named_by(path, PICTURE)
    has_tips = bool(tips) and options["format"] == "svg"
    if has_tips:
        mark_for_hovering(figure, tips)
    with replacing(path) as scratch:
        missing_letters = _draw(figure, scratch, options)
        if missing_letters:
            figure.text(0, 0, _FONT_NOTE, size=7, verticalalignment="top")  # Below the rest, so the picture grows.
            _draw(figure, scratch, options | {"bbox_inches": "tight"})
        if has_tips:
            scratch.write_text(with_titles(scratch.read_text(encoding="utf-8"), tips), encoding="utf-8")
    if missing_letters:
        warnings.warn(
            f"{os.fspath(path)}: the font lacks the letters {some(missing_letters)}, and shows boxes in their place;"
            " name a font that has them as font.family in Matplotlib's settings (matplotlibrc)",
            stacklevel=2,
        )


def _draw(figure: Figure, path: os.PathLike[str], options: Style) -> list[str]:
    """Save the figure, and return the letters that its fonts lack. Other warnings are passed on."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH.pattern)
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")  # It repeats the same news.
        figure.savefig(path, **options)
    letters = []
    for warning in caught:
        glyph = _MISSING_GLYPH.match(str(warning.message))
        if glyph:
            letters.append(chr(int(glyph[1])))
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    return list(dict.fromkeys(letters))


def text_of(name: str) -> str:
    """A user's name, short enough to draw, and with dollars escaped so that it is not read as mathematics."""
    if len(name) > LONGEST_NAME:
        name = name[: LONGEST_NAME - len("...")] + "..."
    return printable(name).replace("$", r"\$")
