"""Reads portable Python into the typed tree, comments included. It refuses whatever it could not keep the meaning of.

The top level may hold numeric constants, dataclasses whose defaults are zero, `Callable` aliases, and annotated
functions. A function may hold assignments, calls, `if`, `while`, `for` over a `range`, `break` and `return`. A variable
has the type of its first value, and lives in the block in which it is first set. Values are floats, whole numbers below
2^53, truth values, arrays and records.
"""

from __future__ import annotations

import ast
import io
import tokenize
from collections.abc import Iterator, Sequence
from typing import cast

from gfgen.targets import tree
from gfgen.targets.parsing_expressions import LITERAL_TYPES, OPERATORS, ExpressionReader
from gfgen.targets.tree import BOOL, INT, NOTHING, Node
from gfgen.targets.typing_rules import MACHINE_FUNCTIONS, Callee, Globals, NotPortable, type_of_operation

_ZERO_DEFAULTS = ("0", "0.0", "False", "UNSET")


def parsed_definitions(source: str) -> list[Node]:
    """The definitions of a linked module, which has no imports. A type must come before its first use."""
    comments = _Comments(source)
    known = Globals()
    statements = ast.parse(source).body
    definitions = [_definition(statement, known, comments) for statement in statements]
    for statement, definition in zip(statements, definitions):
        if isinstance(statement, ast.FunctionDef) and isinstance(definition, tree.Function):
            _BodyReader(definition, known, comments).fill(statement)
    return definitions


class _Comments:
    """The comments of a source, which Python's own tree leaves out."""

    def __init__(self, source: str) -> None:
        self.lines = source.split("\n")
        tokens = tokenize.generate_tokens(io.StringIO(source).readline)
        self.by_line = {token.start[0]: token.string[1:] for token in tokens if token.type == tokenize.COMMENT}

    def put_on(self, node: Node, statement: ast.stmt) -> None:
        """Give a node the comments and the empty lines above its statement, and the comment beside it."""
        first_line = min(part.lineno for part in (statement, *getattr(statement, "decorator_list", ())))
        above = []
        for number in range(first_line - 1, 0, -1):
            text = self.lines[number - 1].strip()
            if text and not (text.startswith("#") and number in self.by_line):
                break
            above.append(self.by_line.get(number, "") or " " if text else "")
        node.above = above[::-1]
        node.beside = self.by_line.get(statement.lineno, "")


def _definition(statement: ast.stmt, known: Globals, comments: _Comments) -> Node:
    """A function's body is read later, when all the names are known."""
    definition: Node
    match statement:
        case ast.FunctionDef():
            definition = _function_head(statement, known)
        case ast.ClassDef():
            definition = _record(statement, known, comments)
        case ast.Assign(targets=[ast.Name(id=name)], value=ast.Subscript(value=ast.Name(id="Callable")) as value):
            definition = _signature(name, value, known)
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            definition = _constant(name, value, known)
        case _:
            raise NotPortable(statement, "this kind of definition is not portable")
    comments.put_on(definition, statement)
    return definition


def _function_head(node: ast.FunctionDef, known: Globals) -> tree.Function:
    if node.args.defaults or node.args.kwonlyargs or node.args.vararg or node.args.kwarg or node.decorator_list:
        raise NotPortable(node, "a function takes only plain arguments")
    parameters = [tree.Variable(given.arg, known.type_named(given.annotation, node)) for given in node.args.args]
    result = known.type_named(node.returns, node)
    known.callees[node.name] = Callee(tuple(parameter.type for parameter in parameters), result)
    return tree.Function(node.name, ast.get_docstring(node) or "", parameters, result)


def _record(node: ast.ClassDef, known: Globals, comments: _Comments) -> tree.Record:
    docstring = ast.get_docstring(node) or ""
    fields = []
    for statement in node.body[1:] if docstring else node.body:
        if not isinstance(statement, ast.AnnAssign):
            raise NotPortable(statement, "a record holds only fields")
        if statement.value is not None and ast.unparse(statement.value) not in _ZERO_DEFAULTS:
            raise NotPortable(statement, "a field's default must be zero")
        fields.append(tree.Variable(ast.unparse(statement.target), known.type_named(statement.annotation, statement)))
        comments.put_on(fields[-1], statement)
    known.records[node.name] = {field.name: field.type for field in fields}
    return tree.Record(node.name, docstring, fields)


def _signature(name: str, node: ast.Subscript, known: Globals) -> tree.Signature:
    match node.slice:
        case ast.Tuple(elts=[ast.List(elts=parameters), result]):
            callee = Callee(tuple(known.type_named(kind, node) for kind in parameters), known.type_named(result, node))
            known.callees[name] = callee
            return tree.Signature(name, callee.parameters, callee.result)
    raise NotPortable(node, "a `Callable` must list its parameters")


