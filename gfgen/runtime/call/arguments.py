"""A call's arguments, checked by the rules that the model applies to its defaults."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Array, Ints
from gfgen.runtime.base.errors import BudgetError, SolverError, check_known
from gfgen.runtime.base.options import Options
from gfgen.runtime.features import PARAMETERS_MEET

MOST_RESULTS, DEFAULTS = 10**8, Options()


def numbers(value: Any, name: str, kind: str = "parameter") -> Any:
    """Finite doubles, from a number or an array of any real type."""
    if type(value) in (int, float) and abs(value) <= 1e30:
        return np.float64(value)
    try:
        array = np.asarray(value)
        odd = array.dtype.kind == "O" and any(item is None or isinstance(item, str | bool) for item in array.flat)
        if odd or array.dtype.kind not in "iufO" or np.ma.is_masked(value):
            raise TypeError
        short = array.dtype.kind == "f" and array.dtype.itemsize < 8  # Read as the decimals that they print as.
        array = (array.astype(str) if short else array).astype(float)
    except (TypeError, ValueError, OverflowError):
        raise SolverError(f"{kind} {name!r} must be a number or an array of numbers, not {value!r}") from None
    if not (np.abs(array) <= 1e30).all():
        raise SolverError(f"{kind} {name!r} must be finite and at most 1e30, not {array[~(np.abs(array) <= 1e30)][0]}")
    return array[()]


def options_in(given: dict[str, Any], options: Options = DEFAULTS) -> Options:
    """Take the options out of a call's keywords."""
    for name in given.keys() & Options._fields[:6]:
        value, rule = given.pop(name), {"rtol": "between 0 and 1", "atol": "from 0 to below 1"}.get(name, "above zero")
        if name in Options._fields[:4]:
            if isinstance(value, bool) or not isinstance(value, float | int | np.integer | np.floating):
                raise SolverError(f"{name} must be a number, not {value!r}")
            if not (0 < value < 1 if name == "rtol" else 0 <= value < 1 if name == "atol" else value > 0):
                raise SolverError(f"{name} must be {rule}, not {value}")
        change: Any = {name: float(value) if name in Options._fields[:4] else value}
        options = options._replace(**change)
    return options


class Arguments:
    """The parameters of one call, broadcast to `shape` and laid out as `count` points in a row."""

    def __init__(self, defaults: Mapping[str, Any], given: Mapping[str, Any], classes: int) -> None:
        self.given, self.values, self.count = given, dict(defaults), 1
        self.shape: tuple[int, ...] = ()
        arrays = {}
        for name, value in given.items():
            check_known("parameter", name, defaults)
            self.values[name] = value = numbers(value, name)
            if value.shape:
                arrays[name] = value.shape
        if arrays:
            if PARAMETERS_MEET:
                labels = [value.axes[::-1] for value in given.values() if hasattr(value, "iloc")]
                if any(not a.equals(b) for axes in labels for a, b in zip(axes, max(labels, key=len))):
                    raise SolverError("the parameters' labels differ, or their order does; give them one index")
            try:
                self.shape = np.broadcast_shapes(*arrays.values())
            except ValueError:
                raise SolverError(f"the shapes of the parameters do not broadcast: {arrays}") from None
            self.count = math.prod(self.shape)
            if self.count * classes > MOST_RESULTS:
                raise BudgetError(f"{self.count:,} points of {classes:,} classes are more than 1e+08 results")
            self.values |= {name: np.broadcast_to(self.values[name], self.shape).ravel() for name in arrays}

    def at(self, run: slice) -> dict[str, Any]:
        return (
            {name: own[run] if own.shape else own for name, own in self.values.items()} if self.shape else self.values
        )

    def shaped(self, values: Array) -> Any:
        """Values by point, in the shape of the arguments. Without arrays, that is a plain float."""
        return values.reshape(self.shape) if self.shape and values.shape else values.item()

    def check(self, requirements: Iterable[tuple[str, Any, Any]]) -> None:
        """Each requirement is a rule in words, the value that it is about, and where it holds."""
        for rule, value, holds in requirements:
            if not (holds.all() if holds.shape else holds):
                bad, *at = (
                    np.ravel(x)[np.argmin(holds) % x.size] for x in (value, *(self.values[name] for name in self.given))
                )
                where = ", ".join(f"{name} = {own:.12g}" for name, own in zip(self.given, at))
                raise SolverError(f"{rule}, not {bad:.12g} (at {where})")


def counts_to(most: float) -> Ints:
    if most > 1e8:
        raise BudgetError(f"{most:.3g} probabilities are too many to list; the limit is 1e+08")
    return np.arange(int(most) + 1)


def moment_order(k: Any) -> int:
    order = numbers(k, "k", "the order")
    if order.shape or not 0 <= order <= 1000 or order % 1:
        raise SolverError(f"the order k of a moment must be a whole number from 0 to 1000, not {k!r}")
    return int(order)
