"""A call's keywords: its options, and its parameters, checked by the rules that the model applies to its defaults."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gfgen.runtime.base.arrays import Array, Ints, Numbers
from gfgen.runtime.base.errors import BudgetError, SolverError, check_known
from gfgen.runtime.base.options import Options

Values = dict[str, Numbers]  # By parameter: a NumPy float, or an array by point.
Requirement = tuple[str, Numbers, Numbers]  # A rule in words, the value that it is about, and where it holds.

DEFAULT_OPTIONS = Options()
OPTION_NAMES = frozenset(Options._fields) - {"constant_only"}
LARGEST_PARAMETER = 1e30  # Products of a few such numbers still fit in a double.
MOST_RESULTS = 10**8  # Of one measure. All the measures of so many take several gigabytes.
HIGHEST_MOMENT = 1000  # Each order takes one more solve.


def numbers(value: object, name: str, kind: str = "parameter") -> Numbers:
    """Finite doubles, from a number or an array of any real type. `kind` and `name` say what it is in a message."""
    if (type(value) is float or type(value) is int) and abs(value) <= LARGEST_PARAMETER:
        return np.float64(value)
    try:
        array = _as_doubles(value)
    except (TypeError, ValueError, OverflowError):
        raise SolverError(f"{kind} {name!r} must be a number or an array of numbers, not {value!r}") from None
    is_bad = ~(np.abs(array) <= LARGEST_PARAMETER)
    if is_bad.any():
        raise SolverError(f"{kind} {name!r} must be finite and at most 1e30, not {array[is_bad][0]}")
    return array[()]


def _as_doubles(value: Any) -> Array:
    """NumPy would turn text, truth values, None and masked entries into floats without a word, so they are refused."""
    array = np.asarray(value)
    if array.dtype.kind not in "iufO" or (isinstance(value, np.ndarray) and np.ma.is_masked(value)):
        raise TypeError
    if array.dtype.kind == "O" and any(item is None or isinstance(item, str | bool) for item in array.flat):
        raise TypeError
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:  # A short float means the decimal that it prints as.
        array = array.astype(str)
    return array.astype(float)


def options_in(given: dict[str, Any]) -> Options:
    """Take the options out of a call's keywords. With none, the result is `DEFAULT_OPTIONS` itself."""
    if OPTION_NAMES.isdisjoint(given):
        return DEFAULT_OPTIONS
    chosen = {name: given.pop(name) for name in Options._fields if name in OPTION_NAMES and name in given}
    for name in ("rtol", "atol", "max_memory", "max_work"):
        if name in chosen:
            chosen[name] = _checked_option(name, chosen[name])
    return Options(**chosen)


def _checked_option(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, float | int | np.integer | np.floating):
        raise SolverError(f"{name} must be a number, not {value!r}")
    if name == "rtol" and not 0 < value < 1:
        raise SolverError(f"rtol must be between 0 and 1, not {value}")
    if name == "atol" and not 0 <= value < 1:
        raise SolverError(f"atol must be from 0 to below 1, not {value}")
    if name in ("max_memory", "max_work") and not value > 0:
        raise SolverError(f"{name} must be above zero, not {value}")
    return float(value)


class Arguments:
    """The parameters of one call, broadcast to `shape` and laid out as `count` points in a row.

    In `values`, a parameter that was no array stays a float. `classes` is how many results each point will have.
    """

    shape: tuple[int, ...] = ()
    count = 1

    def __init__(self, defaults: Mapping[str, Numbers], given: Mapping[str, Any], classes: int) -> None:
        self.given = given
        self.values: Values = dict(defaults)
        shapes = {}
        for name, raw in given.items():
            if name not in defaults:
                check_known("parameter", name, defaults)
            value = self.values[name] = numbers(raw, name)
            if value.shape:
                shapes[name] = value.shape
        if shapes:
            self._broadcast(shapes, classes)

    def _broadcast(self, shapes: dict[str, tuple[int, ...]], classes: int) -> None:
        self._check_labels()
        try:
            self.shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise SolverError(f"the shapes of the parameters do not broadcast: {shapes}") from None
        self.count = math.prod(self.shape)
        if self.count * classes > MOST_RESULTS:
            raise BudgetError(f"{self.count:,} points of {classes:,} classes are more than {MOST_RESULTS:.0e} results")
        for name in shapes:
            value = self.values[name]
            if value.shape != self.shape:  # Even a broadcast that changes nothing takes longer than most steps here.
                value = np.broadcast_to(value, self.shape)
            self.values[name] = value.ravel()

    def _check_labels(self) -> None:
        """Arrays are paired by position, so those of pandas must have the same labels on the axes that meet."""
        labelled = [value.axes[::-1] for value in self.given.values() if hasattr(value, "iloc")]
        longest: list[Any] = max(labelled, key=len, default=[])
        for axes in labelled:
            if not all(axis.equals(other) for axis, other in zip(axes, longest)):
                raise SolverError("the parameters' labels differ, or their order does; give them one index")

    def at(self, run: slice) -> Values:
        """The values at a run of points."""
        if not self.shape:
            return self.values
        return {name: value[run] if value.shape else value for name, value in self.values.items()}

    def shaped(self, values: Array) -> Any:
        """Values by point, in the shape of the arguments. Without arrays, that is a plain Python number."""
        return values.reshape(self.shape) if self.shape and values.shape else values.item()

    def check(self, requirements: Iterable[Requirement]) -> None:
        """Refuse the first point at which a rule does not hold."""
        for rule, value, holds in requirements:
            if holds.all() if holds.shape else holds:
                continue
            point = int(np.argmin(holds))
            where = ", ".join(f"{name} = {_at_point(self.values[name], point):.12g}" for name in self.given)
            raise SolverError(f"{rule}, not {_at_point(value, point):.12g} (at {where})")


def _at_point(value: Numbers, point: int) -> float:
    return float(value[point] if value.shape else value)


def counts_to(most: float) -> Ints:
    """The counts 0, 1, ..., `most`, for a list of their probabilities."""
    if most > MOST_RESULTS:
        raise BudgetError(f"{most:.3g} probabilities are too many to list; the limit is {MOST_RESULTS:.0e}")
    return np.arange(int(most) + 1)


def moment_order(k: object) -> int:
    order = numbers(k, "k", "the order")
    if order.shape or not 0 <= order <= HIGHEST_MOMENT or order % 1:
        raise SolverError(f"the order k of a moment must be a whole number from 0 to {HIGHEST_MOMENT}, not {k!r}")
    return int(order)
