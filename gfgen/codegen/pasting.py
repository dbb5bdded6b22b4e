"""Joins the modules of the runtime into one text, with their imports gathered at the top."""

from __future__ import annotations

import ast
import functools
from importlib import resources
from typing import NamedTuple

from gfgen.runtime import SECTIONS


class Section(NamedTuple):
    comment: str
    body: str


class Runtime(NamedTuple):
    imports: list[str]
    """Those of the standard library, in the order that linters want."""
    sections: list[Section]


@functools.cache
def runtime() -> Runtime:
    modules: set[str] = set()
    names: dict[str, set[str]] = {}
    sections = []
    for section in SECTIONS:
        text = (resources.files("gfgen.runtime") / f"{section}.py").read_text(encoding="utf-8")
        tree, end = ast.parse(text), 0
        for node in tree.body:
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names if alias.name != "numpy")
            elif isinstance(node, ast.ImportFrom) and not str(node.module).startswith(("gfgen", "__future__")):
                names.setdefault(str(node.module), set()).update(alias.name for alias in node.names)
            if isinstance(node, ast.Import | ast.ImportFrom):
                end = node.end_lineno or end
        comment = "\n".join(f"# {line}".rstrip() for line in str(ast.get_docstring(tree)).splitlines())
        sections.append(Section(comment, "\n".join(text.splitlines()[end:]).strip()))
    imports = [f"import {module}" for module in sorted(modules)]
    for module, taken in sorted(names.items()):
        imports.append(f"from {module} import {', '.join(sorted(taken, key=lambda name: (name.islower(), name)))}")
    return Runtime(imports, sections)
