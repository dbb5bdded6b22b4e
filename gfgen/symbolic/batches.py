"""The weights of batch arrivals (Kaufman and Rege), which come from a recursion and not from a product."""

from __future__ import annotations

import sympy as sp

LONGEST_RECURSION = 200


class BatchWeight(sp.Function):
    """f(n), where mu(n) f(n) is the sum over k < n of lambda f(k) T(n - k). It is worked out once n is a number.

    The arguments are n, lambda, the tuple of the T, and mu(k + 1) as a function of k.
    """

    @classmethod
    def eval(cls, n: sp.Expr, rate: sp.Expr, tails: sp.Tuple, service: sp.Lambda) -> sp.Expr | None:
        if not (n.is_Integer and n <= LONGEST_RECURSION):
            return None
        weights = [sp.S.One]
        for count in range(int(n)):
            arriving = sp.Add(*(weight * tail for weight, tail in zip(reversed(weights), tails)))
            weights.append(sp.expand(rate * arriving / service(count)))
        return weights[-1]

    def _sympystr(self, printer: sp.printing.StrPrinter) -> str:
        return f"f({printer.doprint(self.args[0])})"

    def _latex(self, printer: sp.printing.StrPrinter, **_: object) -> str:
        return f"f({printer.doprint(self.args[0])})"


def batch_factor(load: sp.Expr, tails: tuple[sp.Expr, ...], y: sp.Expr) -> sp.Expr:
    """G(y) of an unbuffered class without bounds."""
    return sp.exp(load * sp.Add(*(tail * y**size / size for size, tail in enumerate(tails, 1))))
