"""Prints the tree as JavaScript. Whole numbers are doubles there, which is exact below 2^53."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import ClassVar

from gfgen.targets import tree
from gfgen.targets.printer import Code, Printer, comment_lines, tied
from gfgen.targets.typing_rules import MATHEMATICS

_ZEROS = {"float": "0", "int": "0", "bool": "false"}


def js_string(text: str) -> str:
    """In plain ASCII, and with no `<`, so that it can stand inside a page's script too."""
    return json.dumps(text).replace("<", "\\u003c")


class JavaScriptPrinter(Printer):
    indent = "  "
    spellings: ClassVar[dict[str, str]] = {name: f"Math.{name}" for name in (*MATHEMATICS, "min", "max")} | {
        "and": "&&",
        "or": "||",
        "not": "!",
        "==": "===",
        "!=": "!==",
        "int": "toInt",
        "power": "Math.pow",
        "rint": "Math.round",  # It differs only at ties, and nothing here depends on those.
        "INFINITY": "Infinity",
        "NAN": "NaN",
    }

    def declared(self, variable: tree.Variable) -> str:
        return f"{'let' if variable.is_reassigned else 'const'} {variable.name}"

    def definition(self, node: tree.Node) -> Iterator[str]:
        match node:
            case tree.Constant(name=name, value=value):
                yield f"const {name} = {self.expression(value)};"
            case tree.Signature(name=name):
                yield f"// Such a function is called a {name} below."
            case tree.Record(name=name, docstring=docstring, fields=fields):
                yield from comment_lines(docstring)
                yield f"class {name} {{"
                zeros = [f"{field.name} = {_ZEROS.get(field.type.name, 'null')};" for field in fields]
                yield from self.members(fields, zeros)
                yield from ("", "  constructor(fields) {", "    Object.assign(this, fields);", "  }", "}")
            case tree.Function(name=name, docstring=docstring, parameters=parameters, body=body):
                yield from comment_lines(docstring)
                yield from self.lines(f"function {name}({', '.join(given.name for given in parameters)}) {{", 0)
                yield from self.block(body, 1)
                yield "}"

    def literal_text(self, text: str) -> str:
        return js_string(text)

    def field(self, record: str, name: str) -> str:
        return f"{record}.{name}"

    def binary(self, node: tree.Binary) -> Code:
        if node.operator == "//":
            return Code(f"Math.floor({self.operation(self.expression(node.left), '/', self.expression(node.right))})")
        return super().binary(node)

    def new_record(self, node: tree.NewRecord) -> Code:
        fields = [tied(f"{name}: ") + self.expression(value) for name, value in node.fields.items()]
        return Code(f"new {node.type.name}({{ {', '.join(fields)} }})" if fields else f"new {node.type.name}()")

    def new_array(self, node: tree.NewArray) -> Code:
        return Code(f"[{', '.join(map(self.expression, node.items))}]")

    def machine_call(self, node: tree.MachineCall) -> Code:
        if node.name == "records":
            return self.call("new Array", node.arguments[1:])
        return self.call(self.spelled(node.name), node.arguments)
