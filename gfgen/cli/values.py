"""Reads the values of options as they are typed: numbers, NAME=VALUE, targets and ranges."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from gfgen.errors import GfgenError, unknown

if TYPE_CHECKING:
    from gfgen.model import Model
    from gfgen.runtime.base.arrays import Floats
    from gfgen.sizing.targets import ClassTarget, Overall, ServiceLevel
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


def target_of(
    model: Model | Subject,
    blocking: Sequence[str],
    overall: str | None,
    service_levels: Sequence[str] = (),
    abandoned: Sequence[str] = (),
) -> dict[str, list[ClassTarget]] | Overall:
    """The target that --overall gives, or else those of each class."""
    from gfgen.sizing import Abandoned, Overall

    by_class: dict[str, list[ClassTarget]] = {}
    for name, text in for_each_class(model, blocking, "--blocking").items():
        by_class.setdefault(name, []).append(probability(text, "a blocking target"))
    for name, text in for_each_class(model, service_levels, "--service-level").items():
        by_class.setdefault(name, []).append(_service_level(text))
    for name, text in for_each_class(model, abandoned, "--abandoned").items():
        by_class.setdefault(name, []).append(Abandoned(probability(text, "the share of --abandoned")))

    if by_class and overall is None:
        return by_class
    if overall is not None and not by_class:
        return Overall(probability(overall, "a blocking target"))
    if service_levels or abandoned:
        raise GfgenError("--overall does not go with --service-level or --abandoned, which are for each class")
    raise GfgenError("give either --blocking or --overall, with a target; for queues, --service-level or --abandoned")


def _service_level(text: str) -> ServiceLevel:
    from gfgen.sizing import ServiceLevel

    if text.count(":") != 1:
        raise GfgenError(f"--service-level takes SHARE:TIME, such as 80%:0.33, not {text!r}")
    share, time = text.split(":")
    return ServiceLevel(
        probability(share, "the share of --service-level"), float(number(time, "the time of --service-level"))
    )


def probability(text: str, label: str) -> float:
    value = number(text.removesuffix("%"), label)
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
