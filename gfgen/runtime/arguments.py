"""Checks a solver's arguments by the rules that the model applies to its defaults."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gfgen.runtime.basics import Array, Options, SolverError, listed, near_whole

MOST_RESULTS = 10**8
_REAL = (float, int, np.integer, np.floating)

Requirement = tuple[str, Array, str, int | None, bool, bool]
"""A label and its value, then the rule: in words, its least value, whether that is excluded, and whether whole."""


def check_known(kind: str, name: object, known: Iterable[str]) -> None:
    names = list(known)
    if name not in names:
        nearest = difflib.get_close_matches(str(name), names, n=1)
        hint = f"choose from {listed(names)}" if names else "the model has none"
        raise SolverError(f"unknown {kind} {name!r}; " + (f"did you mean {nearest[0]!r}?" if nearest else hint))


def numbers(value: Any, label: str) -> Array:
    """An array of finite doubles, from a number or an array of any real type."""
    if type(value) in (int, float) and abs(value) <= 1e30:
        return np.float64(value)
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "iufO" or np.ma.is_masked(value):
            raise TypeError
        if array.dtype.kind == "O" and any(item is None or isinstance(item, str | bool) for item in array.flat):
            raise TypeError
        short = array.dtype.kind == "f" and array.dtype.itemsize < 8  # Read as the decimals that they print as.
        array = (array.astype(str) if short else array).astype(float)
    except (TypeError, ValueError, OverflowError):
        raise SolverError(f"{label} must be a number or an array of numbers, not {value!r}") from None
    if not (np.abs(array) <= 1e30).all():
        raise SolverError(f"{label} must be finite and at most 1e30, not {array[~(np.abs(array) <= 1e30)][0]}")
    return array


def checked_options(rtol: Any, atol: Any, max_memory: Any, max_work: Any) -> Options:
    given = Options(rtol, atol, max_memory, max_work)
    for name, value in zip(given._fields, given):
        if isinstance(value, bool) or not isinstance(value, _REAL):
            raise SolverError(f"{name} must be a number, not {value!r}")
        if not (0 < value < 1 if name == "rtol" else 0 <= value < 1 if name == "atol" else value > 0):
            rule = {"rtol": "between 0 and 1", "atol": "zero or more, and below 1"}.get(name, "more than zero")
            raise SolverError(f"{name} must be {rule}, not {value}")
    return Options(*map(float, given))


class Arguments:
    """The parameters of one call, broadcast to `shape` and laid out as `count` points in a row."""

    def __init__(self, defaults: Mapping[str, float], given: Mapping[str, Any], classes: int) -> None:
        for name in given:
            if name not in defaults:
                check_known("parameter", name, defaults)
        self.given = {name: numbers(value, f"parameter {name!r}") for name, value in given.items()}
        try:
            sweeps = [value.shape for value in self.given.values() if value.shape]
            self.shape = np.broadcast_shapes(*sweeps) if sweeps else ()
        except ValueError:
            shapes = ", ".join(f"{name} {value.shape}" for name, value in self.given.items() if value.shape)
            raise SolverError(f"the shapes of the parameters do not broadcast: {shapes}") from None
        self.count = math.prod(self.shape)
        if self.count * classes > MOST_RESULTS:
            raise SolverError(f"{self.count:,} points of {classes:,} classes are more than {MOST_RESULTS:.0e} results")
        self.values: dict[str, Array] = {name: np.float64(value) for name, value in defaults.items()}
        for name, value in self.given.items():
            self.values[name] = np.broadcast_to(value, self.shape).ravel() if value.shape else value[()]

    def at(self, points: slice) -> tuple[dict[str, Array], int]:
        """The parameters at a run of points, and its length."""
        values = {name: value[points] if value.shape else value for name, value in self.values.items()}
        return values, len(range(self.count)[points])

    def shaped(self, values: Array) -> Array:
        """Values by point, in the shape of the arguments. Without arrays, that is a plain float."""
        return values.reshape(self.shape) if self.shape else values.item()

    def shown(self) -> dict[str, Array]:
        return {name: self.shaped(value) if value.shape else float(value) for name, value in self.values.items()}

    def accepted(self, requirements: Iterable[Requirement]) -> Array:
        """By point, whether all requirements hold."""
        good = np.ones(self.count, bool)
        for _, value, _, *rule in requirements:
            good &= _obeys(value, *rule)
        return good

    def check(self, requirements: Iterable[Requirement]) -> None:
        for label, value, wording, *rule in requirements:
            good = _obeys(value, *rule)
            if not (good.all() if good.shape else good):
                point = np.argmin(good)
                where = ", ".join(f"{name} = {_item(self.values[name], point):.12g}" for name in self.given)
                raise SolverError(f"{label} must be {wording}, not {_item(value, point):.12g} (at {where})")


def _obeys(value: Array, least: Any, strict: Any, whole: Any) -> Array:
    good: Array = abs(value) <= (1e12 if whole else 1e60)
    if least is not None:
        good &= value > least if strict else value >= least
    return good & near_whole(value) if whole else good


def _item(value: Array, point: Array) -> Array:
    return value[point] if np.ndim(value) else value
