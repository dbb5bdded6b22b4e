"""Reads the expressions of one portable function into the typed tree."""

from __future__ import annotations

import ast
import functools
import itertools
from collections import ChainMap

from gfgen.targets import tree
from gfgen.targets.tree import BOOL, FLOAT, INT, TEXT, Expression, Type, array_of
from gfgen.targets.typing_rules import (
    MACHINE_FUNCTIONS,
    Callee,
    Globals,
    NotPortable,
    common_type,
    type_of_operation,
)

OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.And: "and",
    ast.Or: "or",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}

LITERAL_TYPES = {bool: BOOL, int: INT, float: FLOAT, str: TEXT}


class ExpressionReader:
    """`variables` holds those in scope, by block. `names_used` gathers the global functions that are referred to."""

    def __init__(self, known: Globals) -> None:
        self.known = known
        self.variables: ChainMap[str, tree.Variable] = ChainMap()
        self.names_used: set[str] = set()

    def read(self, node: ast.expr, wanted: Type | None = None) -> Expression:
        """The expression, which must fit the `wanted` type if there is one."""
        expression = self._list(node, wanted) if isinstance(node, ast.List) else self._any(node)
        if wanted is not None:
            self.known.check_fits(expression, wanted, node)
        return expression

    def _any(self, node: ast.expr) -> Expression:
        match node:
            case ast.Constant(value=bool() | int() | float() | str() as value):
                return tree.Literal(LITERAL_TYPES[type(value)], value)
            case ast.Name(id=name):
                return self._name(name, node)
            case ast.Attribute(value=owner, attr=name):
                record = self.read(owner)
                fields = self.known.records.get(record.type.name, {})
                if name not in fields:
                    raise NotPortable(node, f"the type {record.type.name} has no field {name!r}")
                return tree.FieldOf(fields[name], record, name)
            case ast.Subscript(value=owner, slice=index):
                array = self.read(owner)
                if array.type.item is None:
                    raise NotPortable(node, "only an array has items")
                return tree.ItemOf(array.type.item, array, self.read(index, INT))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return tree.Unary(BOOL, "not", self.read(operand, BOOL))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                negated = self.read(operand, FLOAT)
                return tree.Unary(negated.type, "-", negated)
            case ast.BinOp(left=left, op=operator, right=right):
                return self._operation(operator, self.read(left), self.read(right), node)
            case ast.BoolOp(op=operator, values=values):
                return self._chain(operator, [self.read(value) for value in values], node)
            case ast.Compare(left=left, ops=operators, comparators=others):
                pairs = itertools.pairwise([self.read(operand) for operand in (left, *others)])
                tests = [self._operation(operator, *pair, node) for operator, pair in zip(operators, pairs)]
                return self._chain(ast.And(), tests, node)
            case ast.IfExp(test=test, body=body, orelse=orelse):
                if_true = self.read(body)
                if_false = self.read(orelse)
                kind = common_type(if_true.type, if_false.type, node)
                return tree.Conditional(kind, self.read(test, BOOL), if_true, if_false)
            case ast.Call():
                return self._call(node)
        raise NotPortable(node, "this kind of expression is not portable")

    def _name(self, name: str, node: ast.expr) -> Expression:
        if name in self.variables:
            self.variables[name].is_read = True
            return tree.Name(self.variables[name].type, name)
        self.names_used.add(name)
        if name in self.known.constants:
            return tree.Name(self.known.constants[name], name)
        if name in self.known.callees:
            return tree.Name(Type(name), name)
        raise NotPortable(node, "a name must be set in this block, or in one around it, before it is read")

    def _operation(self, operator: ast.AST, left: Expression, right: Expression, node: ast.expr) -> Expression:
        if type(operator) not in OPERATORS:
            raise NotPortable(node, "this operator is not portable")
        symbol = OPERATORS[type(operator)]
        return tree.Binary(type_of_operation(symbol, left.type, right.type, node), symbol, left, right)

    def _chain(self, operator: ast.AST, operands: list[Expression], node: ast.expr) -> Expression:
        return functools.reduce(lambda left, right: self._operation(operator, left, right, node), operands)

    def _allocates(self, node: ast.expr) -> None:
        """C takes the memory for a record or a list from the variable `work`."""
        if "work" not in self.variables:
            raise NotPortable(node, "a function that makes a record or a list must take `work`")
        self.variables["work"].is_read = True
        self.names_used.add("keep")

    def _list(self, node: ast.List, wanted: Type | None) -> Expression:
        self._allocates(node)
        item_type = None if wanted is None else wanted.item
        items = [self.read(item, item_type) for item in node.elts]
        if not items:
            raise NotPortable(node, "a list must not be empty")
        kinds = (item.type for item in items)
        item_type = item_type or functools.reduce(lambda first, second: common_type(first, second, node), kinds)
        return tree.NewArray(array_of(item_type), items)

    def _call(self, node: ast.Call) -> Expression:
        name = node.func.id if isinstance(node.func, ast.Name) else ""
        if name in self.known.records:
            return self._new_record(name, node)
        if name in ("min", "max"):
            return self._extreme(name, node)
        if name == "records":
            work, kind, count = node.args
            self.names_used.add(name)
            arguments = [self.read(work, tree.WORKSPACE), self.read(count, INT)]
            return tree.MachineCall(array_of(self.known.type_named(kind, node)), name, arguments)
        if name in MACHINE_FUNCTIONS:
            self.names_used.add(name)
            callee = MACHINE_FUNCTIONS[name]
            return tree.MachineCall(callee.result, name, self._arguments(callee, node))
        function = self.read(node.func)
        if function.type.name not in self.known.callees:
            raise NotPortable(node, "only a function can be called")
        callee = self.known.callees[function.type.name]
        return tree.Call(callee.result, function, self._arguments(callee, node))

    def _arguments(self, callee: Callee, node: ast.Call) -> list[Expression]:
        if node.keywords or len(node.args) != len(callee.parameters):
            raise NotPortable(node, f"it takes {len(callee.parameters)} arguments, by position")
        return [self.read(argument, kind) for argument, kind in zip(node.args, callee.parameters)]

    def _extreme(self, name: str, node: ast.Call) -> Expression:
        """`min` or `max` of several numbers, two at a time."""

        def of_two(first: Expression, second: Expression) -> Expression:
            kind = common_type(first.type, second.type, node)
            self.names_used.add(f"{name}_{kind.name}")
            return tree.MachineCall(kind, name, [first, second])

        return functools.reduce(of_two, [self.read(argument, FLOAT) for argument in node.args])

    def _new_record(self, name: str, node: ast.Call) -> Expression:
        self._allocates(node)
        fields = self.known.records[name]
        if node.args or any(keyword.arg not in fields for keyword in node.keywords):
            raise NotPortable(node, "a record takes its fields by name")
        values = {str(keyword.arg): self.read(keyword.value, fields[str(keyword.arg)]) for keyword in node.keywords}
        return tree.NewRecord(Type(name), values)
