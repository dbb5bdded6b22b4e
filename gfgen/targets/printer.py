"""What the printers of C and JavaScript share: the operators, the statements with braces, comments, and line breaks."""

from __future__ import annotations

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar

from gfgen.display import printable
from gfgen.printing.layout import WIDTH
from gfgen.targets import tree
from gfgen.targets.typing_rules import MACHINE_CONSTANTS

# Both languages bind their operators in this order, from the loosest.
CONDITIONAL, OR, AND, EQUALITY, ORDER, SUM, PRODUCT, PREFIX, ATOM = range(9)

_BINDINGS = {"or": OR, "and": AND, "==": EQUALITY, "!=": EQUALITY, "+": SUM, "-": SUM}
_BINDINGS |= dict.fromkeys(("<", "<=", ">", ">="), ORDER) | dict.fromkeys(("*", "/", "//", "%"), PRODUCT)

_TIED = "\0"  # It stands for a space at which a line must not break.


class Code(str):
    """The text of an expression, which knows how tightly it binds."""

    binding: int

    def __new__(cls, text: str, binding: int = ATOM) -> Code:
        code = super().__new__(cls, text)
        code.binding = binding
        return code

    def within(self, binding: int) -> str:
        """In brackets, if it binds more loosely than its place needs."""
        return f"({self})" if self.binding < binding else self


def comment(text: str) -> str:
    """One line. Whatever a user's name holds, it cannot end the comment or the page's script, or join the next line."""
    text = printable(text).replace("??", "? ?").replace("</", "< /").replace("<!", "< !").rstrip()
    return f"//{text}." if text.endswith("\\") else f"//{text}"


def comment_lines(text: str) -> list[str]:
    return [comment(f" {line}") for line in text.splitlines()]


def tied(literal: str) -> str:
    return literal.replace(" ", _TIED)


