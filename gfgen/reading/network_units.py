"""Brings a network's capacities, demands and calls to one unit, before a model is made of them.

A call is one of that unit unless the services say otherwise. Blocking hangs on that, so the account says it.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from gfgen import display
from gfgen.errors import ModelError, unknown
from gfgen.reading import units
from gfgen.reading.choices import Choices
from gfgen.reading.content import Content, Demand, Link
from gfgen.reading.network_links import ZOO_CAPACITY, capacity_attribute
from gfgen.reading.topology import Quantity
from gfgen.reading.units import Amount, Unit

# Demands in these units are something else, such as distances or counts of calls, unless capacities are in them too.
_NO_TRAFFIC = (units.TIME, units.FREQUENCY, units.LENGTH, units.SHARE, units.BYTES)


class Converted(NamedTuple):
    """What `model_of_network` takes, with plain numbers."""

    demands: list[Demand] | Quantity | None
    choices: Choices


class _Side(NamedTuple):
    """The capacities or the demands."""

    role: str
    plural: str
    stated: list[Unit]
    first_without_unit: str | None
    """Where the first amount stands that is not zero and has no unit."""


def in_one_unit(content: Content, demands: list[Demand] | Amount | Quantity | None, choices: Choices) -> Converted:
    """Convert the content's links in place, and return the demands and the choices to go with them.

    demands: those of a second file, or one amount for every pair of nodes, or None for the content's own. The unit
        that a second file states for all of them is in the content.
    """
    for role in choices.units:
        if role not in ("capacity", "demand"):
            raise ModelError(f"--unit: {unknown('role', role, ['capacity', 'demand'])}")
    _convert_weights(content)
    attribute = capacity_attribute(content, choices.capacity)
    capacities = _capacity_amounts(content, attribute, choices)
    listed = content.demands if demands is None else demands
    traffic = _demand_amounts(listed, choices.units.get("demand") or content.demand_unit, choices)

    capacity_side = _side("capacity", "capacities", capacities, [link.where for link in content.links])
    places = [demand.where for demand in listed] if isinstance(listed, list) else ["--demands"]
    demand_side = _side("demand", "demands", traffic, places)
    erlang = _size_of_an_erlang(capacity_side, demand_side, choices, content.notes)
    if erlang is not None:
        traffic = [amount and Amount(amount.in_unit(units.ERLANGS) * erlang.number, erlang.unit) for amount in traffic]
        demand_side = demand_side._replace(stated=[])
    unit = _working_unit(capacity_side, demand_side, choices, content.notes, are_demands_sized=erlang is not None)

    capacity = choices.capacity
    if attribute is not None:
        capacity = attribute
        for link, amount in zip(content.links, capacities):
            if amount is not None:
                link.attributes[attribute] = amount.in_unit(unit)
    elif isinstance(capacity, Amount) and capacities[0] is not None:
        capacity = _plain(capacities[0].in_unit(unit))
    _convert_modules(content, unit)
    has_sized_calls = isinstance(listed, list) and any(demand.call_size != 1 for demand in listed)
    choices = _with_calls_in(unit, choices, has_sized_calls, content.notes)._replace(
        capacity=capacity, weight=content.weight_attribute or choices.weight
    )

    numbers = [amount.in_unit(unit) for amount in traffic if amount is not None]
    if not isinstance(listed, list):
        return Converted(numbers[0] if isinstance(listed, Amount) else listed, choices)
    converted = [_restated(demand, number, unit) for demand, number in zip(listed, numbers)]
    if demands is None:
        content.demands = converted
    return Converted(None if demands is None else converted, choices)


def _restated(demand: Demand, amount: Fraction, unit: Unit | None) -> Demand:
    """The demand in the working unit. A size of call that the file gives was in the demand's own unit."""
    if amount == demand.amount:
        return demand
    call_size = demand.call_size if demand.call_size == 1 else demand.call_size * amount / demand.amount
    return demand._replace(amount=amount, unit=unit, call_size=call_size)


def _convert_modules(content: Content, unit: Unit | None) -> None:
    """The modules on offer are in the unit that the file states for its capacities."""
    scale = Amount(Fraction(1), content.capacity_unit).in_unit(unit)
    for index, link in enumerate(content.links if scale != 1 else []):
        modules = tuple(module._replace(size=module.size * scale) for module in link.modules)
        content.links[index] = link._replace(modules=modules)


def _plain(number: Fraction) -> Fraction | int:
    return int(number) if number.denominator == 1 else number


def _convert_weights(content: Content) -> None:
    """A table's weights may state units too, as lengths and delays do."""
    attribute = content.weight_attribute
    if attribute is None or attribute == content.capacity_attribute:
        return
    weights = [_amount_of(link, attribute, content.weight_unit) for link in content.links]
    side = _side("weight", "weights", weights, [link.where for link in content.links])
    if len(side.stated) > 1 and side.first_without_unit:
        raise ModelError(f"{side.first_without_unit}: this weight has no unit, but others have; write its unit")
    unit = units.common_unit(side.stated, "the weights")
    content.notes += units.conversion_notes(side.stated, unit, "the weights")
    for link, weight in zip(content.links, weights):
        if weight is not None:
            link.attributes[attribute] = weight.in_unit(unit)


def _amount_of(link: Link, attribute: str, default_unit: Unit | None) -> Amount | None:
    """A graph may hold the unit in the same text, or beside it, as the Topology Zoo's LinkSpeedUnits does."""
    value = link.attributes.get(attribute)
    if isinstance(value, str):
        value = units.amount_in(value)
    if value is None:
        return None
    number, unit = value if isinstance(value, Amount) else (value, None)
    beside = link.attributes.get(f"{attribute}Units")
    if unit is None and isinstance(beside, str):
        unit = units.unit_named(beside) or units.unit_named(f"{beside}bit/s")
    return Amount(number, unit or default_unit)