def _constant(name: str, node: ast.expr, known: Globals) -> tree.Constant:
    """C wants a literal, so the only arithmetic allowed is a power, as in 2.0**-52."""
    try:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            value = ast.literal_eval(node.left) ** ast.literal_eval(node.right)
        else:
            value = ast.literal_eval(node)
        known.constants[name] = LITERAL_TYPES[type(value)]
    except (ValueError, KeyError):
        raise NotPortable(node, "a constant must be a number") from None
    return tree.Constant(name, tree.Literal(known.constants[name], value))


class _BodyReader:
    def __init__(self, function: tree.Function, known: Globals, comments: _Comments) -> None:
        self.function = function
        self.known = known
        self.comments = comments
        self.expressions = ExpressionReader(known)

    def fill(self, node: ast.FunctionDef) -> None:
        self.expressions.variables.update({parameter.name: parameter for parameter in self.function.parameters})
        self.function.body = self._block(node.body[1:] if self.function.docstring else node.body)
        self.function.names_used = self.expressions.names_used

    def _block(self, statements: Sequence[ast.stmt], *declared: tree.Variable) -> list[Node]:
        outer = self.expressions.variables
        self.expressions.variables = outer.new_child({variable.name: variable for variable in declared})
        nodes = []
        for statement in statements:
            nodes.append(self._statement(statement))
            self.comments.put_on(nodes[-1], statement)
        self.expressions.variables = outer
        return nodes

    def _statement(self, statement: ast.stmt) -> Node:
        read = self.expressions.read
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=value) if name not in self.expressions.variables:
                return self._declaration(name, read(value), statement)
            case ast.Assign(targets=[target], value=value):
                place = self._place(target)
                return tree.Assignment(place, "=", read(value, place.type))
            case ast.AugAssign(target=target, op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() as operator):
                place = self._place(target)
                operand = read(statement.value, place.type)
                symbol = OPERATORS[type(operator)]
                if type_of_operation(symbol, place.type, operand.type, statement) != place.type:
                    raise NotPortable(statement, "this would change the type of its target")
                return tree.Assignment(place, f"{symbol}=", operand)
            case ast.Expr(value=ast.Call() as call):
                return tree.Evaluation(read(call))
            case ast.If(test=test, body=body, orelse=orelse):
                return tree.If(read(test, BOOL), self._block(body), self._block(orelse))
            case ast.While(test=test, body=body, orelse=[]):
                return tree.While(read(test, BOOL), self._block(body))
            case ast.For(target=ast.Name(), iter=ast.Call(func=ast.Name(id="range"), args=[_] | [_, _]), orelse=[]):
                return self._for(statement)
            case ast.Return(value=None) if self.function.result == NOTHING:
                return tree.Return(None)
            case ast.Return(value=ast.expr() as value):
                return tree.Return(read(value, self.function.result))
            case ast.Break():
                return tree.Break()
        raise NotPortable(statement, "this kind of statement is not portable")

    def _declaration(self, name: str, value: tree.Expression, statement: ast.stmt) -> tree.Declaration:
        if name in self.known.callees or name in self.known.constants or name in MACHINE_FUNCTIONS:
            raise NotPortable(statement, "a variable must not hide a global name")
        variable = tree.Variable(name, tree.Type(value.type.name, value.type.item))
        self.expressions.variables[name] = variable
        return tree.Declaration(variable, value)

    def _place(self, target: ast.expr) -> tree.Expression:
        """What is assigned to."""
        if isinstance(target, ast.Name) and target.id in self.expressions.variables:
            variable = self.expressions.variables[target.id]
            variable.is_reassigned = True
            return tree.Name(variable.type, variable.name)
        if isinstance(target, ast.Attribute | ast.Subscript):
            return self.expressions.read(target)
        raise NotPortable(target, "this cannot be assigned to")

    def _for(self, loop: ast.For) -> tree.For:
        """Python works out a range once, and the other languages test its end each time. So that must not change."""
        *start, stop = cast(ast.Call, loop.iter).args
        counter = ast.unparse(loop.target)
        relied_on = {counter, *_places_in(stop, ast.Load)}
        if counter in self.expressions.variables or any(relied_on & {*_places_in(s, ast.Store)} for s in loop.body):
            raise NotPortable(loop, "a loop needs a counter of its own, and must change neither that nor its end")
        first = self.expressions.read(start[0], INT) if start else tree.Literal(INT, 0)
        end = self.expressions.read(stop, INT)
        name = "repeat" if counter == "_" else counter
        return tree.For(name, first, end, self._block(loop.body, tree.Variable(name, INT)))


def _places_in(node: ast.AST, use: type[ast.expr_context]) -> Iterator[str]:
    """The variables and fields that some code reads, or that it assigns to."""
    for part in ast.walk(node):
        if isinstance(part, ast.Name | ast.Attribute) and isinstance(part.ctx, use):
            yield ast.unparse(part)
