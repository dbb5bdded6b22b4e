"""Prints SymPy expressions and users' names as Python that a solver can run.

The text may use `np`, `math`, the mapping `p` of the parameters' values, and the functions of
`gfgen.runtime.base.formulas`, which also says what a signed logarithm is.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import sympy as sp
from sympy.printing.codeprinter import PrintMethodNotImplementedError
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.precedence import PRECEDENCE

from gfgen.errors import ModelError
from gfgen.model import Parameter
from gfgen.model.parameter import as_multiple

# Both tables go by the name of SymPy's class, because the class of log1p lives in a module that is slow to import.
_RENAMED_FUNCTIONS = {
    "floor": "round_down",
    "ceiling": "round_up",
    "log1p": "log1p",
    "Mod": "remainder",
    "Abs": "np.abs",
    "EngsetIdleLoad": "engset_idle_load",
}
_MATH_FUNCTIONS = {"loggamma": "lgamma", "erf": "erf", "erfc": "erfc"}

_GAMMA_RATIOS = (sp.gamma, sp.factorial, sp.binomial, sp.RisingFactorial, sp.FallingFactorial, sp.beta)
"""The functions that are products and quotients of gamma functions."""

_UNEVALUATED = (sp.Sum, sp.Product, sp.Integral, sp.Derivative, sp.Subs)

_WHOLE_LITERAL_LIMIT = 10**15
"""A whole number below this is exact as a double, so it means the same whether NumPy reads it as one or not."""

_LARGEST_GENTLE_EXPONENT = 8
"""A constant power up to this is not steep: the largest number that a model may hold, 1e30, then gives 1e240."""

_MOST_WRITTEN_FACTORS = 30
"""binomial(x, n) and its like are written out as polynomials up to this n. They keep more digits than logarithms do,
and the limit only keeps the text short."""

_MOST_NESTED_PIECES = 5
"""A `Piecewise` of more conditions is printed as one flat call, since Python cannot nest hundreds of brackets."""


def code(
    value: sp.Basic | tuple[sp.Basic, ...], names: Mapping[sp.Symbol, str] | None = None, careful: bool = True
) -> str:
    """A value, or a tuple of values, as a Python expression. Raises a `ModelError` if NumPy cannot evaluate it.

    Parameters are read from the mapping `p`. Other symbols go by their `names`, or else by their own. If `careful`,
    sums that cancel come out exact and steep products are worked out in logarithms, at some cost in speed.
    """
    if isinstance(value, tuple):
        items = ", ".join(code(item, names, careful) for item in value)
        return f"({items},)" if len(value) == 1 else f"({items})"

    # Most values in a large model are of these three kinds, and making a printer takes far longer than they do.
    if isinstance(value, sp.Rational):
        return literal(value)
    if isinstance(value, Parameter):
        return _parameter(value)
    multiple = as_multiple(value)
    if multiple is not None and multiple.coefficient.p > 0:
        return f"{literal(multiple.coefficient)}*{_parameter(multiple.parameter)}"

    try:
        return _Printer(names or {}, careful)._print(value)
    except NotImplementedError as error:
        raise ModelError(f"a NumPy solver cannot evaluate {_culprit(value, error)}") from None


def literal(number: sp.Rational) -> str:
    """A whole number, or else the nearest double."""
    if number.q == 1 and abs(number.p) < _WHOLE_LITERAL_LIMIT:
        return str(number.p)
    return repr(number.p / number.q)


def quoted(text: str) -> str:
    """A string literal in double quotes. Whatever the text holds, it stays text."""
    if text.isprintable() and '"' not in text and "\\" not in text:
        return f'"{text}"'
    # With both kinds of quote in a string, `repr` always encloses it in single ones, and escapes only those.
    escaped = repr(text + "'\"").removeprefix("'").removesuffix("\\'\"'")
    inner = escaped.replace("\\'", "'").replace('"', '\\"')
    return f'"{inner}"'


def _parameter(parameter: Parameter) -> str:
    return f"p[{quoted(parameter.name)}]"


def _culprit(value: sp.Basic, error: NotImplementedError) -> str:
    """The function in a value that SymPy's error names most often, or the whole value if it has no function."""
    functions = sorted({type(call).__name__ for call in value.atoms(sp.Function, sp.Sum, sp.Product)})
    if not functions:
        return str(value)
    return max(functions, key=str(error).count)


