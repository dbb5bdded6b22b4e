"""Reads the values of options as they are typed: numbers, NAME=VALUE, targets and ranges."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from gfgen.errors import GfgenError, unknown

if TYPE_CHECKING:
    from gfgen.model import Model
    from gfgen.runtime.base.arrays import Floats
    from gfgen.sizing import Overall
    from gfgen.solving.subject import Subject

LARGEST_DECIMAL = 1e30
"""No model needs more, and the exact value of a text such as 1e999999999 would take minutes to work out."""

MOST_POINTS = 10**7
"""The most values in one --over. They are listed before a sweep has checked its memory."""

WHOLE_NUMBER_RTOL = 1e-13
"""Even ratios are found through logarithms, which give 255.99999999999991 for 256. This covers their rounding."""


def number(text: str, label: str) -> Fraction:
    """The exact value of a decimal or a fraction. A refusal calls it `label`."""
    try:
        if "/" in text:
            return Fraction(text)
        rounded = float(text)
        if rounded == 0:  # A text such as 1e-999999999 is not worked out either.
            return Fraction(0)
        if abs(rounded) <= LARGEST_DECIMAL:
            return Fraction(text)
    except (ValueError, ZeroDivisionError):
        pass
    raise GfgenError(f"{label} must be a finite number of at most 1e30, not {text!r}")


def numbers(text: str, label: str) -> list[float]:
    """The numbers in A,B,C."""
    return [float(number(item, label)) for item in text.split(",")]


def assignments(items: Iterable[str], option: str, known: Collection[str], kind: str) -> dict[str, str]:
    """Split each NAME=VALUE at its last equals sign, since a name may hold one. `kind` says what the names are."""
    texts = {}
    for item in items:
        name, equals, value = item.rpartition("=")
        if not equals:
            raise GfgenError(f"{option} takes NAME=VALUE, not {item!r}")
        if name not in known:
            name = name.strip()
        if name not in known:
            raise GfgenError(f"{option}: {unknown(kind, name, known)}")
        if name in texts:
            raise GfgenError(f"{option} gives {name!r} twice")
        texts[name] = value
    return texts


def for_each(items: Sequence[str], option: str, known: Collection[str], kind: str) -> dict[str, str]:
    """The values by name, from items of the form [NAME=]VALUE. A bare value is for all that are not named."""
    bare = [item for item in items if "=" not in item]
    named = [item for item in items if "=" in item]
    if len(bare) > 1:
        raise GfgenError(f"{option} gives more than one value for every {kind}")
    defaults = dict.fromkeys(known, bare[0]) if bare else {}
    return defaults | assignments(named, option, known, kind)


def for_each_class(model: Model | Subject, items: Sequence[str], option: str) -> dict[str, str]:
    return for_each(items, option, model.class_names, "class")


def parameters_of(model: Model | Subject, settings: Iterable[str]) -> dict[str, Any]:
    """The values of --set, as keywords for a solver."""
    texts = assignments(settings, "--set", model.parameters, "parameter")
    return {name: number(text, f"parameter {name!r}") for name, text in texts.items()}


def engines_of(items: Sequence[str]) -> list[str] | None:
    """The names in every --engines, or None if there is no such option."""
    if not items:
        return None
    return [name.strip() for item in items for name in item.split(",")]


def target_of(model: Model | Subject, by_class: Sequence[str], overall: str | None) -> dict[str, float] | Overall:
    """The target that --blocking or --overall gives."""
    from gfgen.sizing import Overall

    if by_class and overall is None:
        texts = for_each_class(model, by_class, "--blocking")
        return {name: _probability(text) for name, text in texts.items()}
    if overall is not None and not by_class:
        return Overall(_probability(overall))
    raise GfgenError("give either --blocking or --overall, with a target")


def _probability(text: str) -> float:
    value = number(text.removesuffix("%"), "a blocking target")
    return float(value / 100 if text.endswith("%") else value)


def axes_of(model: Model | Subject, over: Iterable[str]) -> dict[str, Floats]:
    """The values of each parameter that an --over names."""
    texts = assignments(over, "--over", model.parameters, "parameter")
    return {name: _axis(f"--over {name}", text) for name, text in texts.items()}


def _axis(option: str, text: str) -> Floats:
    """The values in A,B,C or FIRST:LAST or FIRST:LAST:COUNT. After a range, :log asks for even ratios."""
    import numpy as np

    label = f"{option}: each value"
    if ":" not in text:
        return np.array(numbers(text, label))

    fields = text.removesuffix(":log").split(":")
    if len(fields) not in (2, 3):
        raise GfgenError(f"{option} takes FIRST:LAST:COUNT, not {text!r}")
    first = number(fields[0], label)
    last = number(fields[1], label)
    count = number(fields[2], label) if len(fields) == 3 else abs(last - first) + 1
    if count.denominator != 1 or not 1 <= count <= MOST_POINTS:
        raise GfgenError(
            f"{option}: the count must be a whole number from 1 to {MOST_POINTS:.0e}, not {float(count):g}"
        )
    if not text.endswith(":log"):
        return np.linspace(float(first), float(last), int(count))

    if first <= 0 or last <= 0:
        raise GfgenError(f"{option}: even ratios need ends above zero, not {text!r}")
    values = np.geomspace(float(first), float(last), int(count))
    nearest_whole = np.rint(values)
    return np.where(np.abs(values - nearest_whole) <= WHOLE_NUMBER_RTOL * values, nearest_whole, values)
