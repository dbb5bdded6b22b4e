"""Stage 4: the factors and the `Plan` become the source text of a solver."""

from gfgen.codegen.render import MARKER, render

__all__ = ["MARKER", "render"]
