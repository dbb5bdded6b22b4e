"""What the user says about how a data file is to be read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gfgen.reading.topology import Quantity, Service


class Choices(NamedTuple):
    """The options of `read`, which describes them. None leaves a choice to the file."""

    capacity: Quantity | str | None = None
    services: Sequence[Service] | None = None
    weight: str | None = None
    links: str | None = None
    alternatives: int = 0
    ties: str | None = None
    designing: bool = False
    """Capacities are about to be chosen, so a link or a resource may lack one."""
