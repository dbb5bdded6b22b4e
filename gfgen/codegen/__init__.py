"""A `Plan` becomes the text of a solver, in two steps.

`module_source` compiles: it prints the model's own module, which imports what it needs from `gfgen.runtime`. That is
all that a solver in memory runs. `standalone_source` links: it adds a copy of every definition that the module can
reach, so that the file needs only NumPy.
"""

from gfgen.codegen.render import MARKER, module_source, render, standalone_source

__all__ = ["MARKER", "module_source", "render", "standalone_source"]
