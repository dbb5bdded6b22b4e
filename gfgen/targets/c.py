"""Prints the tree as C99. A record is a pointer to a struct, whose memory the workspace frees at the end of a solve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

from gfgen.targets import tree
from gfgen.targets.printer import PREFIX, Code, Printer, comment_lines, tied

_PLAIN_TYPES = {"float": "double", "int": "int64_t", "bool": "bool", "str": "const char *", "None": "void"}


def c_string(text: str) -> str:
    """All but plain ASCII is written as octal bytes of UTF-8. So is the question mark, which could start a trigraph."""
    is_plain = [32 <= byte < 127 and chr(byte) not in '"\\?' for byte in text.encode(errors="replace")]
    pieces = [chr(byte) if plain else f"\\{byte:03o}" for byte, plain in zip(text.encode(errors="replace"), is_plain)]
    return f'"{"".join(pieces)}"'


class CPrinter(Printer):
    indent = "    "
    spellings: ClassVar[dict[str, str]] = {
        "and": "&&",
        "or": "||",
        "not": "!",
        "//": "/",
        "abs": "fabs",
        "int": "to_int",
        "power": "pow",
    }

    def __init__(self, definitions: Sequence[tree.Node]) -> None:
        self._signatures = {node.name for node in definitions if isinstance(node, tree.Signature)}
        self._undeclared = {node.name: node for node in definitions if isinstance(node, tree.Function)}

    def _type(self, kind: tree.Type) -> str:
        """With the space or the star that comes before a name."""
        if kind.item is not None:
            return self._type(kind.item) + ("*restrict " if kind.unshared else "*")
        if kind.name in _PLAIN_TYPES or kind.name in self._signatures:
            return f"{_PLAIN_TYPES.get(kind.name, kind.name)} "
        return f"{kind.name} *"

    def declared(self, variable: tree.Variable) -> str:
        is_constant = not variable.is_reassigned and variable.type.name in _PLAIN_TYPES
        return f"{'const ' if is_constant else ''}{self._type(variable.type)}{variable.name}"

    def definition(self, node: tree.Node) -> Iterator[str]:
        match node:
            case tree.Constant(name=name, value=value):
                yield f"static const {self._type(value.type)}{name} = {self.expression(value)};"
            case tree.Signature(name=name, parameters=parameters, result=result):
                kinds = ", ".join(self._type(kind).strip() for kind in parameters)
                yield f"typedef {self._type(result)}(*{name})({kinds});"
            case tree.Record(name=name, docstring=docstring, fields=fields):
                yield from comment_lines(docstring)
                yield "typedef struct {"
                yield from self.members(fields, [f"{self._type(field.type)}{field.name};" for field in fields])
                yield f"}} {name};"
                yield f"DEFINE_KEEP({name})"
            case tree.Function():
                yield from self._function(node)

    def _head(self, function: tree.Function) -> str:
        parameters = [tied(self._type(parameter.type) + parameter.name) for parameter in function.parameters]
        return f"static {self._type(function.result)}{function.name}({', '.join(parameters) or 'void'})"

    def _function(self, function: tree.Function) -> Iterator[str]:
        """A function that it calls, and that is defined further down, is declared first."""
        self._undeclared.pop(function.name, None)
        for name in sorted(function.names_used & self._undeclared.keys()):
            yield from self.lines(f"{self._head(self._undeclared.pop(name))};", 0)
            yield ""
        yield from comment_lines(function.docstring)
        yield from self.lines(self._head(function) + tied(" {"), 0)
        for parameter in function.parameters:
            if not parameter.is_read:
                yield f"{self.indent}(void){parameter.name};"
        yield from self.block(function.body, 1)
        yield "}"

    def literal_text(self, text: str) -> str:
        return c_string(text)

    def field(self, record: str, name: str) -> str:
        return f"{record}->{name}"

    def binary(self, node: tree.Binary) -> Code:
        """C would divide two whole numbers as such."""
        if node.operator == "/" and node.left.type == node.right.type == tree.INT:
            left = self.expression(node.left)
            as_float = f"{left}.0" if isinstance(node.left, tree.Literal) else f"(double){left.within(PREFIX)}"
            return self.operation(Code(as_float, PREFIX), "/", self.expression(node.right))
        return super().binary(node)

    def new_record(self, node: tree.NewRecord) -> Code:
        fields = [tied(f".{name} = ") + self.expression(value) for name, value in node.fields.items()]
        return Code(f"NEW({node.type.name}, {', '.join(fields) or 0})")

    def new_array(self, node: tree.NewArray) -> Code:
        item_type = self._type(node.type.item or node.type).strip()
        return Code(f"LIST({tied(item_type)}, {', '.join(map(self.expression, node.items))})")

    def machine_call(self, node: tree.MachineCall) -> Code:
        if node.name in ("min", "max"):
            return self.call(f"{node.name}_{node.type.name}", node.arguments)
        if node.name == "records":
            work, count = map(self.expression, node.arguments)
            return Code(f"take({work}, {count}, sizeof({self._type(node.type.item or node.type)}))")
        return self.call(self.spelled(node.name), node.arguments)
