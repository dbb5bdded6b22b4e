"""Decides which column of a table plays which role, and then reads the amounts in those columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

from gfgen.errors import ModelError, unknown
from gfgen.reading.formats.cells import Row, is_blank
from gfgen.reading.limits import QUOTED_LENGTH
from gfgen.reading.tables.finding import quoted
from gfgen.reading.tables.headings import ENDS, means, rank_as, squeezed
from gfgen.reading.tables.numbers import NumberReader
from gfgen.reading.tables.table import Table
from gfgen.reading.units import Amount, split_heading, unit_named

# A heading, or a position from 1.
ColumnName: TypeAlias = str | int

IGNORE = "ignore"

# These roles may be given to several columns.
_SHARED_ROLES = ("needs", IGNORE)


class GivenColumns:
    """What the user says of the columns, for all the tables of one read.

    A role holds in each table that has such a column. With a kind of table before it, as in "links.source", it holds
    in that table alone.
    """

    def __init__(
        self, given: Mapping[str, ColumnName | Sequence[ColumnName]], roles: Collection[str], kinds: Collection[str]
    ) -> None:
        if not isinstance(given, Mapping):
            raise ModelError(f"columns must map roles to headings or positions, not {given!r}")
        self._names: dict[str, list[ColumnName]] = {}
        self._used: set[tuple[str, ColumnName]] = set()
        for written, value in given.items():
            key = "_".join(str(written).casefold().replace("-", " ").split())
            kind, _, role = key.rpartition(".")
            if kind and kind not in kinds:
                raise ModelError(f"--column: {unknown('table', kind, kinds)}")
            if role not in (*roles, IGNORE):
                raise ModelError(f"--column: unknown role {role!r}; choose from {', '.join([*roles, IGNORE])}")
            names = list(value) if isinstance(value, list | tuple) else [value]
            if len(names) > 1 and role not in _SHARED_ROLES:
                raise ModelError(f"--column gives {key!r} twice; links.{role} and demands.{role} are one table each")
            for name in names:
                if not isinstance(name, str | int) or isinstance(name, bool):
                    raise ModelError(f"--column {key} takes a heading or a position from 1, not {name!r}")
                self._names.setdefault(key, []).append(name)

    def add(self, key: str, name: str) -> None:
        """Take in an option of its own that names a column."""
        if self._names.setdefault(key, [name]) != [name]:
            raise ModelError(f"two options name the column for {key}")

    def has(self, role: str) -> bool:
        return any(role in (key, key.rpartition(".")[2]) for key in self._names)

    def is_among(self, role: str, headings: Collection[str]) -> bool:
        """Whether one of these headings plays the role, by the user's word or else by its own."""
        taken = set()
        for key, names in self._names.items():
            named = {heading for heading in headings for name in names if _is_called(heading, name)}
            if named and key.rpartition(".")[2] == role:
                return True
            taken |= named
        return any(means(heading, role) for heading in headings if heading not in taken)

    def in_table(self, table: Table, kind: str, roles: Collection[str]) -> dict[str, list[int]]:
        """The columns that the user has given to these roles in one table."""
        columns: dict[str, list[int]] = {}
        for role in (*roles, IGNORE):
            key = f"{kind}.{role}" if f"{kind}.{role}" in self._names else role
            for name in self._names.get(key, []):
                column = _column_called(table, name)
                if column is None or (key in ENDS and _is_position(name) and self._are_ends_for_another(table)):
                    continue
                self._used.add((key, name))
                columns.setdefault(role, []).append(column)
        return columns

    def _are_ends_for_another(self, table: Table) -> bool:
        """Positions are meant for a table without such headings, if this one names its two ends elsewhere."""
        headed = [[column + 1 for column, heading in table.headings.items() if means(heading, end)] for end in ENDS]
        positions = [int(name) for end in ENDS for name in self._names.get(end, []) if _is_position(name)]
        return all(len(columns) == 1 for columns in headed) and any([position] not in headed for position in positions)

    def refuse_unused(self) -> None:
        """Once all tables have their columns, each option must have found one."""
        for key, names in self._names.items():
            for name in names:
                if (key, name) in self._used:
                    continue
                if key in ENDS and _is_position(name):
                    raise ModelError(
                        f"--column {key}={name} fits no table; to overrule headings, give links.{key}={name}"
                    )
                raise ModelError(f"no table that is read has the column {name!r}, which is given for {key!r}")


def _is_position(name: ColumnName) -> bool:
    return isinstance(name, int) or (name.isascii() and name.isdigit() and len(name) < QUOTED_LENGTH)


def _is_called(heading: str, name: ColumnName) -> bool:
    """Case and the unit may be left off."""
    if _is_position(name):
        return False
    return " ".join(str(name).casefold().split()) in (
        heading.casefold(),
        split_heading(heading).words.strip().casefold(),
    )


