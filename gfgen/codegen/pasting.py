"""Joins the definitions of the runtime that a solver's own text can reach. Nothing else is pasted."""

from __future__ import annotations

import ast
import functools
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gfgen import runtime
from gfgen.codegen.folding import folded_source

_ROOT, _PACKAGE = Path(runtime.__file__).parent, "gfgen.runtime."
_STAGES = (
    "base",
    "call/arguments",
    "traffic",
    "engines",
    "measures",
    "chooser",
    "call",
    "solver",
    "questions",
    "erlang",
)
_SCOPES = ast.FunctionDef | ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_WHOLE = ("Solution", "ErlangCall")
"""Classes whose methods are for the caller."""


class Definition(NamedTuple):
    """A statement of a module, or a method of one of its classes."""

    names: frozenset[str]
    uses: frozenset[str]
    """Names, and attributes with a dot before them."""
    lines: range
    methods: tuple[Definition, ...] = ()


class Module(NamedTuple):
    comment: str
    lines: list[str]
    definitions: list[Definition]
    imports: dict[str, str]
    """By name: the statement that imports it from outside gfgen."""


class Pasted(NamedTuple):
    imports: list[str]
    sections: list[tuple[str, str]]
    """A comment and code for each module."""


def _uses(*nodes: ast.AST) -> frozenset[str]:
    """A name that a function or a comprehension binds is its own, and no use of the module's."""
    found, waiting = set[str](), list(nodes)
    while waiting:
        node = waiting.pop()
        if isinstance(node, _SCOPES):
            found |= _uses(*ast.iter_child_nodes(node)) - set(_bound(node))
            continue
        if isinstance(node, ast.Name | ast.Attribute):
            found.add(node.id if isinstance(node, ast.Name) else f".{node.attr}")
        waiting += ast.iter_child_nodes(node)
    return frozenset(found)


def _bound(scope: ast.AST) -> Iterator[str]:
    for node in ast.iter_child_nodes(scope):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.arg | ast.FunctionDef):
            yield node.arg if isinstance(node, ast.arg) else node.name
        elif not isinstance(node, _SCOPES):
            yield from _bound(node)


def _definitions(body: list[ast.stmt]) -> Iterator[Definition]:
    for node, after in zip(body, [*body[1:], None]):
        if isinstance(node, ast.Import | ast.ImportFrom | ast.Expr):
            continue
        first = min(one.lineno for one in (node, *getattr(node, "decorator_list", ())))
        lines = range(first - 1, (after if isinstance(after, ast.Expr) else node).end_lineno or 0)
        if isinstance(node, ast.ClassDef) and node.name not in _WHOLE:
            loose = [one for one in node.body if isinstance(one, ast.FunctionDef) and not one.name.startswith("__")]
            fixed = [one for one in (*node.bases, *node.body) if one not in loose]
            yield Definition(frozenset([node.name]), _uses(*fixed), lines, tuple(_definitions(list(loose))))
        elif isinstance(node, ast.ClassDef | ast.FunctionDef):
            yield Definition(frozenset([node.name]), _uses(node), lines)
        else:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]  # type: ignore[attr-defined]
            yield Definition(_uses(*targets), _uses(node), lines)


@functools.cache
def _texts() -> dict[str, str]:
    """The modules, each after those that it imports."""
    paths = (path for path in _ROOT.rglob("*.py") if path.stem not in ("__init__", "features"))
    texts = {path.relative_to(_ROOT).with_suffix("").as_posix(): path.read_text(encoding="utf-8") for path in paths}
    ordered: dict[str, str] = {}

    def add(name: str) -> None:
        if name in texts and name not in ordered:
            for imported in re.findall(rf"^from {_PACKAGE}(\S+)", texts[name], re.MULTILINE):
                add(imported.replace(".", "/"))
            ordered[name] = re.sub(r"  # (type: ignore|noqa)\S*.*", "", texts[name])

    for name in sorted(
        texts, key=lambda name: (next(i for i, one in enumerate(_STAGES) if name.startswith(one)), name)
    ):
        add(name)
    return ordered


