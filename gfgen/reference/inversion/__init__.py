"""The reference method that is the paper's own: nested, damped inversions of the SymPy G and H (Section 8).

`formulas` gives each class's expressions, and `evaluation` and `integrand` turn them into mpmath functions. `nesting`
orders the variables, `scaling` chooses their circles, and `trapezoid` sums over those, less the nodes that `arcs` rules
out. `method` estimates the cost, and runs twice to confirm the digits.
"""
