"""Every way to answer a `Model`.

`registry` describes each method, and names the module that holds its code. `runner` says what that code must offer.
Callers reach a method only through `gfgen.solver`. Nothing is imported here, so that a program loads only the methods
that it uses.
"""
