"""Tells tables of links, demands and classes by their headings, wherever those stand."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gfgen import display
from gfgen.errors import ModelError
from gfgen.reading.content import Content, Demand, Link
from gfgen.reading.sheets import Cell, Sheet

_WORDS = {
    "source": "source|from|src|origin|start|ingress|a|aend|1|u",
    "target": "target|to|dst|dest|destination|end|egress|b|z|bend|zend|2|v|sink",
    "capacity": "(link|preinstalled)?(capacity|capacities|cap|bandwidth|bw|speed|speedraw|trunks|circuits|channels)",
    "demand": "(offered)?(demands?|traffic|load|erlangs?|volume|flow)(value)?",
    "class": "(job|traffic)?(class|classes)(name)?|name",
    "rate": "(arrival)?rate",
    "holding_time": "(mean)?(holding(time)?|servicetime)",
    "servers": "servers?",
    "limit": "limit",
    "guaranteed": "guaranteed?",
    "copies": "copies",
    "sources": "sources",
    "peakedness": "peakedness",
}
_TOTALS = ("total", "totals", "sum", "grand total")
_UNIT = re.compile(r"[(\[].*[)\]]|[kmgt]?b(it)?[/p]s|erl(angs?)?|units?|km|1/\w+", re.IGNORECASE)
MOST_TITLE_ROWS = 50


def means(title: str, role: str) -> bool:
    """Whether a heading names a role, in any case and with any unit in brackets."""
    title = re.sub(r"[(\[].*|[\W_](in[\W_])?([kmgt]?b(it)?[/p]?s|erl(angs?)?)$", "", title[:80].casefold())
    word = re.sub(r"[\W_]", "", title)
    if role in ("source", "target") and word not in ("1", "2", "a", "b", "z", "u", "v"):
        return bool(re.fullmatch(_WORDS[role], re.sub("node|site|city|router|id$|name$", "", word)))
    return role not in ("source", "target") and bool(re.fullmatch(_WORDS[role], word))


class Table(NamedTuple):
    sheet: Sheet
    titles: list[Cell]
    rows: list[list[Cell]]
    """Each is as long as the titles."""

    def column(self, role: str) -> int | None:
        found = [index for index, title in enumerate(self.titles) if means(title.text, role)]
        if len(found) > 1:
            raise ModelError(
                f"{self.titles[found[1]].where}: both {self.titles[found[0]].text!r}"
                f" and {self.titles[found[1]].text!r} could give the {role}"
            )
        return found[0] if found else None


def _kind(sheet: Sheet, place: int) -> str | None:
    row = sheet.rows[place]

    def has(role: str) -> bool:
        return any(means(cell.text, role) for cell in row[:1000])

    if has("source") and has("target"):
        return "pairs"
    return "classes" if has("class") and has("rate") else None


def _matrix_start(sheet: Sheet) -> int | None:
    """The first row of names under which every row is a name and numbers, and which is as wide as they are."""
    for place, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        below = sheet.rows[place + 1 : place + 2]
        left = next(index for index, cell in enumerate(below[0]) if cell.text) if below else len(row)
        names = row[left + 1 :]
        if (
            names
            and all(cell.text for cell in names)
            and len(below[0]) <= len(row)
            and not any(means(own.text, "capacity") for own in names)
        ):
            labels = {own[left].text.casefold() for own in sheet.rows[place + 1 :] if len(own) > left}
            numeric = all(cell.is_blank or sheet.is_number(cell) for cell in below[0][left + 1 :])
            if (
                not row[left].text
                or labels & {cell.text.casefold() for cell in names}
                or (numeric and re.search(r"[/\\]", row[left].text))
            ):
                return place
    return None


def read_table(sheet: Sheet, content: Content, for_demands: bool) -> bool:
    """Add the sheet's table to the content. False if it holds none."""
    place = next((place for place in range(min(len(sheet.rows), MOST_TITLE_ROWS)) if _kind(sheet, place)), None)
    if place is None:
        _mirror_if_named_at_right(sheet)
    kind, place = ("matrix", _matrix_start(sheet)) if place is None else (_kind(sheet, place), place)
    if place is None:
        return False
    table = _table(sheet, place, content.notes)
    if kind == "pairs":
        capacities = any(means(title.text, "capacity") for title in table.titles)
        demands = any(means(title.text, "demand") for title in table.titles)
        kind = (
            "demands" if (demands and (for_demands or not capacities)) or (for_demands and not capacities) else "links"
        )
    if content.classes or (
        content.links if kind == "links" else content.demands if kind != "classes" else content.links or content.demands
    ):
        raise ModelError(
            f"sheet {sheet.name!r} holds {'demands' if kind == 'matrix' else kind},"
            " which clash with an earlier sheet; keep one"
        )
    if kind == "classes":
        content.classes = table
    else:
        {"links": _links, "demands": _demands, "matrix": _matrix}[str(kind)](table, content)
    return True