def _best_break(text: str, width: int) -> int:
    """The place of a space in the later part of the line: one inside the fewest brackets, and of those the last."""
    depths = list(itertools.accumulate((letter in "([{") - (letter in ")]}") for letter in text[: width + 1]))
    spaces = [place for place in range(width // 3, len(depths)) if text[place] == " "]
    if not spaces:
        return text.index(" ")
    return min(reversed(spaces), key=lambda place: (depths[place], text[place + 1] in "*/"))


class Printer(ABC):
    """A subclass gives what its language spells in its own way."""

    indent: str
    spellings: ClassVar[dict[str, str]]
    """Of the operators, and of the machine's names, where they differ from Python's."""

    def definitions(self, definitions: Sequence[tree.Node]) -> str:
        """Constants that stood together stay so, and all else has an empty line before it."""
        lines: list[str] = []
        for node in definitions:
            lines += self._with_comments(node, list(self.definition(node)), 0)
        return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip("\n")

    @abstractmethod
    def definition(self, node: tree.Node) -> Iterator[str]: ...

    @abstractmethod
    def declared(self, variable: tree.Variable) -> str:
        """The start of a local variable's declaration."""

    @abstractmethod
    def literal_text(self, text: str) -> str: ...

    @abstractmethod
    def field(self, record: str, name: str) -> str: ...

    @abstractmethod
    def new_record(self, node: tree.NewRecord) -> Code: ...

    @abstractmethod
    def new_array(self, node: tree.NewArray) -> Code: ...

    @abstractmethod
    def machine_call(self, node: tree.MachineCall) -> Code: ...

    def spelled(self, name: str) -> str:
        return self.spellings.get(name, name)

    def expression(self, node: tree.Expression) -> Code:
        match node:
            case tree.Literal(value=bool(value)):
                return Code("true" if value else "false")
            case tree.Literal(value=str(value)):
                return Code(tied(self.literal_text(value)))
            case tree.Literal(value=value):
                return Code(repr(value))
            case tree.Name(name=name):
                return Code(self.spelled(name) if name in MACHINE_CONSTANTS else name)
            case tree.FieldOf(record=record, name=name):
                return Code(self.field(self.expression(record).within(ATOM), name))
            case tree.ItemOf(array=array, index=index):
                return Code(f"{self.expression(array).within(ATOM)}[{self.expression(index)}]")
            case tree.Unary(operator=operator, operand=operand):
                return Code(self.spelled(operator) + self.expression(operand).within(ATOM), PREFIX)
            case tree.Binary():
                return self.binary(node)
            case tree.Conditional(condition=condition, if_true=if_true, if_false=if_false):
                test = self.expression(condition).within(OR)
                first = self.expression(if_true).within(OR)
                return Code(f"{test} ?{_TIED}{first} :{_TIED}{self.expression(if_false)}", CONDITIONAL)
            case tree.Call(function=function, arguments=arguments):
                return self.call(self.expression(function), arguments)
            case tree.MachineCall():
                return self.machine_call(node)
            case tree.NewRecord():
                return self.new_record(node)
            case tree.NewArray():
                return self.new_array(node)
        raise TypeError(f"nothing prints {node!r}")

    def call(self, function: str, arguments: Sequence[tree.Expression]) -> Code:
        return Code(f"{function}({', '.join(map(self.expression, arguments))})")

    def binary(self, node: tree.Binary) -> Code:
        return self.operation(self.expression(node.left), node.operator, self.expression(node.right))

    def operation(self, left: Code, operator: str, right: Code) -> Code:
        """The order of a sum or a product matters in doubles, so brackets on the right always stay."""
        binding = _BINDINGS[operator]
        least = EQUALITY if operator == "or" else binding  # Compilers ask for brackets around `and` inside `or`.
        left_text = left if left.binding == binding else left.within(least)
        return Code(f"{left_text} {self.spelled(operator)}{_TIED}{right.within(max(least, binding + 1))}", binding)

    def block(self, statements: Sequence[tree.Node], depth: int) -> Iterator[str]:
        for node in statements:
            yield from self._with_comments(node, list(self._statement(node, depth)), depth)

    def _with_comments(self, node: tree.Node, lines: list[str], depth: int) -> list[str]:
        margin = self.indent * depth
        above = [margin + comment(text) if text else "" for text in node.above]
        if node.beside and len(f"{lines[0]}  {comment(node.beside)}") <= WIDTH:
            lines[0] += f"  {comment(node.beside)}"
        elif node.beside:
            above.append(margin + comment(node.beside))
        return above + lines

    def members(self, fields: Sequence[tree.Variable], texts: Sequence[str]) -> Iterator[str]:
        """The fields of a record, each with its comments. The empty line that followed a docstring is left out."""
        lines = []
        for variable, text in zip(fields, texts):
            lines += self._with_comments(variable, [self.indent + text], 1)
        return itertools.dropwhile(lambda line: not line, lines)

    def lines(self, text: str, depth: int) -> list[str]:
        """One statement. If it is long, it breaks after commas and before operators."""
        pieces = []
        margin = self.indent * depth
        rest = text
        while len(margin + rest) > WIDTH and " " in rest:
            place = _best_break(rest, WIDTH - len(margin))
            pieces.append(margin + rest[:place])
            rest = rest[place + 1 :]
            margin = self.indent * (depth + 2)
        return [piece.replace(_TIED, " ") for piece in (*pieces, margin + rest)]

    def _statement(self, node: tree.Node, depth: int) -> Iterator[str]:
        match node:
            case tree.Declaration(variable=variable, value=value):
                yield from self.lines(f"{self.declared(variable)} = {self.expression(value)};", depth)
            case tree.Assignment(target=target, operator=operator, value=value):
                yield from self.lines(f"{self.expression(target)} {operator} {self.expression(value)};", depth)
            case tree.Evaluation(call=call):
                yield from self.lines(f"{self.expression(call)};", depth)
            case tree.Return(value=value):
                yield from self.lines("return;" if value is None else f"return {self.expression(value)};", depth)
            case tree.Break():
                yield from self.lines("break;", depth)
            case tree.If():
                yield from self._if(node, "if", depth)
            case tree.While(condition=condition, body=body):
                yield from self._braced(f"while ({self.expression(condition)})", body, depth)
            case tree.For(counter=counter, start=start, stop=stop, body=body):
                first = (
                    f"{self.declared(tree.Variable(counter, tree.INT, is_reassigned=True))} = {self.expression(start)}"
                )
                test = f"{counter} < {self.expression(stop).within(SUM)}"
                yield from self._braced(f"for ({first}; {test}; {counter}++)", body, depth)

    def _braced(self, head: str, body: Sequence[tree.Node], depth: int) -> Iterator[str]:
        yield from self.lines(f"{head}{_TIED}{{", depth)
        yield from self.block(body, depth + 1)
        yield from self.lines("}", depth)

    def _if(self, node: tree.If, keyword: str, depth: int) -> Iterator[str]:
        yield from self.lines(f"{keyword} ({self.expression(node.condition)}){_TIED}{{", depth)
        yield from self.block(node.body, depth + 1)
        match node.otherwise:
            case []:
                yield from self.lines("}", depth)
            case [tree.If() as chained]:
                yield from self._with_comments(chained, list(self._if(chained, "} else if", depth)), depth)
            case _:
                yield from self._braced("} else", node.otherwise, depth)
