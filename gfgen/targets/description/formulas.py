"""SymPy's formulas as portable Python, for one point.

They are the very texts that a NumPy solver holds, which the build checks against SymPy's own values. Only the calls of
NumPy's functions are respelled.
"""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from gfgen.errors import ModelError
from gfgen.printing.printer import code
from gfgen.targets.typing_rules import MATHEMATICS

_CONSTANTS = {"np.pi": repr(math.pi), "np.e": repr(math.e), "np.inf": "INFINITY", "np.nan": "NAN"}
_FUNCTIONS = {f"np.{name}": name for name in MATHEMATICS} | {
    "np.minimum": "min",
    "np.maximum": "max",
    "np.heaviside": "heaviside",
    "np.arctan2": "atan2",
    "remainder": "modulo",
    "log1p": "log1p",
    "round_down": "round_down",
    "round_up": "round_up",
    "near_whole": "near_whole",
    "engset_idle_load": "engset_idle_load",
}


class _SignedLog(NamedTuple):
    """Where NumPy has a complex logarithm, these are its real part, and its imaginary part over pi."""

    size: str
    sign_changes: str


def scalar_code(value: sp.Basic, fields: Mapping[str, str], names: Mapping[sp.Symbol, str] | None = None) -> str:
    """`fields` gives each parameter's field of the record `p`, and `names` the variable for any other symbol."""
    try:
        respelled = _Respeller(fields).text(ast.parse(code(value, names), mode="eval").body)
        return ast.unparse(ast.parse(respelled, mode="eval"))  # This takes out the brackets that are not needed.
    except (RecursionError, SyntaxError, MemoryError):
        raise ModelError(
            "a formula has too many cases for a solver in C or JavaScript; give its values as a list"
        ) from None


class _Respeller:
    """Every text that it returns can stand as an operand."""

    def __init__(self, fields: Mapping[str, str]) -> None:
        self.fields = fields

    def text(self, node: ast.expr) -> str:
        match node:
            case ast.Constant() | ast.Name():
                return ast.unparse(node)
            case ast.Subscript(slice=ast.Constant(value=str(name))):
                return f"p.{self.fields[name]}"
            case ast.Attribute() if ast.unparse(node) in _CONSTANTS:
                return _CONSTANTS[ast.unparse(node)]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return f"(-{self.text(operand)})"
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return f"power({self.text(left)}, {self.text(right)})"
            case ast.BinOp(left=left, op=operator, right=right):
                return self._with_operands(ast.BinOp(self._name(left), operator, self._name(right)))
            case ast.Compare(left=left, ops=operators, comparators=[right]):
                return self._with_operands(ast.Compare(self._name(left), operators, [self._name(right)]))
            case ast.Call(func=function, args=arguments):
                return self._call(ast.unparse(function), arguments)
        raise ModelError(f"a solver in C or JavaScript cannot evaluate {ast.unparse(node)}")

    def _name(self, node: ast.expr) -> ast.Name:
        return ast.Name(self.text(node))

    def _with_operands(self, node: ast.expr) -> str:
        return f"({ast.unparse(node)})"

    def _call(self, function: str, arguments: list[ast.expr]) -> str:
        match function, arguments:
            case "from_log", [log]:
                return f"from_log_size({', '.join(self._signed_log(log))})"
            case "np.real", [log]:
                return self._signed_log(log).size
            case "elementwise", [named, value] if ast.unparse(named) == "math.lgamma":
                return f"log_gamma_size({self.text(value)})"
            case "np.select", [ast.List(elts=conditions), ast.List(elts=values), otherwise]:
                cases = [f"{self.text(value)} if {self.text(test)} else " for test, value in zip(conditions, values)]
                return f"({''.join(cases)}{self.text(otherwise)})"
            case "elementwise", [named, _]:
                function = ast.unparse(named)
        if function in _FUNCTIONS:
            return f"{_FUNCTIONS[function]}({', '.join(map(self.text, arguments))})"
        if function == "net":
            first, *others = arguments
            total = self.text(first) + "".join(map(self._signed_term, others))
            return f"net({total}, {' + '.join(map(self._size_of, arguments))})"
        if function == "np.where":
            condition, if_true, if_false = map(self.text, arguments)
            return f"({if_true} if {condition} else {if_false})"
        if function in ("np.logical_and", "np.logical_or"):
            return "(" + f" {function.removeprefix('np.logical_')} ".join(map(self.text, arguments)) + ")"
        if function == "np.logical_not":
            return f"(not {self.text(arguments[0])})"
        raise ModelError(f"a solver in C or JavaScript cannot evaluate {function.rpartition('.')[2]}")

    def _signed_term(self, node: ast.expr) -> str:
        if isinstance(node, ast.UnaryOp):
            return f" - {self.text(node.operand)}"
        return f" + {self.text(node)}"

    def _size_of(self, node: ast.expr) -> str:
        if isinstance(node, ast.UnaryOp):
            return self._size_of(node.operand)
        return self.text(node) if isinstance(node, ast.Constant) else f"abs({self.text(node)})"

    def _signed_log(self, node: ast.expr) -> _SignedLog:
        """A signed logarithm is a sum of real multiples of logarithms. Any other term is real."""
        match node:
            case ast.Call(func=ast.Name(id="signed_log"), args=[value]):
                return _SignedLog(f"log_size({self.text(value)})", f"(1 if {self.text(value)} < 0 else 0)")
            case ast.Call(func=ast.Name(id="log_gamma"), args=[value]):
                return _SignedLog(f"log_gamma_size({self.text(value)})", f"floor(min({self.text(value)}, 0))")
            case ast.Call(func=ast.Name(id="log_add"), args=[first, *others]):
                total = self._signed_log(first)
                for other in others:
                    both = ", ".join((*total, *self._signed_log(other)))
                    total = _SignedLog(f"log_sum_size({both})", f"log_sum_changes({both})")
                return total
            case ast.BinOp(left=left, op=ast.Add(), right=right) if _holds_a_log(node):
                return _SignedLog(*(f"({a} + {b})" for a, b in zip(self._signed_log(left), self._signed_log(right))))
            case ast.BinOp(left=factor, op=ast.Mult(), right=log) if _holds_a_log(log):
                return _SignedLog(*(f"({self.text(factor)} * {part})" for part in self._signed_log(log)))
        return _SignedLog(self.text(node), "0")


def _holds_a_log(node: ast.expr) -> bool:
    """Whether its value is a signed logarithm. One inside a call of `from_log` has become a plain number again."""
    if isinstance(node, ast.BinOp):
        return _holds_a_log(node.left) or _holds_a_log(node.right)
    return isinstance(node, ast.Call) and ast.unparse(node.func) in ("signed_log", "log_gamma", "log_add")