def _capacity_amounts(content: Content, attribute: str | None, choices: Choices) -> list[Amount | None]:
    """One for each link, or one for all if the user gives it. A plain number has the unit of the file's capacities."""
    given_unit = choices.units.get("capacity")
    if attribute is not None:
        in_name = units.BITS_A_SECOND if attribute == ZOO_CAPACITY else units.split_heading(attribute).unit
        return [_amount_of(link, attribute, given_unit or content.capacity_unit or in_name) for link in content.links]
    if isinstance(choices.capacity, Amount):
        return [Amount(choices.capacity.number, choices.capacity.unit or given_unit)]
    return [] if choices.capacity is None else [Amount(Fraction(1), given_unit)]


def _demand_amounts(
    demands: list[Demand] | Amount | Quantity, default_unit: Unit | None, choices: Choices
) -> list[Amount | None]:
    if isinstance(demands, list):
        return [Amount(demand.amount, demand.unit or default_unit) for demand in demands]
    if isinstance(demands, Amount):
        return [Amount(demands.number, demands.unit or choices.units.get("demand"))]
    return [Amount(Fraction(1), choices.units.get("demand"))]


def _side(role: str, plural: str, amounts: Sequence[Amount | None], places: Sequence[str]) -> _Side:
    stated = units.units_of(amount for amount in amounts if amount is not None)
    unitless = (place for amount, place in zip(amounts, places) if amount and amount.number and amount.unit is None)
    return _Side(role, plural, stated, next(unitless, None))


def _size_of_an_erlang(capacities: _Side, demands: _Side, choices: Choices, notes: list[str]) -> Amount | None:
    """Demands that count calls fit capacities in bit/s, if there is one service and it says how large a call is."""
    if {unit.kind for unit in demands.stated} != {units.CALLS} or demands.first_without_unit:
        return None
    if {unit.kind for unit in capacities.stated} != {units.BIT_RATE}:
        return None
    if not choices.services or len(choices.services) > 1 or not choices.call_units:
        raise ModelError(
            f"the demands are in {demands.stated[0].name} and the capacities in {capacities.stated[0].name};"
            " these units fit together only with one service that has a bit rate, as in --services calls:64kbit/s"
        )
    (service,) = choices.services
    size = Amount(Fraction(str(service.units)), choices.call_units[service.name])
    notes.append(f"Converted the demands: 1 Erl is one call of {service.name!r}.")
    return size


def _working_unit(
    capacities: _Side, demands: _Side, choices: Choices, notes: list[str], are_demands_sized: bool
) -> Unit | None:
    """The smallest unit that is stated. Numbers without a unit have it too, if there is only one that they can have."""
    stated = list({unit.name: unit for unit in [*capacities.stated, *demands.stated]}.values())
    try:
        unit = units.common_unit(stated, "the capacities and the demands")
    except ModelError as error:
        raise ModelError(f"{error}; say what one is with an option such as --unit capacity=2.048Mbit/s") from None
    if unit is None:
        if choices.call_units:
            raise ModelError(
                "the services have units, but the capacities and the demands state none; give them one with an option"
                " such as --unit capacity=Mbit/s"
            )
        return None
    if unit.kind in _NO_TRAFFIC and not capacities.stated:
        raise ModelError(
            f"the demands are in {unit.name}, which is {unit.kind} and no traffic; name others with --column"
            " demand=HEADING, or correct the unit with an option such as --unit demand=Erl"
        )
    if unit.kind == units.CALLS:
        unit = units.ERLANGS

    for side in (capacities, demands):
        if side.first_without_unit is None:
            continue
        if side.stated or (len({other.size for other in stated}) > 1 and unit != units.ERLANGS):
            names = " and ".join(other.name for other in stated)
            raise ModelError(
                f"{side.first_without_unit}: this {side.role} has no unit, but other amounts are in {names};"
                f" give --unit {side.role}=UNIT"
            )
        if unit != units.ERLANGS:
            notes.append(f"The {side.plural} state no unit, and are taken to be in {unit.name}. --unit gives another.")
    notes += units.conversion_notes(capacities.stated, unit, "the capacities")
    notes += units.conversion_notes(demands.stated, unit, "the demands")
    return unit


def _with_calls_in(unit: Unit | None, choices: Choices, has_sized_calls: bool, notes: list[str]) -> Choices:
    """The choices, with the size of each service's calls in the working unit. `has_sized_calls`: the file gives it."""
    if unit is None:
        return choices
    if not choices.services:
        if unit.kind == units.BIT_RATE and not has_sized_calls:
            notes.append(
                f"One call is taken to be 1 {unit.name}. Blocking depends on that, so give the true size with an option"
                " such as --services calls:2Mbit/s."
            )
        return choices

    services = []
    for service in choices.services:
        own_unit = choices.call_units.get(service.name, unit) if choices.call_units else unit
        units.common_unit([own_unit, unit], f"the service {service.name!r} and the network")
        services.append(dataclasses.replace(service, units=service.units * own_unit.size / unit.size))
    if unit.kind == units.BIT_RATE:
        sizes = [f"{service.name!r} takes {_shown(service.units)} {unit.name}" for service in services]
        notes.append(f"One call of {display.some(sizes)}.")
    return choices._replace(services=services)


def _shown(size: Quantity) -> str:
    try:
        return f"{float(size):,.10g}"
    except TypeError:  # It holds a parameter.
        return str(size)
