"""Turns the runtime's errors into the library's, so that a caller needs to know only `GfgenError`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gfgen.errors import GfgenError, TooLargeError
from gfgen.runtime.base.errors import BudgetError, SolverError


@contextmanager
def as_our_errors() -> Iterator[None]:
    """Run code of the runtime, which also expects NumPy to be silent about overflow and division by zero.

    A standalone solver holds its own copies of the error classes, so they are told by their names.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except ValueError as error:
        class_names = {base.__name__ for base in type(error).__mro__}
        if BudgetError.__name__ in class_names:
            raise TooLargeError(str(error)) from error
        if SolverError.__name__ in class_names:
            raise GfgenError(str(error)) from error
        raise
