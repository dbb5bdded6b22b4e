"""Writes import statements, in the order and the groups that linters want."""

from __future__ import annotations

import sys
from collections.abc import Iterable

from gfgen.codegen.definitions import Import
from gfgen.printing.layout import INDENT, WIDTH


def import_block(imports: Iterable[Import]) -> str:
    """`__future__`, the standard library, NumPy and gfgen, each as a group of its own."""
    groups: dict[int, list[Import]] = {}
    for imported in set(imports):
        groups.setdefault(_group_of(imported.module), []).append(imported)
    return "\n\n".join("\n".join(_statements(groups[group])) for group in sorted(groups))


def _group_of(module: str) -> int:
    package = module.partition(".")[0]
    if package == "__future__":
        return 0
    if package in sys.stdlib_module_names:
        return 1
    return 3 if package == "gfgen" else 2


def _statements(imports: list[Import]) -> list[str]:
    """Whole modules come first. Names from one module share a statement, unless they have an alias."""
    whole = [f"import {imported.module}{_alias(imported)}" for imported in imports if imported.name is None]
    names: dict[tuple[str, str], list[str]] = {}
    for imported in imports:
        if imported.name is not None:
            names.setdefault((imported.module, imported.alias or ""), []).append(imported.name + _alias(imported))
    return sorted(whole) + [_from_statement(module, names[module, alias]) for module, alias in sorted(names)]


def _alias(imported: Import) -> str:
    return f" as {imported.alias}" if imported.alias else ""


def _from_statement(module: str, names: list[str]) -> str:
    """Constants come first, then classes, then functions."""
    names = sorted(names, key=lambda name: (not name.isupper(), not name[0].isupper(), name.lower()))
    line = f"from {module} import {', '.join(names)}"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"from {module} import (", *(f"{' ' * INDENT}{name}," for name in names), ")"])
