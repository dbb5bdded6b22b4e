"""Stage 4: the factors and the `Plan` become the source text of a solver."""

from gfgen.codegen.render import MARKER, render, render_forms

__all__ = ["MARKER", "render", "render_forms"]