def _column_called(table: Table, name: ColumnName) -> int | None:
    """A number is a position, unless it is beyond the table and heads a column, as a year may."""
    if _is_position(name) and int(name) - 1 in table.columns():
        return int(name) - 1
    exact = [column for column, heading in table.headings.items() if heading == str(name)]
    columns = exact or [column for column, heading in table.headings.items() if _is_called(heading, name)]
    if len(columns) > 1:
        positions = " and ".join(str(column + 1) for column in columns)
        raise ModelError(f"the columns {positions} are each headed {name!r}; give --column the position of one")
    return columns[0] if columns else None


class Roles:
    """The columns of one table. What the user says comes first, and headings speak for the rest."""

    def __init__(self, table: Table, given: Mapping[str, list[int]]) -> None:
        self.table = table
        self.given = given
        self.taken = {column for columns in given.values() for column in columns}

    def column(self, role: str) -> int | None:
        """Take the column that plays a role, if any does. Two that could are refused."""
        if role in self.given:
            return self.given[role][0]
        ranks = {column: rank_as(self.table.headings[column], role) for column in self.free()}
        best = min((rank for rank in ranks.values() if rank is not None), default=None)
        if best is None:
            return None
        columns = [column for column, rank in ranks.items() if rank == best]
        if len(columns) > 1:
            listed = quoted([self.table.headings[column] for column in columns])
            raise ModelError(f"{listed} could each give the {_in_words(role)}; name one with --column {role}=HEADING")
        self.taken.add(columns[0])
        return columns[0]

    def required(self, role: str) -> int:
        column = self.column(role)
        if column is None:
            form = "HEADING" if self.table.headings else "POSITION"
            advice = f"name it with --column {role}={form}"
            raise ModelError(f"{self.table.block.address}: no column is known to give the {_in_words(role)}; {advice}")
        return column

    def free(self) -> list[int]:
        """The columns with a heading that play no role yet."""
        return [column for column in self.table.headings if column not in self.taken]

    def take_units_of(self, column: int, anywhere: bool = False) -> int | None:
        """Take the column that gives each row's unit for another: "capacity unit", or "unit" just to its right.

        anywhere: the amounts are the table's only ones, so its only column headed "unit" is theirs.
        """
        words = squeezed(split_heading(self.table.heading(column)).words)
        headings = {at: self.table.headings[at] for at in self.free()}
        own = [at for at, heading in headings.items() if squeezed(heading) in (f"{words}unit", f"{words}units")]
        bare = [at for at, heading in headings.items() if means(heading, "unit")]
        if not (anywhere and len(bare) == 1 and not self._is_amount(bare[0] - 1)):
            bare = [at for at in bare if at == column + 1]
        for candidate in own + bare:
            if candidate in own or any(map(unit_named, self.table.texts(candidate))):
                self.taken.add(candidate)
                return candidate
        return None

    def _is_amount(self, column: int) -> bool:
        return column in self.free() and all(text[0].isdigit() for text in self.table.texts(column))

    def unused(self) -> list[str]:
        """The headings of the columns that are filled and not read."""
        read = self.taken.difference(self.given.get(IGNORE, ()))
        filled = set().union(*(row.cells for row in self.table.rows))
        return [self.table.heading(column) for column in sorted(filled - read)]


def _in_words(role: str) -> str:
    return role.replace("_", " ")


class Amounts:
    """Reads the cells of those columns of a table that hold its numbers."""

    def __init__(
        self, table: Table, unit_columns: Mapping[int, int | None], decimal_mark: str | None, also: Sequence[Row] = ()
    ) -> None:
        """`unit_columns` has each column to be read, with the one that gives its units, if any.

        also: rows that will be read besides the table's own.
        """
        self._table = table
        self._unit_columns = unit_columns
        texts = (text for row in [*table.rows, *also] for column, text in row.cells.items() if column in unit_columns)
        self._numbers = NumberReader(texts, table.sheet.delimiter, decimal_mark)

    def read(self, row: Row, column: int, role: str) -> Amount | None:
        """The amount in a cell, or None if it is blank. It has a unit if its own row states one."""
        text = row.text(column)
        if is_blank(text):
            return None
        amount = self.read_text(text, row, column, role)
        unit_column = self._unit_columns[column]
        if amount.unit is not None or unit_column is None or is_blank(row.text(unit_column)):
            return amount
        unit = unit_named(row.text(unit_column))
        if unit is None:
            heading = self._table.heading(unit_column)
            cause = f"{row.text(unit_column)[:QUOTED_LENGTH]!r} is no unit that gfgen knows"
            raise self._table.refusal(row, unit_column, f"{cause}; correct it, or give --column ignore={heading!r}")
        return Amount(amount.number, unit)

    def read_text(self, text: str, row: Row, column: int, role: str) -> Amount:
        """As `read`, for a part of a cell. A cell may repeat its heading, as "4 cores" does."""
        heading = self._table.headings.get(column, "").casefold()
        number, _, last_word = text.rpartition(" ")
        if number and heading in (last_word.casefold(), f"{last_word.casefold()}s") and not unit_named(last_word):
            text = number
        try:
            return self._numbers.amount(text, f"the {_in_words(role)}")
        except ModelError as error:
            advice = "" if ";" in str(error) else "; correct the cell, or name another column with --column"
            raise self._table.refusal(row, column, f"{error}{advice}") from None
