"""Prints a value for people, without the digits that a negligible error has taken from it."""

from __future__ import annotations

import math

from gfgen.methods.description import NEGLIGIBLE


def known_digits(value: float, error: float, number_format: str) -> str:
    """The value in a format such as ".8g", cut to its first uncertain digit. If it has none, an upper bound.

    A larger error than `NEGLIGIBLE` changes nothing here, since the report draws attention to it in other ways.
    """
    if not 0 < error <= NEGLIGIBLE:
        return format(value, number_format)
    if abs(value) <= error:
        return f"< {math.ceil((abs(value) + error) / NEGLIGIBLE) * NEGLIGIBLE:.0e}"
    digits = 1 + int(math.log10(abs(value)) - math.log10(error))
    return min(format(value, number_format), f"{value:.{digits}g}", key=len)
