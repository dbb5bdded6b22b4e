"""The typed tree of a solver. A language is one printer for it, and one template."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Type:
    """A number, a truth value, text, a record or a kind of function, by its name. With an `item`, an array of those."""

    name: str
    item: Type | None = None
    unshared: bool = field(default=False, compare=False)
    """No other name refers to this array."""


FLOAT = Type("float")
INT = Type("int")
BOOL = Type("bool")
TEXT = Type("str")
NOTHING = Type("None")
WORKSPACE = Type("Workspace")


def array_of(item: Type, unshared: bool = False) -> Type:
    return Type("array", item, unshared)


@dataclass
class Expression:
    type: Type


@dataclass
class Literal(Expression):
    value: float | int | bool | str


@dataclass
class Name(Expression):
    name: str


@dataclass
class FieldOf(Expression):
    record: Expression
    name: str


@dataclass
class ItemOf(Expression):
    array: Expression
    index: Expression


@dataclass
class Unary(Expression):
    operator: str
    """As in Python: "-" or "not"."""
    operand: Expression


@dataclass
class Binary(Expression):
    operator: str
    """As in Python. "//" and "%" take only whole numbers, which must not be negative."""
    left: Expression
    right: Expression


@dataclass
class Conditional(Expression):
    condition: Expression
    if_true: Expression
    if_false: Expression


@dataclass
class Call(Expression):
    function: Expression
    arguments: Sequence[Expression]


@dataclass
class MachineCall(Expression):
    """A call of something that each language supplies, such as `exp`, `min` or `zeros`."""

    name: str
    arguments: Sequence[Expression]


@dataclass
class NewRecord(Expression):
    """Fields that are not given are zero."""

    fields: dict[str, Expression]


@dataclass
class NewArray(Expression):
    items: Sequence[Expression]


@dataclass(kw_only=True)
class Node:
    """A statement, a definition or a field, with the comments that stood above it and beside it."""

    above: Sequence[str] = ()
    """An empty one stands for an empty line."""
    beside: str = ""


@dataclass
class Variable(Node):
    """A parameter of a function, a field of a record, or a local variable."""

    name: str
    type: Type
    is_read: bool = False
    is_reassigned: bool = False


@dataclass
class Declaration(Node):
    variable: Variable
    value: Expression


@dataclass
class Assignment(Node):
    target: Expression
    operator: str
    """Such as "=" or "+="."""
    value: Expression


@dataclass
class Evaluation(Node):
    call: Expression


@dataclass
class If(Node):
    condition: Expression
    body: Sequence[Node]
    otherwise: Sequence[Node]


@dataclass
class While(Node):
    condition: Expression
    body: Sequence[Node]


@dataclass
class For(Node):
    """It counts from `start` to before `stop`, which the body does not change."""

    counter: str
    start: Expression
    stop: Expression
    body: Sequence[Node]


@dataclass
class Return(Node):
    value: Expression | None


@dataclass
class Break(Node):
    pass


@dataclass
class Constant(Node):
    name: str
    value: Literal


@dataclass
class Record(Node):
    name: str
    docstring: str
    fields: Sequence[Variable]


@dataclass
class Signature(Node):
    """A name for a kind of function, so that a record can hold one."""

    name: str
    parameters: Sequence[Type]
    result: Type


@dataclass
class Function(Node):
    name: str
    docstring: str
    parameters: Sequence[Variable]
    result: Type
    body: Sequence[Node] = ()
    names_used: set[str] = field(default_factory=set)
    """The functions, and the names of the machine, that it refers to."""