class _Printer(NumPyPrinter):
    """SymPy prints each node of an expression by `_print`, which looks for a method `_print_<the node's class>`."""

    def __init__(self, names: Mapping[sp.Symbol, str], careful: bool) -> None:
        super().__init__({"strict": True})
        self.names = names
        self.careful = careful

    def _module_format(self, fqn: str, register: bool = True) -> str:
        """Spells a function's full name as a solver does, and refuses any that is not NumPy's."""
        if not fqn.startswith("numpy."):
            raise PrintMethodNotImplementedError(fqn)
        return "np." + fqn.removeprefix("numpy.")

    def parenthesize(self, item: sp.Basic, level: int, strict: bool = False) -> str:
        """A positive fraction is printed as a decimal, which needs no brackets."""
        if isinstance(item, sp.Rational) and item > 0:
            return literal(item)
        return str(super().parenthesize(item, level, strict))

    def _print(self, expr: sp.Basic, **settings: object) -> str:
        """Takes the cases that span several classes, and leaves the rest to the method for each class."""
        kind = type(expr).__name__
        if isinstance(expr, Parameter):
            return _parameter(expr)
        if isinstance(expr, sp.Symbol):
            return self.names.get(expr, expr.name)
        if isinstance(expr, sp.Rational):
            return literal(expr)
        if isinstance(expr, sp.Function) and kind in _RENAMED_FUNCTIONS:
            return self._call(_RENAMED_FUNCTIONS[kind], *expr.args)
        if isinstance(expr, sp.Function) and kind in _MATH_FUNCTIONS:
            return f"elementwise(math.{_MATH_FUNCTIONS[kind]}, {self._print(expr.args[0])})"
        if isinstance(expr, _GAMMA_RATIOS):
            return self._gamma_ratio(expr)
        if isinstance(expr, _UNEVALUATED):
            raise PrintMethodNotImplementedError(kind)
        if self.careful and isinstance(expr, sp.log) and _is_steep(expr.args[0]):
            return f"np.real({self._signed_log(expr.args[0])})"
        if self.careful and _may_overflow_on_the_way(expr):
            return f"from_log({self._signed_log(expr)})"
        return super()._print(expr, **settings)

    def _call(self, function: str, *arguments: sp.Basic) -> str:
        return f"{function}({', '.join(map(self._print, arguments))})"

    def _pairwise(self, function: str, arguments: Iterable[sp.Basic]) -> str:
        """f(f(a, b), c), for a NumPy function that takes only two arguments."""
        text, *others = map(self._print, arguments)
        for other in others:
            text = f"{function}({text}, {other})"
        return text

    def _gamma_ratio(self, expr: sp.Expr) -> str:
        if len(expr.args) == 2:
            factor_count = expr.args[1]
            if factor_count.is_Integer and 0 <= factor_count <= _MOST_WRITTEN_FACTORS:
                return f"({self._print(sp.expand_func(expr))})"
        return f"from_log({self._signed_log(expr)})"

    def _signed_log(self, expr: sp.Expr) -> str:
        """Text for the signed logarithm of a value, which never forms a steep part of that value."""
        if isinstance(expr, sp.gamma):
            return self._call("log_gamma", expr.args[0])
        if isinstance(expr, _GAMMA_RATIOS):
            return self._signed_log(_in_gamma_functions(expr))
        if isinstance(expr, sp.cosh | sp.sinh):
            return self._signed_log(expr.rewrite(sp.exp))
        if isinstance(expr, sp.exp):
            return f"({self._print(expr.args[0])})"
        if isinstance(expr, sp.Pow):
            return f"({self._print(expr.exp)})*({self._signed_log(expr.base)})"
        if isinstance(expr, sp.Mul):
            return " + ".join(map(self._signed_log, expr.args))
        if isinstance(expr, sp.Add) and _is_steep(expr):
            return f"log_add({', '.join(map(self._signed_log, expr.args))})"
        return self._call("signed_log", expr)

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        if self.careful and any(map(_may_be_negative, expr.args)):
            return self._call("net", *expr.as_ordered_terms())
        return super()._print_Add(expr, order)

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        """A whole base must not make NumPy use whole numbers, which wrap around."""
        if expr.base.is_Integer and not expr.exp.is_number:
            return f"({float(expr.base)!r})**({self._print(expr.exp)})"
        return super()._print_Pow(expr, rational)

    def _print_Min(self, expr: sp.Min) -> str:
        return self._pairwise("np.minimum", expr.args)

    def _print_Max(self, expr: sp.Max) -> str:
        return self._pairwise("np.maximum", expr.args)

    def _print_And(self, expr: sp.And) -> str:
        return self._pairwise("np.logical_and", expr.args)

    def _print_Or(self, expr: sp.Or) -> str:
        return self._pairwise("np.logical_or", expr.args)

    def _print_ITE(self, expr: sp.ITE) -> str:
        return self._call("np.where", *expr.args)

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        return self._call("np.heaviside", *expr.args)

    def _print_KroneckerDelta(self, expr: sp.KroneckerDelta) -> str:
        are_equal = sp.Eq(expr.args[0], expr.args[1], evaluate=False)
        return f"np.where({self._print(are_equal)}, 1.0, 0.0)"

    def _print_frac(self, expr: sp.frac) -> str:
        return self._call("remainder", expr.args[0], sp.S.One)

    def _print_polygamma(self, expr: sp.polygamma) -> str:
        order, argument = expr.args
        if order != 0:
            raise PrintMethodNotImplementedError("polygamma")
        return self._call("digamma", argument)

    def _print_harmonic(self, expr: sp.harmonic) -> str:
        return f"({self._print(expr.rewrite(sp.polygamma))})"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        """The first piece whose condition holds, or NaN if none does."""
        conditions = []
        values = []
        otherwise = "np.nan"
        for piece in expr.args:
            value = self.parenthesize(piece.expr, PRECEDENCE["Add"], strict=True)
            if piece.cond == sp.true:
                otherwise = f"({value})"
                break
            conditions.append(self._print(piece.cond))
            values.append(value)

        if len(conditions) > _MOST_NESTED_PIECES:
            return f"np.select([{', '.join(conditions)}], [{', '.join(values)}], {otherwise} + 0.0)"
        text = otherwise
        for condition, value in zip(reversed(conditions), reversed(values)):
            text = f"np.where({condition}, {value}, {text})"
        return text

    def _print_Relational(self, expr: sp.Rel) -> str:
        """A comparison that rounding cannot tip: a test for a whole number, or the sign of a `net` difference."""
        left, right = expr.args
        if expr.rel_op == "==" and right == sp.floor(left):
            return self._call("near_whole", left)
        if expr.rel_op == "==" and left == sp.floor(right):
            return self._call("near_whole", right)
        if right == 0:
            return f"{self._print(left)} {expr.rel_op} 0"
        return f"net({self._print(left)}, -({self._print(right)})) {expr.rel_op} 0"


