"""Calls a user's rate function on a symbol, and watches whether the formula that it returns can be believed.

`lambda k: 10 if k == 0 else 1` returns 1 for the symbol k, because Python answers `k == 0` with False whatever k
stands for. So does a look-up of k in a dictionary. A profile hook notices such comparisons, and `gfgen.model.rates`
then evaluates the function count by count.
"""

from __future__ import annotations

import dis
import functools
import os
import sys
from collections.abc import Callable
from types import CodeType, FrameType
from typing import NamedTuple, TypeAlias

import sympy as sp

from gfgen.model.values import JOBS, Given

RateFunction: TypeAlias = Callable[[Given], Given]
"""A user's function of the number of jobs, which is given either as a whole number or as the symbol k."""

_SYMPY_FOLDER = os.path.dirname(sp.__file__) + os.sep
_MODEL_FOLDER = os.path.dirname(__file__) + os.sep


class Trace(NamedTuple):
    """What one call of a user's function showed."""

    result: Given
    """None if the function raised."""
    compared: set[sp.Symbol]
    """The symbols that the user's code put to == or used as keys. Python answers that without regard to values."""
    may_branch: bool
    """Whether the user's code holds a conditional jump, or could not be watched."""


def trace(function: RateFunction, argument: int | sp.Symbol) -> Trace:
    """Call the function, and note where Python itself made a decision that no formula records."""
    watcher = _Watcher()
    previous_hook = sys.getprofile()
    if previous_hook is None or callable(previous_hook):  # A compiled profiler could not be put back.
        sys.setprofile(watcher)
    try:
        result = function(argument)
    except Exception:
        result = None
    finally:
        if sys.getprofile() is watcher:
            sys.setprofile(previous_hook)
    symbols = {symbol for value in watcher.compared for symbol in value.free_symbols}
    may_branch = not watcher.user_code or any(map(_has_conditional_jump, watcher.user_code))
    return Trace(result, symbols, may_branch)


class _Watcher:
    """A profile hook. The user's code is whatever this package calls outside itself and SymPy, and what that calls."""

    def __init__(self) -> None:
        self.user_code: set[CodeType] = set()
        self.compared: list[sp.Expr] = []

    def __call__(self, frame: FrameType, event: str, _: object) -> None:
        if event != "call" or frame.f_back is None:
            return
        caller = frame.f_back.f_code
        if caller.co_filename.startswith(_SYMPY_FOLDER):
            return
        called_by_user = caller in self.user_code
        if frame.f_code.co_filename.startswith((_SYMPY_FOLDER, _MODEL_FOLDER)):
            if called_by_user:
                self._note_comparison(frame)
        elif called_by_user or caller.co_filename.startswith(_MODEL_FOLDER):
            self.user_code.add(frame.f_code)

    def _note_comparison(self, frame: FrameType) -> None:
        """Look at a call from the user's code into SymPy. A key is noted only if it holds k."""
        method = frame.f_code.co_name
        if method in ("__eq__", "__ne__"):
            self.compared += [operand for operand in frame.f_locals.values() if isinstance(operand, sp.Expr)]
        elif method == "__hash__" and frame.f_locals["self"].has(JOBS):
            self.compared.append(JOBS)


@functools.lru_cache(maxsize=1024)
def _has_conditional_jump(code: CodeType) -> bool:
    """The names of those instructions vary with the version of Python, but all are like POP_JUMP_IF_FALSE."""
    return any("_IF_" in instruction.opname for instruction in dis.get_instructions(code))
