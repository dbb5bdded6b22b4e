"""Takes the options out of a call's keywords, and checks those that a generated solver would not."""

from __future__ import annotations

import numbers
from typing import Any, cast

from gfgen.errors import GfgenError
from gfgen.methods.description import OPTIONS, Options


def split_options(keywords: dict[str, Any]) -> tuple[dict[str, Any], Options]:
    """The model's parameters among the keywords, and the checked options."""
    parameters = {name: value for name, value in keywords.items() if name not in OPTIONS}
    options = {name: value for name, value in keywords.items() if name in OPTIONS}
    for name in ("rtol", "atol", "time_limit"):
        if name in options and not _is_zero_or_more(options[name]):
            raise GfgenError(f"{name} must be a number, zero or more, not {options[name]!r}")
    if options.get("rtol") == 0 and options.get("atol") == 0:
        raise GfgenError("rtol and atol cannot both be zero")
    seed = options.get("seed", 0)
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise GfgenError(f"seed must be a whole number, zero or more, not {seed!r}")
    return parameters, cast(Options, options)


def _is_zero_or_more(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value) >= 0
