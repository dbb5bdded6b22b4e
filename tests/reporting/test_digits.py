"""How a table prints a value whose error is negligible."""

import pytest

from gfgen.reporting.digits import known_digits


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.0, 0.0, "0"),
        (0.0, 3e-40, "< 1e-12"),
        (2e-15, 4e-13, "< 1e-12"),
        (6e-13, 9e-13, "< 2e-12"),
        (1.23456789e-10, 5e-13, "1.23e-10"),
        (1.23456789e-200, 1e-210, "1.2345679e-200"),
        (0.123456789, 1e-15, "0.12345679"),
        (0.0, 5e-4, "0"),
    ],
)
def test_only_known_digits_are_printed(value, error, text):
    assert known_digits(value, error, ".8g") == text
