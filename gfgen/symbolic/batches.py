"""The weights of batch arrivals (Kaufman and Rege), which come from a recursion and not from a product.

Throughout, T(l) is the chance that a batch holds at least l jobs, and `tails` lists T(1), T(2), ...
"""

from __future__ import annotations

import sympy as sp
from sympy.printing.printer import Printer

LONGEST_RECURSION = 200
"""The weights are exact fractions or polynomials, which grow with n. Beyond this n they are left as f(n)."""


class BatchWeight(sp.Function):
    """f(n), where mu(n) f(n) is the sum over k < n of lambda f(k) T(n - k). It is worked out once n is a number.

    The arguments are n, lambda, the tails, and mu(k + 1) as a function of k.
    """

    @classmethod
    def eval(cls, n: sp.Expr, rate: sp.Expr, tails: sp.Tuple, service: sp.Lambda) -> sp.Expr | None:
        if not (n.is_Integer and n <= LONGEST_RECURSION):
            return None
        weights = [sp.S.One]
        for count in range(int(n)):
            # The flow up past `count` jobs, from every lower count, balances the flow down from count + 1.
            upward = sp.Add(*(weight * tail for weight, tail in zip(reversed(weights), tails)))
            weights.append(sp.expand(rate * upward / service(count)))
        return weights[-1]

    def _sympystr(self, printer: Printer) -> str:
        return f"f({printer.doprint(self.args[0])})"

    def _latex(self, printer: Printer, **_: object) -> str:
        return self._sympystr(printer)


def batch_factor(load: sp.Expr, tails: tuple[sp.Expr, ...], y: sp.Expr) -> sp.Expr:
    """G(y) of an unbuffered class without bounds: exp(rho times the sum over l of T(l) y^l / l)."""
    terms = [tail * y**size / size for size, tail in enumerate(tails, start=1)]
    return sp.exp(load * sp.Add(*terms))