@functools.cache
def _homes() -> dict[str, str]:
    """The module of each name. A quick look, so that only the modules in use are parsed."""
    pattern = re.compile(r"^(?:def |class )(\w+)|^((?:\w+, )*\w+(?: = \w+(?= =))?)(?::| =)", re.MULTILINE)
    return {
        name: module
        for module, text in _texts().items()
        for match in pattern.finditer(text)
        for name in re.findall(r"\w+", match[1] or match[2])
    }


@functools.lru_cache(maxsize=1024)
def _module(name: str, features: frozenset[tuple[str, bool]]) -> Module:
    text = folded_source(_texts()[name], dict(features)) if features else _texts()[name]
    tree = ast.parse(text)
    imports: dict[Any, Any] = {}
    for node in tree.body:
        if isinstance(node, ast.Import):
            imports |= {alias.name: ast.unparse(node) for alias in node.names if alias.name != "numpy"}
        elif isinstance(node, ast.ImportFrom) and not str(node.module).startswith(("gfgen", "__future__")):
            imports |= {alias.name: f"from {node.module}" for alias in node.names}
    comment = textwrap.fill(
        " ".join(str(ast.get_docstring(tree)).split()), 120, initial_indent="# --- ", subsequent_indent="# "
    )
    return Module(comment, text.split("\n"), list(_definitions(tree.body)), imports)


def pasted(own_text: str, features: Mapping[str, bool]) -> Pasted:
    """What the text uses, and what that uses in turn. A method stays if any code that stays names it."""
    used = set(
        re.findall(r"\.?\b[A-Za-z_]\w*", re.sub(r'""".*?"""|"(?:\\.|[^"\\\n])*"|#[^\n]*', "", own_text, flags=re.S))
    )
    modules: dict[str, Module] = {}
    while True:
        count = len(used)
        for name in {_homes()[name] for name in used if name in _homes()} - modules.keys():
            modules[name] = _module(name, frozenset(pair for pair in features.items() if pair[0] in _texts()[name]))
        for own in (own for module in modules.values() for own in module.definitions if own.names & used):
            used.update(own.uses, *(one.uses for one in own.methods if f".{min(one.names)}" in used))
        if len(used) == count:
            break
    sections = [(module.comment, _kept(module, used)) for module in map(modules.get, _texts()) if module]
    imports = {"types": "import types", "math": "import math"} | {
        name: line for module in modules.values() for name, line in module.imports.items()
    }
    return Pasted(_import_lines({name: line for name, line in imports.items() if name.split(".")[0] in used}), sections)


def _kept(module: Module, used: set[str]) -> str:
    text, spaced = "", True
    for own in (own for own in module.definitions if own.names & used):
        dropped = {line for one in own.methods if f".{min(one.names)}" not in used for line in one.lines}
        code = "\n".join(module.lines[line] for line in own.lines if line not in dropped)
        code = re.sub(r"^(class .*:\n)\n+", r"\1", code)
        is_block = code.startswith(("def ", "class ", "@"))
        text += ("\n\n\n" if is_block or spaced else "\n") + re.sub(r"\n{3,}", "\n\n", code).rstrip()
        spaced = is_block
    return text.strip()


def _import_lines(imports: Mapping[str, str]) -> list[str]:
    """In the order that linters want, with an empty line before NumPy's."""
    grouped: dict[str, list[str]] = {}
    for name, line in imports.items():
        grouped.setdefault(line, []).append(name)
    lines = [
        f"{line} import {', '.join(sorted(names, key=lambda name: (name.islower(), name)))}" if line[0] == "f" else line
        for line, names in sorted(grouped.items(), key=lambda item: (item[0][0] == "f", item[0]))
    ]
    ours = [line for line in lines if "numpy" in line]
    return [*(line for line in lines if line not in ours), "", "import numpy as np", *ours]