def _table(sheet: Sheet, place: int, notes: list[str]) -> Table:
    titles, rows = sheet.rows[place], sheet.rows[place + 1 :]
    if len(titles) * len(rows) > 2_000_000:
        raise ModelError(f"{titles[0].where}: the table has more than 2,000,000 cells")
    names, kept, skipped = (
        {cell.text for row in rows if sum(map(bool, (c.text for c in row))) > 1 for cell in row},
        [],
        [],
    )
    last = max((index for index, row in enumerate(rows) if sum(bool(cell.text) for cell in row) > 1), default=-1)
    for index, row in enumerate(rows):
        first = next(cell for cell in row if cell.text)
        footnote = index > last and first.text not in names and first.text not in (title.text for title in titles)
        units = index == 0 and all(cell.is_blank or _UNIT.fullmatch(cell.text) for cell in row)
        if footnote or units or first.text.casefold().rstrip(":") in _TOTALS or first.text.startswith("#"):
            skipped.append(f"{first.text[:30]!r} ({first.where})")
        elif len(row) > len(titles):
            raise ModelError(
                f"{row[-1].where}: {row[-1].text[:40]!r} stands under no heading; is a decimal comma unquoted?"
            )
        elif [cell.text for cell in row] != [cell.text for cell in titles]:
            kept.append(row + [Cell("", row[0].where.rpartition(",")[0])] * (len(titles) - len(row)))
    notes += [f"Left out: the rows {display.some(skipped)}."] * bool(skipped)
    return Table(sheet, titles, kept)


def _pairs(table: Table) -> Iterator[tuple[str, str, list[Cell]]]:
    source, target = table.column("source") or 0, table.column("target") or 0
    for row in table.rows:
        for end, word in ((source, "source"), (target, "target")):
            if row[end].is_blank:
                raise ModelError(f"{row[end].where}: the {word} is missing")
        yield row[source].text, row[target].text, row


def _others(table: Table) -> Sequence[int]:
    ends = table.column("source"), table.column("target")
    others = [index for index, title in enumerate(table.titles) if index not in ends and title.text]
    for index in others:
        if sum(table.titles[own].text == table.titles[index].text for own in others[:200]) > 1:
            raise ModelError(f"{table.titles[index].where}: two columns are headed {table.titles[index].text!r}")
    table.sheet.learn_marks(row[index] for row in table.rows for index in others)
    return others


def _links(table: Table, content: Content) -> None:
    """A cell becomes a number only if its column is used."""
    others = _others(table)
    for source, target, row in _pairs(table):
        values = {table.titles[index].text: (table.sheet, row[index]) for index in others if not row[index].is_blank}
        content.links.append(Link(source, target, values, row[0].where.replace(", column 1", "")))


def _demands(table: Table, content: Content) -> None:
    others, column = _others(table), table.column("demand")
    if column is None and len(others) != 1:
        raise ModelError(f"{table.titles[0].where}: no column is headed demand")
    column = others[0] if column is None else column
    for source, target, row in _pairs(table):
        if not row[column].is_blank:
            content.demands.append(
                Demand(source, target, table.sheet.number(row[column], "the demand"), row[column].where)
            )
    unused = [repr(table.titles[index].text) for index in others if index != column]
    content.notes += [f"Left out of the demands: the columns {display.some(unused)}."] * bool(unused)


def _is_text(table: Table, column: int) -> bool:
    filled = [row[column] for row in table.rows if not row[column].is_blank]
    return len(filled) > 1 and not any(map(table.sheet.is_number, filled))


def _mirror_if_named_at_right(sheet: Sheet) -> None:
    """A matrix may have the names of its rows in the last column, under an empty heading."""
    top, *rows = sheet.rows or [[]]
    if rows and all(cell.text for cell in top) and all(len(row) == len(top) + 1 for row in rows):
        names = {row[-1].text.casefold() for row in rows}
        if names & {cell.text.casefold() for cell in top} and not any(sheet.is_number(row[-1]) for row in rows):
            sheet.rows = [[Cell("", top[0].where), *top[::-1]], *(row[::-1] for row in rows)]


def _matrix(table: Table, content: Content) -> None:
    left = min((next(index for index, cell in enumerate(row) if cell.text) for row in table.rows), default=0)
    columns = [
        index for index in range(left + 1, len(table.titles)) if table.titles[index].text.casefold() not in _TOTALS
    ]
    sources = {row[left].text.casefold() for row in table.rows}
    remarks = [own for own in columns if table.titles[own].text.casefold() not in sources and _is_text(table, own)]
    columns = sorted(set(columns) - set(remarks))
    content.notes += [f"Left out: the column {table.titles[own].text!r}, which holds no numbers." for own in remarks]
    for labels in ([table.titles[index] for index in columns], [row[left] for row in table.rows]):
        seen = set()
        for label in labels:
            if label.is_blank or label.text.casefold() in seen:
                raise ModelError(
                    f"{label.where}: the matrix " + (f"has {label.text!r} twice" if label.text else "lacks a name here")
                )
            seen.add(label.text.casefold())
    table.sheet.learn_marks(row[index] for row in table.rows for index in columns)
    for row, index in ((row, index) for row in table.rows for index in columns):
        own = row[left].text.casefold() == table.titles[index].text.casefold()
        if not row[index].is_blank and (not own or table.sheet.is_number(row[index])):
            amount = table.sheet.number(row[index], "the demand")
            content.demands += [Demand(row[left].text, table.titles[index].text, amount, row[index].where)] * bool(
                amount
            )
    content.notes.append("In the matrix, rows are sources and columns are targets.")