def _is_steep(value: sp.Basic) -> bool:
    """Whether a value may leave the range of doubles at ordinary arguments, as k! and exp(k) do."""
    if isinstance(value, (*_GAMMA_RATIOS, sp.exp, sp.cosh, sp.sinh)):
        return not value.is_number
    if isinstance(value, sp.Pow):
        return _is_steep(value.base) or not value.exp.is_number or bool(abs(value.exp) > _LARGEST_GENTLE_EXPONENT)
    return isinstance(value, sp.Add | sp.Mul) and any(map(_is_steep, value.args))


def _may_overflow_on_the_way(value: sp.Basic) -> bool:
    """Whether a value may be modest although a part of it overflows, as in x^k / k! or a root of k!."""
    if isinstance(value, sp.Mul):
        return sum(map(_is_steep, value.args)) > 1
    if isinstance(value, sp.Pow):
        return _is_steep(value.base) and value.exp.is_positive is not False
    return False


def _may_be_negative(term: sp.Expr) -> bool:
    """Whether a term could cancel others in a sum. A parameter with a positive default is taken to stay positive."""
    if term.is_nonnegative:
        return False
    for factor in sp.Mul.make_args(term):
        has_positive_default = isinstance(factor, Parameter) and factor.default > 0
        if not (has_positive_default or factor.is_positive):
            return True
    return False


def _in_gamma_functions(expr: sp.Expr) -> sp.Expr:
    """One of the `_GAMMA_RATIOS`, other than gamma itself, as a quotient that SymPy does not simplify."""
    if isinstance(expr, sp.factorial):
        return _gamma_quotient(above=[expr.args[0] + 1], below=[])
    x, n = expr.args
    if isinstance(expr, sp.binomial):
        return _gamma_quotient(above=[x + 1], below=[n + 1, x - n + 1])
    if isinstance(expr, sp.beta):
        return _gamma_quotient(above=[x, n], below=[x + n])
    if isinstance(expr, sp.RisingFactorial):
        return _gamma_quotient(above=[x + n], below=[x])
    return _gamma_quotient(above=[x + 1], below=[x - n + 1])


def _gamma_quotient(above: Iterable[sp.Expr], below: Iterable[sp.Expr]) -> sp.Expr:
    numerators = [sp.gamma(argument, evaluate=False) for argument in above]
    reciprocals = [sp.Pow(sp.gamma(argument, evaluate=False), -1, evaluate=False) for argument in below]
    return sp.Mul(*numerators, *reciprocals, evaluate=False)
