"""What the user says about how a data file is to be read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from gfgen.errors import ModelError, unknown
from gfgen.reading.topology import Quantity, Service
from gfgen.reading.units import Amount, Unit, amount_in, unit_named

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


class Choices(NamedTuple):
    """The options of `read`, which describes them. None leaves a choice to the file."""

    capacity: Quantity | Amount | str | None = None
    services: Sequence[Service] | None = None
    weight: str | None = None
    links: str | None = None
    alternatives: int = 0
    ties: str | None = None
    columns: Mapping[str, str | int | Sequence[str | int]] = MappingProxyType({})
    sheets: Mapping[str, str | int] = MappingProxyType({})
    units: Mapping[str, Unit] = MappingProxyType({})
    call_units: Mapping[str, Unit] = MappingProxyType({})
    """The unit of a service's `units`, by its name, where one is stated."""
    encoding: str | None = None
    decimal_mark: str | None = None
    designing: bool = False
    """Capacities are about to be chosen, so a link or a resource may lack one."""


def decimal_mark_called(name: str | None) -> str | None:
    if name is not None and name not in _DECIMAL_MARKS:
        raise ModelError(f"--decimal: {unknown('mark', name, ['point', 'comma'])}")
    return None if name is None else _DECIMAL_MARKS[name]


def units_called(names: Mapping[str, str]) -> dict[str, Unit]:
    """The units that the user gives by role. One may be a multiple, as "2.048 Mbit/s" is for capacities in E1s."""
    if not isinstance(names, Mapping):
        raise ModelError(f"units must map roles to units, not {names!r}")
    units = {}
    for role, name in names.items():
        unit = unit_named(str(name))
        multiple = amount_in(str(name))
        if unit is None and multiple is not None and multiple.unit is not None and multiple.number > 0:
            unit = Unit(f"\N{MULTIPLICATION SIGN} {name}", multiple.unit.kind, multiple.number * multiple.unit.size)
        if unit is None:
            raise ModelError(f"--unit {role}: unknown unit {name!r}; examples are Mbit/s, GB, Erl, min and 1/h")
        units[role] = unit
    return units
