"""The names that a portable module may use, with their types, and the rules that give an expression its type."""

from __future__ import annotations

import ast
from typing import NamedTuple

from gfgen.portable import machine
from gfgen.targets import tree
from gfgen.targets.tree import BOOL, FLOAT, INT, NOTHING, TEXT, WORKSPACE, Type, array_of


class NotPortable(Exception):
    """Some Python cannot be printed in the other languages with the same meaning. No user is at fault."""

    def __init__(self, node: ast.AST, reason: str) -> None:
        super().__init__(f"{reason}: {ast.unparse(node).splitlines()[0]}")


class Callee(NamedTuple):
    parameters: tuple[Type, ...]
    result: Type


_OF_ONE_NUMBER = ("abs", "cos", "exp", "expm1", "floor", "log", "log10", "log1p", "rint", "sin", "sqrt", "tan", "tanh")
MATHEMATICS = {
    **dict.fromkeys(_OF_ONE_NUMBER, Callee((FLOAT,), FLOAT)),
    **dict.fromkeys(("atan2", "power"), Callee((FLOAT, FLOAT), FLOAT)),
}

MACHINE_FUNCTIONS = MATHEMATICS | {
    "int": Callee((FLOAT,), INT),
    "zeros": Callee((WORKSPACE, INT), array_of(FLOAT)),
    "spend": Callee((WORKSPACE, FLOAT), NOTHING),
    "refuse": Callee((WORKSPACE, INT), NOTHING),
    "require": Callee((WORKSPACE, BOOL, INT, TEXT), NOTHING),
}

REFUSALS = ("TOO_MUCH_WORK", "TOO_MUCH_MEMORY", "TOO_GREAT_AN_ERROR", "BAD_RATE")
MACHINE_CONSTANTS = {"INFINITY": FLOAT, "NAN": FLOAT} | dict.fromkeys(REFUSALS, INT)
REFUSAL_CODES: dict[str, int] = {name: getattr(machine, name) for name in REFUSALS}

_BUILT_IN_TYPES = {kind.name: kind for kind in (FLOAT, INT, BOOL, TEXT, NOTHING, WORKSPACE)} | {
    "Floats": array_of(FLOAT),
    "Unshared": array_of(FLOAT, unshared=True),
}


class Globals:
    """The top-level names of a whole solver."""

    def __init__(self) -> None:
        self.constants: dict[str, Type] = dict(MACHINE_CONSTANTS)
        self.records: dict[str, dict[str, Type]] = {}
        self.callees: dict[str, Callee] = {}
        """Functions, and the names of kinds of function."""

    def type_named(self, annotation: ast.expr | None, context: ast.AST) -> Type:
        if isinstance(annotation, ast.Subscript) and ast.unparse(annotation.value) == "list":
            return array_of(self.type_named(annotation.slice, context))
        name = "" if annotation is None else ast.unparse(annotation)
        if name in _BUILT_IN_TYPES:
            return _BUILT_IN_TYPES[name]
        if name in self.records or name in self.callees:
            return Type(name)
        raise NotPortable(context, f"the type {name!r} is not known here")

    def check_fits(self, value: tree.Expression, wanted: Type, context: ast.AST) -> None:
        """A whole number may stand for a float, and a function for a kind of function with its signature."""
        given = value.type
        if given == wanted or (given == INT and wanted == FLOAT):
            return
        if given.name in self.callees and self.callees[given.name] == self.callees.get(wanted.name):
            return
        raise NotPortable(context, f"a value of the type {given.name} stands where {wanted.name} is wanted")


def common_type(first: Type, second: Type, context: ast.AST) -> Type:
    if first == second:
        return first
    if {first, second} == {INT, FLOAT}:
        return FLOAT
    raise NotPortable(context, f"the types {first.name} and {second.name} do not go together")


def type_of_operation(operator: str, left: Type, right: Type, context: ast.AST) -> Type:
    operands = common_type(left, right, context)
    if operator in ("and", "or"):
        allowed = [BOOL]
    elif operator in ("//", "%"):
        allowed = [INT]
    else:
        allowed = [INT, FLOAT]
    if operands not in allowed:
        raise NotPortable(context, f"{operator!r} does not take the type {operands.name}")
    if operator in ("<", "<=", ">", ">=", "==", "!="):
        return BOOL
    return FLOAT if operator == "/" else operands
