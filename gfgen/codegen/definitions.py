"""Reads a module's text as the linker sees it: its imports, its definitions, and the names that each one uses."""

from __future__ import annotations

import ast
import symtable
from collections.abc import Iterator, Sequence
from typing import NamedTuple


class LinkError(Exception):
    """The runtime, or a printed module, cannot be joined into one file that means the same. No user is at fault."""


class Import(NamedTuple):
    """`import module` if `name` is None, and otherwise `from module import name`. Either may have an alias."""

    module: str
    name: str | None = None
    alias: str | None = None

    @property
    def bound(self) -> str:
        """The name that the statement binds. For `import a.b` that is `a`."""
        return self.alias or self.name or self.module.partition(".")[0]


class Definition(NamedTuple):
    """A top-level function, class or assignment. Its `text` has the comments above it, and a docstring below it."""

    names: tuple[str, ...]
    text: str
    is_assignment: bool

    def uses(self) -> set[str]:
        """The global names that it reads, in annotations too. Local names and attributes are not among them."""
        return set(_globals_read(symtable.symtable(self.text, "<definition>", "exec")))


class Module(NamedTuple):
    name: str
    docstring: str
    imports: list[Import]
    definitions: list[Definition]
    head: str
    """The text before the first import."""
    body: str
    """The text after the last import."""


def _globals_read(scope: symtable.SymbolTable) -> Iterator[str]:
    is_top = scope.get_type() == "module"
    for symbol in scope.get_symbols():
        if symbol.is_referenced() and (is_top or symbol.is_global()):
            yield symbol.get_name()
    for inner in scope.get_children():
        yield from _globals_read(inner)


def parsed_module(name: str, text: str) -> Module:
    """Any statement at the top level that a copy could not carry is refused."""
    tree = ast.parse(text, name)
    lines = text.split("\n")
    import_nodes = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
    _check_inner_imports(name, tree, import_nodes)
    first_import = import_nodes[0].lineno - 1 if import_nodes else 0
    after_imports = _end_of(import_nodes[-1]) if import_nodes else 0
    return Module(
        name=name,
        docstring=ast.get_docstring(tree) or "",
        imports=[imported for node in import_nodes for imported in _imports_in(name, node)],
        definitions=list(_definitions_in(name, tree.body, lines)),
        head="\n".join(lines[:first_import]),
        body="\n".join(lines[after_imports:]),
    )


def _end_of(node: ast.stmt) -> int:
    return node.end_lineno or node.lineno


def _is_docstring(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)


def _imports_in(module: str, node: ast.Import | ast.ImportFrom) -> Iterator[Import]:
    for alias in node.names:
        if isinstance(node, ast.Import):
            yield Import(alias.name, None, alias.asname)
        elif node.level or node.module is None or alias.name == "*":
            raise LinkError(f"{module}, line {node.lineno}: an import must spell out its module and its names")
        else:
            yield Import(node.module, alias.name, alias.asname)


def _check_inner_imports(module: str, tree: ast.Module, top_level: Sequence[ast.stmt]) -> None:
    """An import of gfgen inside a function would be copied as it is, and fail only when it is reached."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom) and node not in top_level:
            for imported in _imports_in(module, node):
                if imported.module.partition(".")[0] == "gfgen":
                    raise LinkError(f"{module}, line {node.lineno}: gfgen may be imported only at the top level")


def _definitions_in(module: str, statements: Sequence[ast.stmt], lines: Sequence[str]) -> Iterator[Definition]:
    previous_end = 0
    for index, node in enumerate(statements):
        if not (isinstance(node, ast.Import | ast.ImportFrom) or _is_docstring(node)):
            start = min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))) - 1
            if start < previous_end:
                raise LinkError(f"{module}, line {node.lineno}: two statements share a line")
            while start > previous_end and lines[start - 1].startswith("#"):
                start -= 1
            following = statements[index + 1 : index + 2]
            last = following[0] if following and _is_docstring(following[0]) else node
            text = "\n".join(lines[start : _end_of(last)])
            yield Definition(_names_defined(module, node), text, isinstance(node, ast.Assign | ast.AnnAssign))
        previous_end = _end_of(node)


def _names_defined(module: str, node: ast.stmt) -> tuple[str, ...]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return (node.name,)
    targets: list[ast.expr] = []
    if isinstance(node, ast.Assign):
        targets = node.targets
    elif isinstance(node, ast.AnnAssign) and node.value is not None:
        targets = [node.target]
    targets = [item for target in targets for item in (target.elts if isinstance(target, ast.Tuple) else [target])]
    names = tuple(target.id for target in targets if isinstance(target, ast.Name))
    if not names or len(names) < len(targets):
        raise LinkError(
            f"{module}, line {node.lineno}: the top level may hold only imports, functions, classes,"
            " and assignments to plain names"
        )
    return names
